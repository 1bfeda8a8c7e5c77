#include "sim/disturbances.h"

#include "common/vec.h"

/* The box's outline seen along `direction_body`, times that vector's length. */
static double outline_m2(const sim_body *body, fh_vec direction_body) {
    fh_vec d = {fabs(direction_body.x), fabs(direction_body.y), fabs(direction_body.z)};
    return v_dot(body->face_area_m2, d);
}

sim_load sim_disturbances(const sim_body *body, const sim_surroundings *here, fh_quat attitude,
                          fh_vec position_m, fh_vec airspeed_inertial_m_s) {
    fh_mat to_inertial = q_matrix(attitude);
    fh_vec air = m_apply_t(to_inertial, airspeed_inertial_m_s);
    fh_vec sun = m_apply_t(to_inertial, here->sun_inertial);
    fh_vec up = m_apply_t(to_inertial, position_m);
    fh_vec field = m_apply_t(to_inertial, here->field_inertial_t);

    double drag = -0.5 * here->density_kg_m3 * body->drag_coefficient * outline_m2(body, air);
    double light = -here->light_pressure_pa * body->reflectivity * outline_m2(body, sun);
    fh_vec force = v_step(v_scale(air, drag), sun, light);

    double radius_squared = v_dot(up, up);
    double gradient = 3 * body->gradient_mu_m3_s2 / (fh_square(radius_squared) * sqrt(radius_squared));
    fh_vec torque = v_add(v_cross(body->pressure_centre_body_m, force),
                          v_cross(body->dipole_body_a_m2, field));
    torque = v_step(torque, v_cross(up, m_apply(body->inertia_kg_m2, up)), gradient);
    return (sim_load){v_add(force, body->added.force_body_n), v_add(torque, body->added.torque_body_n_m)};
}
