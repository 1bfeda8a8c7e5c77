#include "flight/wheels.h"

#include "common/vec.h"

#define BALANCE_S 10.0
#define BALANCE_SHARE 0.1 /* of a wheel's torque, so that errors in the axes hardly turn the body */

fh_vec fsw_wheels_momentum(const fsw_wheels *w) {
    fh_vec sum = v_zero();
    for (int i = 0; i < w->count; i++) sum = v_step(sum, w->axis_body[i], w->momentum_n_m_s[i]);
    return sum;
}

/* Adds as much of `change` as every wheel can follow with this share of its torque. */
static double apply(fsw_wheels *w, const double change[FSW_MAX_WHEELS], double effort) {
    double part = 1;
    for (int i = 0; i < w->count; i++) {
        double room = w->max_momentum_n_m_s[i] + (change[i] < 0 ? 1 : -1) * w->momentum_n_m_s[i];
        double most = fh_clamp(room, 0, effort * w->max_torque_n_m[i] * w->period_s);
        if (fabs(change[i]) * part > most) part = most / fabs(change[i]);
    }
    for (int i = 0; i < w->count; i++) w->momentum_n_m_s[i] += part * change[i];
    return part;
}

static bool usable(const fsw_wheels *w) {
    if (w->count < 0 || w->count > FSW_MAX_WHEELS) return false;
    double sum = w->period_s;
    for (int i = 0; i < w->count; i++)
        sum += v_sum(v_add(w->axis_body[i], w->share[i])) + w->nominal_n_m_s[i] + w->momentum_n_m_s[i] +
               w->max_momentum_n_m_s[i] + w->max_torque_n_m[i];
    return isfinite(sum);
}

fh_status fsw_wheels_drive(fsw_wheels *w, fh_vec torque_body_n_m) {
    w->impulse_body_n_m_s = v_zero(), w->given = 0;
    if (!v_finite(torque_body_n_m) || !usable(w)) return FH_BAD_INPUT;
    double change[FSW_MAX_WHEELS] = {0}, used = 0;
    fh_vec impulse = v_scale(torque_body_n_m, w->period_s), off_body = v_zero();
    for (int i = 0; i < w->count; i++) change[i] = -v_dot(w->share[i], impulse);
    double part = w->given = apply(w, change, 1);

    for (int i = 0; i < w->count; i++) {
        w->impulse_body_n_m_s = v_step(w->impulse_body_n_m_s, w->axis_body[i], -part * change[i]);
        used = fmax(used, part * fabs(change[i]) / (w->max_torque_n_m[i] * w->period_s));
        change[i] = (w->nominal_n_m_s[i] - w->momentum_n_m_s[i]) * w->period_s / BALANCE_S;
        off_body = v_step(off_body, w->axis_body[i], change[i]);
    }
    for (int i = 0; i < w->count; i++) change[i] -= v_dot(w->share[i], off_body);
    apply(w, change, fh_clamp(1 - used, 0, BALANCE_SHARE));
    return FH_OK;
}
