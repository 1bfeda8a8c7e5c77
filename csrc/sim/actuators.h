/* Thrusters, wheels and torquers, as loads that are smooth between two switches. */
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

/* Thrust and flow, as shares of the full ones at the tank's first pressure. */
typedef struct {
    double level, goal; /* the level follows the goal, which the valve sets */
    int64_t moved_ns;   /* when the goal last changed */
} sim_chamber;

/* The straight line that has the impulse of one step's thrust, and its first moment in time. */
typedef struct {
    sim_load mean, per_s;
    double flow_kg_s; /* the mean */
} sim_thrust;

/* A fixed charge of gas over a liquid: pressure times volume to the `exponent` is constant. */
typedef struct {
    double growth_per_kg; /* of the gas's volume, as a share of its first; zero holds the pressure */
    double exponent;
} sim_tank;

typedef struct {
    sim_thruster thrusters[SIM_MAX_THRUSTERS];
    sim_pulse pulses[SIM_MAX_PULSES]; /* in order of scheduling, until they are retired */
    int32_t thruster_count, pulse_count;
    double rise_s, tail_off_s; /* time constants; zero gives a square edge */
    sim_tank tank;
    sim_chamber chambers[SIM_MAX_THRUSTERS];
    uint32_t live; /* a bit for each chamber whose level or goal is not zero */
} sim_propulsion;

typedef struct {
    fh_vec axis_body;
    double momentum_n_m_s, max_momentum_n_m_s;
    double torque_n_m, goal_n_m_s; /* that much torque takes the momentum towards the goal */
    double inertia_kg_m2;          /* zero for a wheel whose speed is not logged */
    double drag_n_m;               /* a failed bearing's dry friction, which the motor must overcome */
    int64_t dragged_steps;         /* how many steps that friction has changed */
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

/* Sets the valves as they are from `t_ns` on. Lowers `*until_ns` to the next valve movement, and
 * further during a rise or a tail-off, so that the motion can be interpolated within the step. */
void sim_valves_move(sim_propulsion *propulsion, int64_t t_ns, int64_t *until_ns);

/* Runs every chamber for `step_s`. Returns their sum, at the tank's first pressure. */
sim_thrust sim_thrust_run(sim_propulsion *propulsion, double step_s);

/* What flows, after `used_kg`, through valves that would pass `wanted_kg` at the first pressure. */
double sim_tank_flow_kg(const sim_tank *tank, double used_kg, double wanted_kg);

/* Runs a wheel for `step_s`, up to its momentum limit. Returns the mean torque on it, in the body. */
fh_vec sim_wheel_run(sim_wheel *wheel, double step_s);

/* Holds a dipole from `start_ns` to `end_ns`, in place of all that was to come.
 * FH_BAD_INPUT: not finite. FH_FULL. */
fh_status sim_torquers_drive(sim_torquers *torquers, int64_t start_ns, int64_t end_ns,
                             fh_vec dipole_body_a_m2);

/* The dipole from `t_ns` on. Lowers `*until_ns` to the next switch. */
fh_vec sim_torquers_run(sim_torquers *torquers, int64_t t_ns, int64_t *until_ns);

#endif
