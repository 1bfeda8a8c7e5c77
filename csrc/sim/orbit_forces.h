/* The forces on an orbit, for the ground's propagator. GCRF and SI; times are seconds from an epoch.
 * Gravity, air, sunlight and shadow are the plant's own (sim/environment.h), on a sphere. */
#ifndef SIM_ORBIT_FORCES_H
#define SIM_ORBIT_FORCES_H
#include "sim/environment.h"

/* The columns of the partials that every orbit has. A maneuver's come after them. */
typedef enum {
    SIM_BY_DRAG = 6, SIM_BY_REFLECTIVITY = 7, SIM_BY_ACCELERATION = 8, SIM_BY_ACCELERATION_RATE = 11,
    SIM_FORCE_PARAMETERS = 14
} sim_parameter;

typedef struct { fh_vec position_m, velocity_m_s; } sim_state;

typedef struct {
    fh_quat orientation; /* ITRF to GCRF */
    fh_vec spin_rad_s;
    sim_state sun, moon;
} sim_sky_node;

typedef struct {
    sim_environment environment; /* its gravity and its air */
    fh_harmonics gravity_x, gravity_y; /* the gradients of gravity's Earth-fixed x and y */
    const sim_sky_node *nodes;
    int32_t node_count;
    double first_node_s, node_step_s;

    int32_t sun_moon, drag, radiation;
    double area_per_mass_m2_kg, drag_coefficient, reflectivity;
    fh_mat empirical_axes; /* to GCRF */
    fh_vec acceleration_m_s2, acceleration_rate_m_s3;
} sim_forces;

/* The sky at one time. */
typedef struct {
    double t_s;
    fh_quat orientation;
    fh_vec spin_rad_s, sun_m, moon_m;
} sim_sky;

sim_sky sim_sky_at(const sim_forces *forces, double t_s);

/* The radial, transverse and normal axes of a state, as the columns of a matrix. */
fh_mat sim_rtn_axes(sim_state state);

/* For a coefficient of one. Both are zero when that force is off. */
fh_vec sim_unit_drag(const sim_forces *forces, const sim_sky *sky, sim_state state);
fh_vec sim_unit_radiation(const sim_forces *forces, const sim_sky *sky, fh_vec position_m);

/* All but the Earth's gravity. A finite burn adds `thrust_rtn_m_s2`. */
fh_vec sim_other_acceleration(const sim_forces *forces, const sim_sky *sky, sim_state state,
                              fh_vec thrust_rtn_m_s2);

/* Of the whole acceleration, by position and by velocity. */
void sim_acceleration_partials(const sim_forces *forces, const sim_sky *sky, sim_state state,
                               fh_vec thrust_rtn_m_s2, fh_mat *by_position, fh_mat *by_velocity);

#endif
