#include "sim/orbit_forces.h"

#include "common/vec.h"

#define SUN_MU_M3_S2 1.32712440041e20
#define MOON_MU_M3_S2 4.9028001e12
#define NUDGE_M 1.0
#define NUDGE_M_S 1e-3

static fh_vec hermite(const sim_state *a, const sim_state *b, double s, double h) {
    fh_vec blended = v_blend(a->position_m, b->position_m, s * s * (3 - 2 * s));
    return v_step(v_step(blended, a->velocity_m_s, h * s * fh_square(1 - s)), b->velocity_m_s, h * s * s * (s - 1));
}

sim_sky sim_sky_at(const sim_forces *f, double t_s) {
    double place = (t_s - f->first_node_s) / f->node_step_s, h = f->node_step_s;
    int row = (int)fh_confine(place, 0, f->node_count - 2);
    const sim_sky_node *a = &f->nodes[row], *b = a + 1;
    double s = place - row;
    /* Each node's steady spin is carried to this time, and the two are blended. */
    fh_quat from_a = q_mul(q_exp(v_scale(a->spin_rad_s, s * h)), a->orientation);
    fh_quat from_b = q_mul(q_exp(v_scale(b->spin_rad_s, (s - 1) * h)), b->orientation);
    fh_quat blend = q_step(q_scale(from_a, 1 - s), from_b, q_dot(from_a, from_b) < 0 ? -s : s);
    return (sim_sky){t_s, q_unit(blend), a->spin_rad_s, hermite(&a->sun, &b->sun, s, h),
                     hermite(&a->moon, &b->moon, s, h)};
}

fh_mat sim_rtn_axes(sim_state state) {
    fh_vec radial = v_unit(state.position_m), normal = v_unit(v_cross(radial, state.velocity_m_s));
    return m_transpose((fh_mat){radial, v_cross(normal, radial), normal});
}

fh_vec sim_unit_drag(const sim_forces *f, const sim_sky *sky, sim_state state) {
    if (!f->drag) return v_zero();
    double density = sim_air_at(&f->environment, state.position_m, sky->spin_rad_s, v_unit(sky->sun_m)).density_kg_m3;
    fh_vec air = v_sub(state.velocity_m_s, v_cross(sky->spin_rad_s, state.position_m));
    return v_scale(air, -0.5 * density * f->area_per_mass_m2_kg * v_norm(air));
}

fh_vec sim_unit_radiation(const sim_forces *f, const sim_sky *sky, fh_vec position_m) {
    if (!f->radiation) return v_zero();
    fh_vec to_sun_m = v_sub(sky->sun_m, position_m);
    double pressure_pa = sim_sunlit_share(position_m, to_sun_m) * sim_light_pressure_pa(to_sun_m);
    return v_scale(v_unit(to_sun_m), -pressure_pa * f->area_per_mass_m2_kg);
}

static fh_vec pull(fh_vec to_m, double mu_m3_s2) {
    double distance_m = v_norm(to_m);
    return v_scale(to_m, mu_m3_s2 / (distance_m * distance_m * distance_m));
}

static fh_vec tide(fh_vec body_m, fh_vec position_m, double mu_m3_s2) {
    return v_sub(pull(v_sub(body_m, position_m), mu_m3_s2), pull(body_m, mu_m3_s2));
}

static bool thrusting(fh_vec thrust) { return v_dot(thrust, thrust) > 0; }

fh_vec sim_other_acceleration(const sim_forces *f, const sim_sky *sky, sim_state state,
                              fh_vec thrust_rtn_m_s2) {
    fh_vec sum = m_apply(f->empirical_axes, v_step(f->acceleration_m_s2, f->acceleration_rate_m_s3, sky->t_s));
    sum = v_step(sum, sim_unit_drag(f, sky, state), f->drag_coefficient);
    sum = v_step(sum, sim_unit_radiation(f, sky, state.position_m), f->reflectivity);
    if (f->sun_moon) {
        sum = v_add(sum, tide(sky->sun_m, state.position_m, SUN_MU_M3_S2));
        sum = v_add(sum, tide(sky->moon_m, state.position_m, MOON_MU_M3_S2));
    }
    return thrusting(thrust_rtn_m_s2) ? v_add(sum, m_apply(sim_rtn_axes(state), thrust_rtn_m_s2)) : sum;
}

/* The third row follows from symmetry and Laplace's equation. */
static fh_mat gravity_gradient(const sim_forces *f, const sim_sky *sky, fh_vec position_m) {
    fh_mat turn = q_matrix(sky->orientation);
    fh_vec fixed_m = m_apply_t(turn, position_m);
    fh_vec x = fh_harmonics_gradient(&f->gravity_x, fixed_m), y = fh_harmonics_gradient(&f->gravity_y, fixed_m);
    return m_mul_t(m_mul(turn, (fh_mat){x, y, {x.z, y.z, -x.x - y.y}}), turn);
}

/* The other forces are so small that one-sided differences do for them. */
void sim_acceleration_partials(const sim_forces *f, const sim_sky *sky, sim_state state, fh_vec thrust,
                               fh_mat *by_position, fh_mat *by_velocity) {
    fh_vec by_r[3] = {0}, by_v[3] = {0};
    bool by_speed = f->drag || thrusting(thrust);
    if (by_speed || f->sun_moon || f->radiation) {
        const fh_vec axes[3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
        fh_vec here = sim_other_acceleration(f, sky, state, thrust);
        for (int k = 0; k < 3; k++) {
            sim_state moved = {v_step(state.position_m, axes[k], NUDGE_M), state.velocity_m_s};
            by_r[k] = v_scale(v_sub(sim_other_acceleration(f, sky, moved, thrust), here), 1 / NUDGE_M);
            if (!by_speed) continue;
            moved = (sim_state){state.position_m, v_step(state.velocity_m_s, axes[k], NUDGE_M_S)};
            by_v[k] = v_scale(v_sub(sim_other_acceleration(f, sky, moved, thrust), here), 1 / NUDGE_M_S);
        }
    }
    *by_position = m_add(gravity_gradient(f, sky, state.position_m), m_transpose((fh_mat){by_r[0], by_r[1], by_r[2]}));
    *by_velocity = m_transpose((fh_mat){by_v[0], by_v[1], by_v[2]});
}
