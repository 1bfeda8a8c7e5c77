#include "flight/contingency.h"

#include "common/vec.h"

#define GATE 25.0          /* chi-square, 3 degrees of freedom, against a spread that errs wide */
#define RESTART_SHARE 0.33 /* of the present sigma, which a fresh start must beat */
#define SUNRISE_S 10.0     /* a Sun sample after this long without one opens a new window */
#define LEAST_SINE 1e-3    /* closer than this, two vectors make no triad */

static fh_mat attitude_covariance(const fsw_errors *errors) {
    return errors->covariance[FSW_ERROR_ATTITUDE][FSW_ERROR_ATTITUDE];
}

static fh_vec corrected_rate(const fsw_contingency *c) {
    return v_sub(c->reckoner->rate_body_rad_s, c->reckoner->bias[FSW_GYRO_BIAS]);
}

/* What running on an old rate adds: that rate's noise, and what may have changed. */
static double coasting_rad2(const fsw_filter *gyro, double span_s) {
    return fh_square(gyro->gyro_noise_rad_root_s * span_s) / gyro->gyro_period_s +
           fh_square(gyro->unseen_accel_rad_s2 * span_s * (span_s + gyro->gyro_period_s) / 2);
}

static bool settings_finite(const fsw_contingency *c) {
    double sum = c->field_memory_s + c->p_eye_rad2 + c->p_sun_rad2 + c->blend_gain + c->pair_s;
    for (int i = 0; i < FSW_ERRORS; i++) sum += c->error_sigma[i];
    return isfinite(sum);
}

fh_status fsw_contingency_reset(fsw_contingency *c) {
    c->started = c->sun.waiting = c->field.waiting = 0;
    c->coarse = (fsw_coarse){0};
    return fsw_filter_reset(c->reckoner);
}

fh_status fsw_contingency_anchor(fsw_contingency *c, const fh_fix *fix) {
    if (!settings_finite(c)) return FH_BAD_INPUT;
    fh_mat covariance = fix->covariance_inertial_rad2;
    if (!q_is_unit(fix->attitude) || !m_finite(covariance) || !(m_det(covariance) > 0)) return FH_BAD_INPUT;
    fh_quat reckoned;
    fh_status status = fsw_filter_reckoned(c->reckoner, c->gyro_ns, &reckoned);
    if (status != FH_OK) return status;
    fsw_contingency_reset(c);
    c->started = 1;
    c->anchor = q_mul(fix->attitude, q_conj(reckoned));
    fsw_errors_start(&c->budget, FSW_ERRORS, covariance, c->error_sigma);
    fsw_errors_start(&c->own, 2, covariance, c->error_sigma);
    c->pa_rad2 = m_trace(covariance) / 3;
    c->pc_rad2_s = 0;
    c->pb_rad2_s2 = fh_square(c->error_sigma[FSW_ERROR_GYRO_BIAS]);
    return FH_OK;
}

fh_status fsw_contingency_start(fsw_contingency *c, double max_sigma_rad) {
    if (!isfinite(max_sigma_rad) || !settings_finite(c)) return FH_BAD_INPUT;
    /* Small fixed gains would take hours to remove the error of a start in eclipse. */
    if (c->started)
        max_sigma_rad = fmin(max_sigma_rad, RESTART_SHARE * sqrt(m_trace(attitude_covariance(&c->budget))));
    fsw_filter *reckoner = c->reckoner;
    if (fsw_coarse_solve(&c->coarse, reckoner, max_sigma_rad) != FH_OK) return FH_NO_SOLUTION;
    fh_fix fix = {.covariance_inertial_rad2 = reckoner->covariance[FSW_ATTITUDE][FSW_ATTITUDE]};
    fh_status status = fsw_filter_attitude(reckoner, c->gyro_ns, &fix.attitude);
    fsw_contingency_reset(c);
    return status == FH_OK && fsw_contingency_anchor(c, &fix) == FH_OK ? FH_OK : FH_NO_SOLUTION;
}

