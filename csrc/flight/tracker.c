#include "flight/tracker.h"

#include "common/vec.h"

static fh_vec boresight(fh_quat attitude) { return q_rotate(attitude, (fh_vec){0, 0, 1}); }

fh_quat fsw_tracker_attitude(fh_quat mount, fh_quat body_attitude) {
    return q_mul(body_attitude, mount);
}

fh_status fsw_tracker_solution(fh_quat attitude, double cross_sigma_rad, double roll_sigma_rad,
                               fh_fix *fix) {
    if (!(fabs(q_dot(attitude, attitude) - 1) < 2e-3) || !isfinite(cross_sigma_rad + roll_sigma_rad))
        return FH_BAD_INPUT;
    fix->attitude = q_unit(attitude);
    fh_vec axis = boresight(fix->attitude);
    double cross_rad2 = fh_square(cross_sigma_rad);
    fix->covariance_inertial_rad2 = m_add(
        m_diagonal(cross_rad2), m_scale(m_outer(axis, axis), fh_square(roll_sigma_rad) - cross_rad2));
    return FH_OK;
}

void fsw_tracker_to_body(fh_fix *fix, fh_quat mount, fh_vec velocity_m_s) {
    /* Stars appear moved towards the velocity, so the camera really points that much nearer to it. */
    fh_vec turn_rad = v_scale(v_cross(boresight(fix->attitude), velocity_m_s), 1 / FH_LIGHT_M_S);
    fix->attitude = q_mul(q_mul(q_exp(turn_rad), fix->attitude), q_conj(mount));
}
