/* The pulse scheduler: wanted torque to pulses that the valves can fire. Body frame throughout.
 *
 * The wanted angular impulse is summed, so that opposite demands cancel before they cost
 * propellant. Each period that debt is allocated. A share that reaches the minimum pulse is fired
 * as soon in the period as the limits allow, and the remainder is carried.
 *
 * On-time heats a thruster. Rest beyond its first second cools it, by `longest_burn_ns` in
 * `cool_down_ns`. One that reaches `longest_burn_ns` is not fired for a whole cool-down, after
 * Noonan and others, "GOES-8 Mission Flight Experience".
 */
#ifndef FSW_PULSES_H
#define FSW_PULSES_H
#include "flight/allocation.h"

/* Each is a whole number of microseconds, as the wire carries them. */
typedef struct {
    int64_t period_ns, quantum_ns;
    int64_t min_pulse_ns, max_pulse_ns; /* whole quanta; a push has a maximum of its own */
    int64_t min_off_ns;
    int64_t guard_ns; /* the spread in a command's time on the wire, added to every gap */
    int64_t longest_burn_ns, cool_down_ns; /* a longest burn of zero is no limit */
    int32_t max_open;
} fsw_valve_limits;

typedef struct {
    int64_t start_ns, end_ns; /* of the latest pulse */
    int64_t told_ns;          /* how far that has been added to the impulses */
    int64_t ready_ns, cooled_ns, heat_ns;
    int64_t total_on_ns, cycles;
} fsw_valve;

typedef struct {
    fsw_layout layout;
    fsw_valve_limits limits;
    uint32_t excluded; /* a bit for each thruster */
    uint32_t on_trial; /* preferred to others of the same torque, so that a failure shows */

    fh_vec owed_body_n_m_s, summed_impulse_body_n_m_s;
    fh_vec stray_body_n_s; /* the linear impulse of all pulses but the pushes */
    fsw_valve valves[FSW_MAX_THRUSTERS];
    int64_t slot_free_ns[FSW_MAX_THRUSTERS]; /* one for each valve that may be open at once */
    int32_t waiting;                         /* whether the debt may hold a whole pulse */
} fsw_scheduler;

typedef struct {
    int32_t count;
    int32_t thruster[FSW_MAX_THRUSTERS];
    int64_t delay_ns[FSW_MAX_THRUSTERS], width_ns[FSW_MAX_THRUSTERS]; /* delays are under a period */
    fh_vec impulse_body_n_m_s; /* what these and earlier pulses should give within this period */
} fsw_firing;

/* The pulses to start in the period from `t_ns`. A demand beyond the thrusters keeps its direction,
 * and the excess is dropped. FH_BAD_INPUT: a value that is not finite, or limits that contradict
 * each other. FH_NO_SOLUTION: no usable thrusters turn the body that way. Neither fires the demand. */
fh_status fsw_pulses_schedule(fsw_scheduler *scheduler, int64_t t_ns, fh_vec torque_body_n_m,
                              fsw_firing *firing);

/* One cycle of a burn: pulses of up to `longest_ns` that give the angular impulse, and as much as
 * they can of the linear one. The `pushers` (a bit each) give the angular impulse by shutting early.
 * Others help only if that cannot do it. Statuses as above; FH_NO_SOLUTION if it cannot push. */
fh_status fsw_pulses_push(fsw_scheduler *scheduler, int64_t t_ns, fh_vec angular_body_n_m_s,
                          fh_vec linear_body_n_s, uint32_t pushers, int64_t longest_ns, fsw_firing *firing);

/* A period in which nothing starts, though earlier pulses may still run. FH_BAD_INPUT. */
fh_status fsw_pulses_coast(fsw_scheduler *scheduler, int64_t t_ns, fsw_firing *firing);

/* The on-time left to a thruster before it must cool down. Zero if it is excluded or unknown. */
int64_t fsw_pulses_allowance_ns(const fsw_scheduler *scheduler, int64_t t_ns, int32_t thruster);

#endif