fh_status fsw_contingency_gyro(fsw_contingency *c, int64_t t_ns, fh_vec rate_sensor_rad_s) {
    if (!settings_finite(c)) return FH_BAD_INPUT;
    fsw_filter *gyro = c->reckoner;
    fh_vec previous_rate = gyro->rate_body_rad_s;
    fh_status status = fsw_filter_gyro(gyro, t_ns, rate_sensor_rad_s);
    if (status != FH_OK) return status;
    double dt = fh_seconds(t_ns - c->gyro_ns), gap_s = fmax(0, dt - gyro->gyro_period_s);
    c->gyro_ns = t_ns;
    fh_quat reckoned;
    if (!c->started || fsw_filter_reckoned(gyro, t_ns, &reckoned) != FH_OK) return FH_OK;

    double walk = fh_square(gyro->bias_model[FSW_GYRO_BIAS].walk_per_root_s);
    double missed_rad = v_norm(v_sub(gyro->rate_body_rad_s, previous_rate)) * gap_s;
    fsw_error_step step = {
        .to_inertial = q_matrix(q_mul(c->anchor, reckoned)),
        .span_s = dt,
        .turn_rad = v_norm(corrected_rate(c)) * dt,
        .attitude_noise_rad2 = fh_square(gyro->gyro_noise_rad_root_s) * dt + walk * dt * dt * dt / 3 +
                               coasting_rad2(gyro, gap_s) + fh_square(missed_rad),
        .bias_noise_rad2_s2 = walk * dt,
        .model_kept = c->field_memory_s / (c->field_memory_s + dt),
        .model_sigma_t = c->error_sigma[FSW_ERROR_FIELD_MODEL]};
    fsw_errors_propagate(&c->budget, &step);
    if (c->kind == FSW_CONTINGENCY_FULL) fsw_errors_propagate(&c->own, &step);
    if (c->kind == FSW_CONTINGENCY_ISOTROPIC) {
        c->pa_rad2 += (c->pb_rad2_s2 * dt - 2 * c->pc_rad2_s) * dt + step.attitude_noise_rad2;
        c->pc_rad2_s -= (c->pb_rad2_s2 + step.bias_noise_rad2_s2 / 2) * dt;
        c->pb_rad2_s2 += step.bias_noise_rad2_s2;
    }
    return FH_OK;
}

/* Applies the update's gains, and books them. */
static void correct(fsw_contingency *c, const fsw_error_update *update, fh_vec residual) {
    fh_vec half = v_scale(m_apply(update->gain[FSW_ERROR_ATTITUDE], residual), 0.5);
    fh_vec *bias = &c->reckoner->bias[FSW_GYRO_BIAS];
    c->anchor = q_unit(q_mul((fh_quat){1, half.x, half.y, half.z}, c->anchor));
    *bias = v_add(*bias, m_apply(update->gain[FSW_ERROR_GYRO_BIAS], residual));
    fsw_errors_correct(&c->budget, update, 1);
}

/* Takes a residual to the paper's measured x predicted, of unit vectors. */
static fh_mat to_turn(const fsw_sighting *seen) {
    return m_cross(v_scale(seen->reference_inertial, -1 / seen->length));
}

/* The covariance of a residual that the attitude's error causes. A large error adds a
 * second-order part, which `curvature` gets as a variance on each axis. */
static fh_mat attitude_spread(const fsw_errors *errors, const fsw_error_update *update, double *curvature) {
    fh_mat h = update->sensitivity[FSW_ERROR_ATTITUDE], p = attitude_covariance(errors);
    fh_mat spread = m_symmetric(m_mul_t(m_mul(h, p), h));
    *curvature = m_trace(p) * m_trace(spread);
    return spread;
}

