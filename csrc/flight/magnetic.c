#include "flight/magnetic.h"

#include "common/vec.h"

#define LEAST_FIELD_T 1e-8

static bool is_field(fh_vec field_t) { return v_finite(field_t) && v_norm(field_t) > LEAST_FIELD_T; }

fh_status fsw_bdot_step(fsw_bdot *bdot, int64_t t_ns, fh_vec field_t, fh_vec *dipole_a_m2) {
    *dipole_a_m2 = v_zero();
    if (!is_field(field_t) || !isfinite(bdot->gain_n_m_s + bdot->max_gap_s)) return FH_BAD_INPUT;
    fh_vec last_t = bdot->last_field_t;
    double gap_s = fh_seconds(t_ns - bdot->last_ns);
    bdot->last_ns = t_ns, bdot->last_field_t = field_t;
    if (!is_field(last_t) || !(gap_s > 0 && gap_s <= bdot->max_gap_s)) return FH_NO_SOLUTION;
    fh_vec turn = v_sub(v_unit(field_t), v_unit(last_t));
    *dipole_a_m2 = v_scale(turn, -bdot->gain_n_m_s / (gap_s * v_norm(field_t)));
    return FH_OK;
}

fh_status fsw_dipole_for(fh_vec torque_n_m, fh_vec field_t, fh_vec *dipole_a_m2) {
    *dipole_a_m2 = v_zero();
    if (!is_field(field_t) || !v_finite(torque_n_m)) return FH_BAD_INPUT;
    *dipole_a_m2 = v_scale(v_cross(field_t, torque_n_m), 1 / v_dot(field_t, field_t));
    return FH_OK;
}
