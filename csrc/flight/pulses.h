/* The pulse scheduler: wanted torque to valve on-times.
 *
 * The wanted angular impulse is summed in the body frame, where opposite demands cancel before
 * they cost propellant. Each period that debt is shared among three thrusters at least propellant.
 * A share that reaches the minimum pulse is fired, and the remainder is carried.
 */
#ifndef FSW_PULSES_H
#define FSW_PULSES_H
#include "common/types.h"

#define FSW_MAX_THRUSTERS 16

/* Three thrusters that are the cheapest for every torque between them (fsw/maths/allocation.py). */
typedef struct {
    fh_mat seconds_per_impulse; /* on-times, from an angular impulse in N m s */
    int32_t thruster[3];
} fsw_thruster_triple;

typedef struct {
    fh_vec torque_body_n_m[FSW_MAX_THRUSTERS];
    const fsw_thruster_triple *triples;
    int32_t triple_count;
    double period_s;
    int64_t quantum_ns;
    int64_t min_pulse_ns, max_pulse_ns; /* whole quanta */
    int64_t min_off_ns;

    fh_vec owed_body_n_m_s, summed_impulse_body_n_m_s;
    int64_t ready_ns[FSW_MAX_THRUSTERS];
    int64_t total_on_ns[FSW_MAX_THRUSTERS];
} fsw_scheduler;

typedef struct {
    int32_t count;
    int32_t thruster[3];
    int64_t width_ns[3];
    fh_vec impulse_body_n_m_s; /* what these pulses should give */
} fsw_firing;

/* The pulses to start at `t_ns`. A demand beyond the thrusters keeps its direction, and the
 * excess is dropped. FH_BAD_INPUT: not finite; nothing fires. */
fh_status fsw_pulses_schedule(fsw_scheduler *scheduler, int64_t t_ns, fh_vec torque_body_n_m,
                              fsw_firing *firing);

/* Books one pulse on each of `count` thrusters, as near `wanted_ns` as the limits allow, and
 * returns its width. That is zero if one of them is busy or unknown. Of `firing`, only the impulse
 * is filled in; its opposite is added to the debt. */
int64_t fsw_pulses_push(fsw_scheduler *scheduler, int64_t t_ns, const int32_t *thrusters,
                        int32_t count, int64_t wanted_ns, fsw_firing *firing);

#endif