static void full_gain(fsw_contingency *c, fsw_sighting *seen) {
    fsw_error_update *update = &seen->update;
    double curvature;
    fh_mat spread = attitude_spread(&c->own, update, &curvature);
    double variance = seen->weight_rad2 * fh_square(seen->length) + curvature;
    fh_mat weight = m_inverse(m_add(spread, m_diagonal(variance)));
    for (int i = 0; i < 2; i++) {
        fh_mat shared = m_mul_t(c->own.covariance[i][FSW_ERROR_ATTITUDE], update->sensitivity[FSW_ERROR_ATTITUDE]);
        update->gain[i] = m_mul(shared, weight);
    }
    fsw_error_update believed = *update;
    believed.noise_variance = variance;
    fsw_errors_correct(&c->own, &believed, 1);
}

static void isotropic_gain(fsw_contingency *c, fsw_sighting *seen, fh_mat to_inertial) {
    double r = seen->weight_rad2, ka = c->pa_rad2 / (c->pa_rad2 + r), kb = c->pc_rad2_s / (c->pa_rad2 + r);
    c->pb_rad2_s2 -= kb * c->pc_rad2_s;
    c->pa_rad2 = r * ka;
    c->pc_rad2_s = r * kb;
    seen->update.gain[FSW_ERROR_ATTITUDE] = m_scale(to_turn(seen), ka);
    seen->update.gain[FSW_ERROR_GYRO_BIAS] = m_scale(m_mul(m_transpose(to_inertial), to_turn(seen)), kb);
}

/* The paper sums a cycle's corrections before it applies them. To first order this is the same. */
static void angles_only_gain(const fsw_contingency *c, fsw_sighting *seen, bool is_sun, fh_vec sun) {
    fh_mat gain = m_diagonal(c->p_eye_rad2 / (seen->weight_rad2 + c->p_eye_rad2));
    if (!is_sun) {
        fh_mat p = m_add(m_diagonal(c->p_eye_rad2), m_scale(m_outer(sun, sun), c->p_sun_rad2));
        /* The form assumes a small gain. One over 1 would overshoot. */
        gain = m_scale(p, 1 / fmax(seen->weight_rad2, c->p_eye_rad2 + c->p_sun_rad2));
    }
    seen->update.gain[FSW_ERROR_ATTITUDE] = m_mul(gain, to_turn(seen));
}

static fh_mat triad_of(fh_vec first, fh_vec second) {
    fh_vec normal = v_unit(v_cross(first, second));
    return (fh_mat){first, normal, v_cross(first, normal)};
}

/* Each of these two solves for the anchor, and gives the solution's answer to each residual. */
static fh_status solve_triad(const fsw_sighting *sun, const fsw_sighting *field, fh_fix *fix, fh_mat gain[2]) {
    fh_vec s = sun->reference_inertial, m = field->reference_inertial;
    fh_mat reference = triad_of(s, m);
    fh_mat about_sun = m_scale(m_outer(s, reference.y), 1 / v_norm(v_cross(s, m)));
    gain[0] = m_add(to_turn(sun), m_scale(about_sun, v_dot(s, m) / sun->length));
    gain[1] = m_scale(about_sun, -1 / field->length);
    /* The product is already a rotation, which Wahba's problem returns as a quaternion. */
    double chi_square;
    return fh_wahba(m_mul(m_transpose(reference), triad_of(sun->carried, field->carried)), 3, fix, &chi_square);
}

static fh_status solve_quest(const fsw_sighting *sun, const fsw_sighting *field, fh_fix *fix, fh_mat gain[2]) {
    double of_sun = 1 / sun->weight_rad2, of_field = 1 / field->weight_rad2, chi_square;
    fh_mat profile = m_add(m_scale(m_outer(sun->reference_inertial, sun->carried), of_sun),
                           m_scale(m_outer(field->reference_inertial, field->carried), of_field));
    fh_status status = fh_wahba(profile, of_sun + of_field, fix, &chi_square);
    if (status != FH_OK) return status;
    gain[0] = m_scale(m_mul(fix->covariance_inertial_rad2, to_turn(sun)), of_sun);
    gain[1] = m_scale(m_mul(fix->covariance_inertial_rad2, to_turn(field)), of_field);
    return FH_OK;
}

