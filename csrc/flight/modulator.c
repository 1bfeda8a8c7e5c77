#include "flight/modulator.h"

#include "common/vec.h"

static double relay(fsw_modulator *m, int axis, double torque_n_m) {
    double level_n_m = m->level_body_n_m[axis];
    if (!(level_n_m > 0)) return 0;
    double signal = fh_clamp(torque_n_m / level_n_m, -1, 1);
    if (m->time_s > 0) {
        double goal = m->gain * (signal - m->output[axis]);
        signal = m->lagged[axis] = goal + (m->lagged[axis] - goal) * exp(-m->period_s / m->time_s);
    }
    if (fabs(signal) >= m->on) m->output[axis] = signal > 0 ? 1 : -1;
    else if (signal * m->output[axis] <= m->off) m->output[axis] = 0;
    return m->output[axis] * fmax(level_n_m, m->output[axis] * torque_n_m);
}

fh_status fsw_modulate(fsw_modulator *m, fh_vec torque_body_n_m, fh_vec *modulated_body_n_m) {
    *modulated_body_n_m = v_zero();
    double sum = m->on + m->off + m->gain + m->time_s + m->period_s;
    for (int axis = 0; axis < 3; axis++) sum += m->level_body_n_m[axis] + m->lagged[axis];
    if (!v_finite(torque_body_n_m) || !isfinite(sum)) return FH_BAD_INPUT;
    modulated_body_n_m->x = relay(m, 0, torque_body_n_m.x);
    modulated_body_n_m->y = relay(m, 1, torque_body_n_m.y);
    modulated_body_n_m->z = relay(m, 2, torque_body_n_m.z);
    return FH_OK;
}
