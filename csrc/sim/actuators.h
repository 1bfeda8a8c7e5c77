/* Thrusters, wheels and torquers, as loads that are constant between two switches. */
#ifndef SIM_ACTUATORS_H
#define SIM_ACTUATORS_H
#include "sim/disturbances.h"

#define SIM_MAX_THRUSTERS 16
#define SIM_MAX_PULSES 128
#define SIM_MAX_WHEELS 8
#define SIM_MAX_SWITCHES 16

typedef struct {
    sim_load load; /* at full thrust */
    double flow_kg_s;
} sim_thruster;

typedef struct {
    int32_t thruster;
    int64_t start_ns, end_ns;
    double strength; /* scales thrust and flow */
} sim_pulse;

typedef struct {
    sim_thruster thrusters[SIM_MAX_THRUSTERS];
    sim_pulse pulses[SIM_MAX_PULSES]; /* in order of scheduling, until they are retired */
    int32_t thruster_count, pulse_count;
} sim_propulsion;

typedef struct {
    fh_vec axis_body;
    double momentum_n_m_s, max_momentum_n_m_s;
    double torque_n_m, goal_n_m_s; /* that much torque takes the momentum towards the goal */
} sim_wheel;

typedef struct {
    int64_t t_ns;
    fh_vec dipole_body_a_m2;
} sim_switch;

typedef struct {
    fh_vec dipole_body_a_m2;
    sim_switch waiting[SIM_MAX_SWITCHES]; /* in order of time */
    int32_t count;
} sim_torquers;

/* Schedules a pulse. FH_BAD_INPUT: no such thruster, no width or a bad strength. FH_FULL. */
fh_status sim_pulse_add(sim_propulsion *propulsion, sim_pulse pulse);

/* Ends one thruster's pulses at `t_ns`; those that have not begun by then never fire. */
void sim_pulse_cut(sim_propulsion *propulsion, int32_t thruster, int64_t t_ns);

/* Takes out one pulse that has ended by `t_ns`. FH_NO_SOLUTION when there is none. */
fh_status sim_pulse_retire(sim_propulsion *propulsion, int64_t t_ns, sim_pulse *retired);

/* The sum of all that fire at `t_ns`. Lowers `*until_ns` to the next valve movement. */
sim_thruster sim_thrust_at(const sim_propulsion *propulsion, int64_t t_ns, int64_t *until_ns);

/* Runs a wheel for `step_s`, up to its momentum limit. Returns the mean torque on it, in the body. */
fh_vec sim_wheel_run(sim_wheel *wheel, double step_s);

/* Holds a dipole from `start_ns` to `end_ns`, in place of all that was to come. FH_FULL. */
fh_status sim_torquers_drive(sim_torquers *torquers, int64_t start_ns, int64_t end_ns,
                             fh_vec dipole_body_a_m2);

/* The dipole from `t_ns` on. Lowers `*until_ns` to the next switch. */
fh_vec sim_torquers_run(sim_torquers *torquers, int64_t t_ns, int64_t *until_ns);

#endif