/* With one vector, or two that are parallel, the gain is zero. Each sample is used once. */
static void blend(fsw_contingency *c) {
    fsw_sighting *sun = &c->sun, *field = &c->field;
    if (!sun->waiting || !field->waiting || fabs(fh_seconds(sun->t_ns - field->t_ns)) > c->pair_s) return;
    sun->waiting = field->waiting = 0;
    double sine = v_norm(v_cross(sun->carried, field->carried));
    if (!isfinite(sun->length + sun->weight_rad2 + field->length + field->weight_rad2)) return;
    if (fmin(sine, v_norm(v_cross(sun->reference_inertial, field->reference_inertial))) < LEAST_SINE) return;
    fh_fix fix;
    fh_mat gain[2];
    if ((c->kind == FSW_CONTINGENCY_TRIAD ? solve_triad : solve_quest)(sun, field, &fix, gain) != FH_OK) return;

    double share = c->blend_gain * sine * sine;
    double signed_share = q_dot(fix.attitude, c->anchor) < 0 ? -share : share;
    c->anchor = q_unit(q_step(q_scale(c->anchor, 1 - share), fix.attitude, signed_share));
    fsw_error_update updates[2] = {sun->update, field->update};
    for (int i = 0; i < 2; i++) updates[i].gain[FSW_ERROR_ATTITUDE] = m_scale(gain[i], share);
    fsw_errors_correct(&c->budget, updates, 2);
}

/* The sensor's slow errors count in full, though the attitude may have absorbed them: the next
 * sample can come from another head, with others. */
static bool passes_gate(const fsw_contingency *c, const fsw_error_update *update, bool is_sun, fh_vec residual) {
    const double *sigma = c->error_sigma;
    double slow = is_sun ? sigma[FSW_ERROR_SUN_BIAS]
                         : hypot(sigma[FSW_ERROR_FIELD_MODEL], sigma[FSW_ERROR_FIELD_BIAS]);
    double curvature;
    fh_mat spread = attitude_spread(&c->budget, update, &curvature);
    spread = m_add(spread, m_diagonal(update->noise_variance + fh_square(slow) + curvature));
    double chi_square = v_dot(residual, m_apply(m_inverse(spread), residual));
    return chi_square >= 0 && chi_square < GATE;
}

static void keep_for_start(fsw_contingency *c, const fsw_vector_sensor *sensor, int64_t t_ns,
                           fh_vec measured_sensor, fh_vec reference_inertial) {
    if (sensor->bias == FSW_SUN_BIAS) {
        /* The gyro's drift over the night would only blur the fix that the Sun now allows. */
        if (fh_seconds(t_ns - c->sun_ns) > SUNRISE_S) c->coarse = (fsw_coarse){0};
        c->sun_ns = t_ns;
    }
    (void)fsw_coarse_add(&c->coarse, c->reckoner, sensor, t_ns, measured_sensor, reference_inertial);
}

