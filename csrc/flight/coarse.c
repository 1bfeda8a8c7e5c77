#include "flight/coarse.h"

#include "common/vec.h"

#define WINDOW_S 600.0
#define LENGTH_GATE_SIGMAS 6.0
#define MAX_CHI_SQUARE 25.0
#define MIN_SAMPLES 3

fh_status fsw_coarse_add(fsw_coarse *coarse, const fsw_filter *filter, const fsw_vector_sensor *sensor,
                         int64_t t_ns, fh_vec measured_sensor, fh_vec reference_inertial) {
    fsw_block block = sensor->bias;
    if (!v_finite(measured_sensor) || !v_finite(reference_inertial)) return FH_BAD_INPUT;
    if (block != FSW_FIELD_BIAS && block != FSW_SUN_BIAS) return FH_BAD_INPUT;
    double length = v_norm(reference_inertial), measured_length = v_norm(measured_sensor);
    double sigma = hypot(sensor->sigma, filter->bias_model[block].initial_sigma);
    if (!isfinite(sigma + q_sum(sensor->mount))) return FH_BAD_INPUT;
    if (!(length * measured_length > 0) || fabs(measured_length - length) > LENGTH_GATE_SIGMAS * sigma)
        return FH_REJECTED;
    fh_quat reckoned;
    fh_status status = fsw_filter_reckoned(filter, t_ns, &reckoned);
    if (status != FH_OK) return status;

    bool empty = coarse->count[FSW_FIELD_BIAS] + coarse->count[FSW_SUN_BIAS] == 0;
    if (empty || fh_seconds(t_ns - coarse->first_ns) > WINDOW_S) *coarse = (fsw_coarse){.first_ns = t_ns};
    fh_vec carried = q_rotate(q_mul(reckoned, sensor->mount), v_unit(measured_sensor));
    coarse->profile[block] = m_add(coarse->profile[block], m_outer(v_unit(reference_inertial), carried));
    coarse->variance_sum_rad2[block] += fh_square(sigma / length);
    coarse->count[block]++;
    if (t_ns > coarse->last_ns) coarse->last_ns = t_ns;
    return FH_OK;
}

fh_status fsw_coarse_solve(fsw_coarse *coarse, fsw_filter *filter, double max_sigma_rad) {
    double drift_rad2 = fh_square(filter->bias_model[FSW_GYRO_BIAS].initial_sigma *
                                  fh_seconds(coarse->last_ns - coarse->first_ns));
    double variance_rad2 = coarse->variance_sum_rad2[FSW_FIELD_BIAS] + coarse->variance_sum_rad2[FSW_SUN_BIAS];
    if (!isfinite(max_sigma_rad + drift_rad2 + variance_rad2)) return FH_BAD_INPUT;
    fh_mat profile = m_diagonal(0);
    double weight = 0;
    for (int block = FSW_FIELD_BIAS; block <= FSW_SUN_BIAS; block++) {
        int count = coarse->count[block];
        if (count < MIN_SAMPLES) continue;
        /* Bias and drift do not average out, so a sensor weighs as one sample however many it
         * gave. The Sun may be seen at one end of the window alone. */
        double drift_share = block == FSW_FIELD_BIAS ? 1.0 / 12 : 1.0 / 4;
        double w = 1 / (coarse->variance_sum_rad2[block] / count + drift_rad2 * drift_share);
        profile = m_add(profile, m_scale(coarse->profile[block], w / count));
        weight += w;
    }

    fh_fix fix;
    fh_quat reckoned;
    double chi_square;
    if (fh_wahba(profile, weight, &fix, &chi_square) != FH_OK) return FH_NO_SOLUTION;
    if (chi_square > MAX_CHI_SQUARE) {
        *coarse = (fsw_coarse){0};
        return FH_NO_SOLUTION;
    }
    fix.covariance_inertial_rad2 = m_add(fix.covariance_inertial_rad2, m_diagonal(drift_rad2));
    if (m_trace(fix.covariance_inertial_rad2) > fh_square(max_sigma_rad)) return FH_NO_SOLUTION;
    if (fsw_filter_reckoned(filter, coarse->last_ns, &reckoned) != FH_OK) return FH_NO_SOLUTION;
    fix.attitude = q_mul(fix.attitude, reckoned);
    if (fsw_filter_anchor(filter, coarse->last_ns, &fix) != FH_OK) return FH_NO_SOLUTION;
    *coarse = (fsw_coarse){0};
    return FH_OK;
}
