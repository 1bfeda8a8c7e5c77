/* The true spacecraft: a rigid body with wheels, thrusters and torquers, in orbit. GCRF throughout.
 *
 * Fourth-order Runge-Kutta, with a step boundary at every valve movement, so that a pulse acts
 * for its true width. Recent steps are kept, and a device reads the truth at its own instant by
 * interpolation: sampling never alters the motion.
 */
#ifndef SIM_PLANT_H
#define SIM_PLANT_H
#include "sim/actuators.h"

/* Holds a second of steps at the highest rate, and the rise and tail-off of 100 pulses in it. */
#define SIM_HISTORY 2048

typedef struct {
    fh_quat attitude;
    fh_vec rate_body_rad_s, position_m, velocity_m_s;
} sim_motion;

/* What the log records; hil/log/format.py declares the same layout. */
typedef struct {
    sim_motion motion;
    fh_vec field_body_t;
    fh_vec wheel_momentum_body_n_m_s;
    fh_vec torquer_dipole_body_a_m2; /* over the step that ends here */
    fh_vec thrust_change_inertial_m_s; /* all that the thrusters have given so far */
    fh_vec sun_inertial;
    double sunlit;
    double propellant_used_kg;
} sim_truth;

/* All that a sensor can sense. */
typedef struct {
    int64_t t_ns;
    sim_truth truth;
    sim_surroundings here;
    fh_vec earth_velocity_m_s;
    fh_vec moon_position_m; /* geocentric */
    fh_vec specific_force_body_m_s2; /* over the step that ends here */
} sim_moment;

typedef struct {
    sim_environment environment;
    sim_body body;
    sim_propulsion propulsion;
    sim_torquers torquers;
    sim_wheel wheels[SIM_MAX_WHEELS];
    int32_t wheel_count;
    double initial_mass_kg, initial_propellant_kg;
    sim_moment now;

    double wheel_speed_rad_s[SIM_MAX_WHEELS]; /* now, of each wheel that has an inertia, in order */
    fh_mat inverse_inertia;
    sim_moment history[SIM_HISTORY];
    int64_t steps;
} sim_plant;

/* Call once the settings above `now` are filled in. Time starts at zero.
 * FH_BAD_INPUT: a value that is not finite, or no inertia or dry mass. */
fh_status sim_plant_start(sim_plant *plant, sim_motion motion);

/* FH_OUT_OF_RANGE: the spacecraft is under 80 km, or turns faster than 180 deg/s. */
fh_status sim_plant_advance(sim_plant *plant, int64_t t_ns);

/* The truth at a recent time. FH_OUT_OF_RANGE: in the future, or older than the history. */
fh_status sim_plant_recall(const sim_plant *plant, int64_t t_ns, sim_moment *moment);

#endif