fh_status fsw_contingency_vector(fsw_contingency *c, const fsw_contingency_sensor *sensor, int64_t t_ns,
                                 fh_vec measured_sensor, fh_vec reference_inertial, fh_vec sun_inertial) {
    bool is_sun = sensor->vector.bias == FSW_SUN_BIAS;
    double length = v_norm(reference_inertial);
    if (!v_finite(measured_sensor) || !v_finite(reference_inertial) || !v_finite(sun_inertial)) return FH_BAD_INPUT;
    double told = q_sum(sensor->vector.mount) + sensor->vector.sigma + sensor->noise_sigma + sensor->weight_sigma;
    if (!isfinite(told) || !settings_finite(c)) return FH_BAD_INPUT;
    if (!(length > 0 && sensor->weight_sigma > 0) || (!is_sun && sensor->vector.bias != FSW_FIELD_BIAS))
        return FH_BAD_INPUT;
    if (!(v_norm(measured_sensor) > 0)) return FH_REJECTED;
    fh_quat reckoned;
    fh_status status = fsw_filter_reckoned(c->reckoner, t_ns, &reckoned);
    if (status != FH_OK) return status;
    if (!c->started) {
        keep_for_start(c, &sensor->vector, t_ns, measured_sensor, reference_inertial);
        return FH_NO_SOLUTION;
    }

    fh_vec carried = q_rotate(q_mul(reckoned, sensor->vector.mount), measured_sensor);
    fh_vec measured = q_rotate(c->anchor, carried), residual = v_sub(measured, reference_inertial);
    fh_mat to_inertial = q_matrix(q_mul(c->anchor, reckoned));
    fsw_sighting seen = {1, t_ns, v_unit(carried), v_unit(reference_inertial), length,
                         fh_square(sensor->weight_sigma / length),
                         {.noise_variance = fh_square(sensor->noise_sigma)}};
    seen.update.sensitivity[FSW_ERROR_ATTITUDE] = m_cross(reference_inertial);
    seen.update.sensitivity[FSW_ERROR_FIELD_MODEL] = m_diagonal(is_sun ? 0 : 1);
    seen.update.sensitivity[is_sun ? FSW_ERROR_SUN_BIAS : FSW_ERROR_FIELD_BIAS] = to_inertial;
    if (!passes_gate(c, &seen.update, is_sun, residual)) return FH_REJECTED;
    keep_for_start(c, &sensor->vector, t_ns, measured_sensor, reference_inertial);

    if (c->kind == FSW_CONTINGENCY_TRIAD || c->kind == FSW_CONTINGENCY_QUEST) {
        *(is_sun ? &c->sun : &c->field) = seen;
        blend(c);
    } else if (c->kind == FSW_CONTINGENCY_FULL) {
        full_gain(c, &seen);
        correct(c, &seen.update, residual);
    } else {
        if (c->kind == FSW_CONTINGENCY_ISOTROPIC) isotropic_gain(c, &seen, to_inertial);
        else angles_only_gain(c, &seen, is_sun, sun_inertial);
        correct(c, &seen.update, v_sub(v_scale(v_unit(measured), length), reference_inertial));
    }
    return FH_OK;
}

fh_status fsw_contingency_estimate(const fsw_contingency *c, int64_t t_ns, double max_sigma_rad,
                                   fsw_estimate *estimate) {
    const fsw_filter *gyro = c->reckoner;
    *estimate = (fsw_estimate){q_identity(), corrected_rate(c), {FH_PI, FH_PI, FH_PI},
                               gyro->bias[FSW_GYRO_BIAS], 0, 0};
    fh_quat reckoned;
    if (!c->started || fsw_filter_reckoned(gyro, c->gyro_ns, &reckoned) != FH_OK) return FH_NO_SOLUTION;
    double lead_s = fh_seconds(t_ns - c->gyro_ns), extra_rad2 = coasting_rad2(gyro, lead_s);
    fh_quat attitude = q_mul(q_mul(c->anchor, reckoned), q_exp(v_scale(corrected_rate(c), lead_s)));

    fh_mat axes = q_matrix(q_conj(attitude)), half = m_mul(axes, attitude_covariance(&c->budget));
    fh_vec sigma_rad = {sqrt(v_dot(half.x, axes.x) + extra_rad2), sqrt(v_dot(half.y, axes.y) + extra_rad2),
                        sqrt(v_dot(half.z, axes.z) + extra_rad2)};
    if (!v_finite(sigma_rad)) return FH_NO_SOLUTION;
    estimate->attitude = attitude, estimate->sigma_body_rad = sigma_rad;
    if (!isfinite(max_sigma_rad)) return FH_BAD_INPUT;
    return v_norm(sigma_rad) <= max_sigma_rad ? FH_OK : FH_NO_SOLUTION;
}
