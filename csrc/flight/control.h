/* Attitude control: a wanted rate, and the torque that reaches it.
 *
 * Pointing turns about the error's own axis, the short way, at a limited rate. A dead zone on the
 * rate error leaves the body to coast between pulses; wheels need none. The gyro is noisier than one pulse is large,
 * so the rate is smoothed, with each pulse's expected effect added at once.
 */
#ifndef FSW_CONTROL_H
#define FSW_CONTROL_H
#include "flight/route.h"

typedef struct {
    fh_mat inertia_kg_m2;
    double period_s;
    double gain_per_s; /* wanted rate per attitude error */
    double max_rate_rad_s, max_accel_rad_s2;
    double dead_zone_rad_s; /* on each axis */
    double response_s;      /* time constant of the rate loop */
    double smoothing_s;     /* time constant of the rate observer */
    int32_t decoupling;     /* whether the torque also cancels the gyroscopic one */
    fh_vec wheel_momentum_body_n_m_s;
    fh_vec target_rate_inertial_rad_s; /* of a target that turns */

    int32_t observing; /* zero restarts the observer */
    fh_vec rate_body_rad_s;
    int32_t trimming; /* whether a steady unknown torque, such as a burn's, is learnt and cancelled */
    fh_vec unknown_body_n_m;
} fsw_control;

/* All of these return FH_BAD_INPUT for what is not finite; a torque is then zero. */

/* Once a period, with the angular impulse that was commanded in the last one. After a refusal
 * the others refuse as well, until a call has restarted the observer. */
fh_status fsw_control_observe(fsw_control *control, fh_vec measured_body_rad_s,
                              fh_vec impulse_body_n_m_s);

fh_status fsw_control_turn(const fsw_control *control, fh_vec wanted_body_rad_s,
                           fh_vec *torque_body_n_m);

fh_status fsw_control_point(const fsw_control *control, fh_quat attitude, fh_quat target,
                            fh_vec *torque_body_n_m);

/* What a guided turn is given, beside the goal's rate in `target_rate_inertial_rad_s`. */
typedef struct {
    fh_quat goal;
    fh_vec accel_inertial_rad_s2; /* of the goal */
    double beyond_rad;            /* the turn that is to follow, if the goal is only a waypoint */
    int32_t guarded;              /* whether the rate towards each cone is limited */
    fsw_cones cones;
} fsw_course;

/* As fsw_control_point, but the goal's acceleration is fed forward, the limits hold for the whole
 * rate and acceleration, and the body keeps out of the cones. A goal that moves faster than the
 * limit is still followed. */
fh_status fsw_control_follow(const fsw_control *control, const fsw_course *course, fh_quat attitude,
                             fh_vec *torque_body_n_m);

#endif
