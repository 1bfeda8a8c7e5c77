#include "flight/control.h"

#include <stddef.h>

#include "common/vec.h"

#define CATCHING_UP 1.25 /* times the rate of a goal that is faster than the limit */

static double beyond(double value, double zone) { return value - fh_clamp(value, -zone, zone); }

static fh_vec coupling(const fsw_control *c, fh_vec rate) {
    return v_cross(rate, v_add(m_apply(c->inertia_kg_m2, rate), c->wheel_momentum_body_n_m_s));
}

static bool settings_finite(const fsw_control *c) {
    return isfinite(m_sum(c->inertia_kg_m2) + v_sum(c->wheel_momentum_body_n_m_s) +
                    (c->period_s + c->gain_per_s + c->max_rate_rad_s + c->max_accel_rad_s2) +
                    (c->dead_zone_rad_s + c->response_s + c->smoothing_s));
}

fh_status fsw_control_observe(fsw_control *c, fh_vec measured_body_rad_s, fh_vec impulse_body_n_m_s) {
    fh_vec rate = measured_body_rad_s, unknown = c->trimming && c->observing ? c->unknown_body_n_m : v_zero();
    if (c->observing) {
        fh_vec impulse = v_step(impulse_body_n_m_s, v_sub(unknown, coupling(c, rate)), c->period_s);
        fh_vec expected = v_add(c->rate_body_rad_s, m_apply(m_inverse(c->inertia_kg_m2), impulse));
        double weight = c->period_s / (c->period_s + c->smoothing_s);
        /* This second gain damps the observer about critically. */
        if (c->trimming)
            unknown = v_step(unknown, m_apply(c->inertia_kg_m2, v_sub(rate, expected)),
                             weight * weight / (4 * c->period_s));
        rate = v_blend(expected, rate, weight);
    }
    /* After a refusal the last rate is stale, and must not be steered by. */
    c->observing = v_finite(rate) && v_finite(unknown) && v_finite(impulse_body_n_m_s) && settings_finite(c);
    if (!c->observing) return FH_BAD_INPUT;
    c->rate_body_rad_s = rate, c->unknown_body_n_m = unknown;
    return FH_OK;
}

static fh_status steer(const fsw_control *c, fh_vec wanted_body_rad_s, const fh_vec *ahead_body_rad_s2,
                       fh_vec *torque_body_n_m) {
    *torque_body_n_m = v_zero();
    fh_vec error = v_sub(wanted_body_rad_s, c->rate_body_rad_s);
    if (!v_finite(error) || !c->observing || !settings_finite(c)) return FH_BAD_INPUT;
    double zone = c->dead_zone_rad_s;
    fh_vec accel = v_scale((fh_vec){beyond(error.x, zone), beyond(error.y, zone), beyond(error.z, zone)},
                           1 / c->response_s);
    if (ahead_body_rad_s2) accel = v_add(accel, *ahead_body_rad_s2);
    double size = v_norm(accel);
    if (size > c->max_accel_rad_s2) accel = v_scale(accel, c->max_accel_rad_s2 / size);
    fh_vec torque = v_sub(m_apply(c->inertia_kg_m2, accel), c->unknown_body_n_m);
    if (c->decoupling) torque = v_add(torque, coupling(c, c->rate_body_rad_s));
    if (!v_finite(torque)) return FH_BAD_INPUT;
    *torque_body_n_m = torque;
    return FH_OK;
}

fh_status fsw_control_turn(const fsw_control *c, fh_vec wanted_body_rad_s, fh_vec *torque_body_n_m) {
    return steer(c, wanted_body_rad_s, NULL, torque_body_n_m);
}

/* How steeply the closing rate of wanted_rate() falls as the angle that is left does. */
static double slope_per_s(const fsw_control *c, double left_rad) {
    double linear = c->gain_per_s * left_rad, root = sqrt(c->max_accel_rad_s2 * left_rad);
    if (fmin(linear, root) >= c->max_rate_rad_s) return 0;
    return linear <= root ? c->gain_per_s : root / (2 * left_rad);
}

static fh_vec wanted_rate(const fsw_control *c, fh_quat attitude, fh_quat target, double beyond_rad) {
    fh_vec to_go_rad = q_log(q_mul(q_conj(attitude), target));
    double angle_rad = v_norm(to_go_rad), left_rad = angle_rad + beyond_rad;
    /* The root is the rate from which half the allowed acceleration still stops in time. */
    double rate = fmin(fmin(c->max_rate_rad_s, c->gain_per_s * left_rad), sqrt(c->max_accel_rad_s2 * left_rad));
    fh_vec following = q_unrotate(attitude, c->target_rate_inertial_rad_s);
    return v_step(following, to_go_rad, angle_rad > 0 ? rate / angle_rad : 0);
}

fh_status fsw_control_point(const fsw_control *c, fh_quat attitude, fh_quat target,
                            fh_vec *torque_body_n_m) {
    *torque_body_n_m = v_zero();
    if (!q_is_unit(attitude) || !q_is_unit(target)) return FH_BAD_INPUT;
    return fsw_control_turn(c, wanted_rate(c, attitude, target, 0), torque_body_n_m);
}

static fh_vec capped(fh_vec v, double most) { return v_norm(v) > most ? v_scale(v, most / v_norm(v)) : v; }

fh_status fsw_control_follow(const fsw_control *c, const fsw_course *course, fh_quat attitude,
                             fh_vec *torque_body_n_m) {
    *torque_body_n_m = v_zero();
    if (!q_is_unit(attitude) || !q_is_unit(course->goal) ||
        !isfinite(v_sum(course->accel_inertial_rad_s2) + course->beyond_rad))
        return FH_BAD_INPUT;
    double most_rad_s = fmax(c->max_rate_rad_s, CATCHING_UP * v_norm(c->target_rate_inertial_rad_s));
    fh_vec wanted = wanted_rate(c, attitude, course->goal, course->beyond_rad);
    /* The rate loop lags. Asking now for the rate that will be due then keeps it from overshooting. */
    double left_rad = v_norm(q_log(q_mul(q_conj(attitude), course->goal))) + course->beyond_rad;
    fh_vec closing = v_sub(c->rate_body_rad_s, q_unrotate(attitude, c->target_rate_inertial_rad_s));
    wanted = capped(v_step(wanted, closing, -c->response_s * slope_per_s(c, left_rad)), most_rad_s);
    if (course->guarded &&
        fsw_cones_limit(&course->cones, attitude, most_rad_s, c->max_accel_rad_s2, &wanted) != FH_OK)
        return FH_BAD_INPUT;
    fh_vec ahead = q_unrotate(attitude, course->accel_inertial_rad_s2);
    return steer(c, capped(wanted, most_rad_s), &ahead, torque_body_n_m);
}
