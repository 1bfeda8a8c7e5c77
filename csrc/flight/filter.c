#include "flight/filter.h"

#include "common/vec.h"

#define GATE 40.0               /* chi-square, 3 degrees of freedom: 1e-8 of good samples fail */
#define FIX_SOFT_GATE 21.0      /* 1e-4 of good fixes lie beyond, so one that does is likelier corrupt */
#define SCALE_MEMORY_S 60.0     /* a scale error acts one way for about this long */
#define MAX_LEAD_PERIODS 3.0    /* how far past the last gyro sample a measurement may lie */
#define RATE_WINDOW_S 0.5       /* either side of a fix, over which its rate is averaged */
#define EARLIER_WINDOW_S 4.0    /* the rate before that, from which a manoeuvre stands out */
#define MANOEUVRE_GATE 40.0     /* chi-square of that change against the gyro's noise */

static int blocks(const fsw_filter *f) { return FSW_TIMETAG_BIAS + f->tracker_blocks; }

static const fsw_reckoning *newest(const fsw_filter *f) {
    return &f->history[(f->samples - 1) % FSW_FILTER_HISTORY];
}

static fh_vec corrected_rate(const fsw_filter *f) {
    return v_sub(f->rate_body_rad_s, f->bias[FSW_GYRO_BIAS]);
}

static fh_quat reckoned_after(const fsw_filter *f, double lead_s) {
    return q_mul(newest(f)->attitude, q_exp(v_scale(corrected_rate(f), lead_s)));
}

/* The variance that running on an old rate adds: the rate's noise, and what may have changed. */
static double coasting_variance(const fsw_filter *f, double span_s) {
    return fh_square(f->gyro_noise_rad_root_s * span_s) / f->gyro_period_s +
           fh_square(f->unseen_accel_rad_s2 * span_s * (span_s + f->gyro_period_s) / 2);
}

static bool settings_finite(const fsw_filter *f) {
    double sum = q_sum(f->gyro_mount) + (f->gyro_period_s + f->gyro_noise_rad_root_s + f->gyro_latency_s) +
                 (f->gyro_scale_sigma + f->unseen_accel_rad_s2 + f->alignment_sigma_rad);
    for (const fsw_bias_model *m = f->bias_model; m < f->bias_model + FSW_BLOCKS; m++)
        sum += m->initial_sigma + m->walk_per_root_s + m->walk_per_root_rad;
    return isfinite(sum);
}

fh_status fsw_filter_reset(fsw_filter *f) {
    f->anchored = 0;
    if (!settings_finite(f)) return FH_BAD_INPUT;
    f->anchor = q_identity();
    for (int i = 0; i < FSW_BLOCKS; i++) {
        f->bias[i] = v_zero();
        for (int j = 0; j < FSW_BLOCKS; j++)
            f->covariance[i][j] = m_diagonal(i == j ? fh_square(f->bias_model[i].initial_sigma) : 0);
    }
    return FH_OK;
}

static void propagate_covariance(fsw_filter *f, fh_quat attitude, double step_s, double extra_rad2) {
    fh_mat (*p)[FSW_BLOCKS] = f->covariance;
    fh_mat drift = m_scale(q_matrix(attitude), -step_s); /* attitude error per gyro bias error */
    for (int j = 0; j < blocks(f); j++)
        p[FSW_ATTITUDE][j] = m_add(p[FSW_ATTITUDE][j], m_mul(drift, p[FSW_GYRO_BIAS][j]));

    double rate = v_norm(corrected_rate(f));
    double density = fh_square(f->gyro_noise_rad_root_s) +
                     fh_square(f->gyro_scale_sigma * rate) * SCALE_MEMORY_S;
    fh_mat own = m_add(p[FSW_ATTITUDE][FSW_ATTITUDE], m_mul_t(p[FSW_ATTITUDE][FSW_GYRO_BIAS], drift));
    p[FSW_ATTITUDE][FSW_ATTITUDE] = m_add(m_symmetric(own), m_diagonal(density * step_s + extra_rad2));

    for (int j = FSW_GYRO_BIAS; j < blocks(f); j++) {
        const fsw_bias_model *model = &f->bias_model[j];
        double walk = fh_square(model->walk_per_root_s) + fh_square(model->walk_per_root_rad) * rate;
        p[j][j] = m_add(p[j][j], m_diagonal(walk * step_s));
        p[j][FSW_ATTITUDE] = m_transpose(p[FSW_ATTITUDE][j]);
    }
}

fh_status fsw_filter_gyro(fsw_filter *f, int64_t t_ns, fh_vec rate_sensor_rad_s) {
    if (!v_finite(rate_sensor_rad_s) || !settings_finite(f)) return FH_BAD_INPUT;
    if (f->samples > 0 && t_ns <= newest(f)->t_ns) return FH_OUT_OF_RANGE;
    fh_vec previous_rate = f->rate_body_rad_s;
    f->rate_body_rad_s = q_rotate(f->gyro_mount, rate_sensor_rad_s);

    fh_quat attitude = q_identity();
    fh_vec swept_rad = v_zero();
    if (f->samples > 0) {
        double step_s = fh_seconds(t_ns - newest(f)->t_ns);
        attitude = q_unit(reckoned_after(f, step_s));
        swept_rad = v_step(newest(f)->swept_body_rad, f->rate_body_rad_s, step_s);
        if (f->anchored) {
            double gap_s = fmax(0, step_s - f->gyro_period_s);
            double missed_rad = v_norm(v_sub(f->rate_body_rad_s, previous_rate)) * gap_s;
            propagate_covariance(f, q_mul(f->anchor, attitude), step_s,
                                 coasting_variance(f, gap_s) + fh_square(missed_rad));
        }
    }
    f->history[f->samples++ % FSW_FILTER_HISTORY] = (fsw_reckoning){t_ns, attitude, swept_rad};
    return FH_OK;
}

static fh_status hand_out(fh_quat found, fh_quat *attitude) {
    if (!isfinite(q_sum(found))) return FH_NO_SOLUTION;
    *attitude = found;
    return FH_OK;
}

fh_status fsw_filter_reckoned(const fsw_filter *f, int64_t t_ns, fh_quat *attitude) {
    if (!settings_finite(f)) return FH_BAD_INPUT;
    if (f->samples == 0) return FH_OUT_OF_RANGE;
    double lead_s = fh_seconds(t_ns - newest(f)->t_ns);
    if (lead_s > MAX_LEAD_PERIODS * f->gyro_period_s + f->gyro_latency_s) return FH_OUT_OF_RANGE;
    if (lead_s >= 0) return hand_out(reckoned_after(f, lead_s), attitude);
    int64_t oldest = f->samples > FSW_FILTER_HISTORY ? f->samples - FSW_FILTER_HISTORY : 0;
    for (int64_t i = f->samples - 2; i >= oldest; i--) {
        const fsw_reckoning *before = &f->history[i % FSW_FILTER_HISTORY];
        const fsw_reckoning *after = &f->history[(i + 1) % FSW_FILTER_HISTORY];
        if (before->t_ns > t_ns) continue;
        double share = (double)(t_ns - before->t_ns) / (double)(after->t_ns - before->t_ns);
        fh_vec turn = q_log(q_mul(q_conj(before->attitude), after->attitude));
        return hand_out(q_mul(before->attitude, q_exp(v_scale(turn, share))), attitude);
    }
    return FH_OUT_OF_RANGE;
}

fh_status fsw_filter_attitude(const fsw_filter *f, int64_t t_ns, fh_quat *attitude) {
    if (!f->anchored) return FH_NO_SOLUTION;
    fh_quat reckoned;
    fh_status status = fsw_filter_reckoned(f, t_ns, &reckoned);
    return status == FH_OK ? hand_out(q_mul(f->anchor, reckoned), attitude) : status;
}

static bool usable(const fh_fix *fix) {
    return q_is_unit(fix->attitude) && m_finite(fix->covariance_inertial_rad2) &&
           m_det(fix->covariance_inertial_rad2) > 0;
}

/* What the attitude may have wandered between a sample's time and the filter's. */
static double timing_variance(const fsw_filter *f, int64_t t_ns) {
    double lead_s = fh_seconds(t_ns - newest(f)->t_ns);
    return lead_s > 0 ? coasting_variance(f, lead_s) : fh_square(f->gyro_noise_rad_root_s) * -lead_s;
}

fh_status fsw_filter_anchor(fsw_filter *f, int64_t t_ns, const fh_fix *fix) {
    if (!usable(fix)) return FH_BAD_INPUT;
    fh_quat reckoned;
    fh_status status = fsw_filter_reckoned(f, t_ns, &reckoned);
    if (status != FH_OK) return status;
    fsw_filter_reset(f);
    double drift_rad = f->bias_model[FSW_GYRO_BIAS].initial_sigma * fh_seconds(newest(f)->t_ns - t_ns);
    f->anchored = 1;
    f->fixed_ns = t_ns;
    f->anchor = q_mul(fix->attitude, q_conj(reckoned));
    f->covariance[FSW_ATTITUDE][FSW_ATTITUDE] =
        m_add(fix->covariance_inertial_rad2, m_diagonal(timing_variance(f, t_ns) + fh_square(drift_rad)));
    return FH_OK;
}

/* `sensitivity[FSW_ATTITUDE]` is to the error at `t_ns`. The error state is at the newest gyro
 * sample, and the gyro bias links the two. A `held` block is allowed for but not corrected, as in
 * Schmidt's filter; FSW_BLOCKS holds none. `unseen_rad2` is the part of the timing variance that
 * the attitude error itself contains, and that this late sample can therefore not reduce. Beyond
 * a chi-square of `soft_gate` a sample counts for less. */
static fh_status update(fsw_filter *f, int64_t t_ns, fh_mat to_inertial, fh_vec residual,
                        fh_mat sensitivity[FSW_BLOCKS], fh_mat noise, int held, double unseen_rad2,
                        double soft_gate) {
    int count = blocks(f);
    fh_mat (*p)[FSW_BLOCKS] = f->covariance;
    fh_mat to_attitude = sensitivity[FSW_ATTITUDE], shared[FSW_BLOCKS];
    sensitivity[FSW_GYRO_BIAS] =
        m_scale(m_mul(to_attitude, to_inertial), fh_seconds(newest(f)->t_ns - t_ns));
    fh_mat spread =
        m_add(noise, m_scale(m_mul_t(to_attitude, to_attitude), timing_variance(f, t_ns) - unseen_rad2));
    for (int i = 0; i < count; i++) {
        shared[i] = i == FSW_ATTITUDE ? m_scale(m_transpose(to_attitude), -unseen_rad2) : m_diagonal(0);
        for (int j = 0; j < count; j++) shared[i] = m_add(shared[i], m_mul_t(p[i][j], sensitivity[j]));
        spread = m_add(spread, m_mul(sensitivity[i], shared[i]));
    }
    fh_mat weight = m_inverse(m_symmetric(spread));
    double chi_square = v_dot(residual, m_apply(weight, residual));
    if (!(chi_square >= 0 && (chi_square < GATE || f->ungated))) return FH_REJECTED;
    if (chi_square > soft_gate && !f->ungated) weight = m_scale(weight, soft_gate / chi_square);

    for (int i = 0; i < count; i++) {
        fh_mat gain = m_mul(shared[i], weight);
        fh_vec correction = m_apply(gain, residual);
        if (i == FSW_ATTITUDE) f->anchor = q_unit(q_mul(q_exp(correction), f->anchor));
        else if (i != held) f->bias[i] = v_add(f->bias[i], correction);
        if (i != held) p[i][i] = m_symmetric(m_sub(p[i][i], m_mul_t(gain, shared[i])));
        for (int j = i + 1; j < count; j++) {
            p[i][j] = m_sub(p[i][j], m_mul_t(gain, shared[j]));
            p[j][i] = m_transpose(p[i][j]);
        }
    }
    return FH_OK;
}

fh_status fsw_filter_vector(fsw_filter *f, const fsw_vector_sensor *sensor, int64_t t_ns,
                            fh_vec measured_sensor, fh_vec reference_inertial) {
    if (!v_finite(measured_sensor) || !v_finite(reference_inertial)) return FH_BAD_INPUT;
    bool biased = sensor->bias == FSW_FIELD_BIAS || sensor->bias == FSW_SUN_BIAS;
    if (!biased && sensor->bias != FSW_ATTITUDE) return FH_BAD_INPUT;
    fh_quat attitude;
    fh_status status = fsw_filter_attitude(f, t_ns, &attitude);
    if (status != FH_OK) return status;

    fh_mat to_inertial = q_matrix(attitude);
    fh_vec measured_body = v_sub(q_rotate(sensor->mount, measured_sensor), biased ? f->bias[sensor->bias] : v_zero());
    fh_vec residual = v_sub(m_apply(to_inertial, measured_body), reference_inertial);
    fh_mat sensitivity[FSW_BLOCKS] = {[FSW_ATTITUDE] = m_cross(reference_inertial)};
    if (biased) sensitivity[sensor->bias] = to_inertial;
    /* A large attitude error adds a second-order residual that the linear model cannot explain. */
    double total_rad2 = m_trace(f->covariance[FSW_ATTITUDE][FSW_ATTITUDE]);
    double across = m_trace(m_mul_t(m_mul(sensitivity[FSW_ATTITUDE], f->covariance[FSW_ATTITUDE][FSW_ATTITUDE]),
                                    sensitivity[FSW_ATTITUDE]));
    fh_mat noise = m_diagonal(fh_square(sensor->sigma) + total_rad2 * across);
    return update(f, t_ns, to_inertial, residual, sensitivity, noise, FSW_BLOCKS, 0, GATE);
}

static double timetag_variance(const fsw_filter *f) {
    return f->covariance[FSW_TIMETAG_BIAS][FSW_TIMETAG_BIAS].x.x;
}

static bool known(const fsw_filter *f, const fsw_star_sensor *sensor) {
    int block = sensor->mount_block;
    return (block == 0 || (block >= FSW_MOUNT_BIAS && block < blocks(f))) &&
           (!sensor->has_timetag || f->tracker_blocks > 0);
}

static int64_t exposed_ns(const fsw_filter *f, const fsw_star_sensor *sensor, int64_t tag_ns) {
    if (!sensor->has_timetag) return tag_ns;
    return tag_ns - (int64_t)fh_confine(f->bias[FSW_TIMETAG_BIAS].x * 1e9, -1e18, 1e18);
}

/* The last sample at or before a time, or else the oldest that is kept. */
static const fsw_reckoning *sample_by(const fsw_filter *f, int64_t t_ns, double later_s) {
    int64_t i = f->samples - 1, oldest = f->samples > FSW_FILTER_HISTORY ? f->samples - FSW_FILTER_HISTORY : 0;
    while (i > oldest && fh_seconds(f->history[i % FSW_FILTER_HISTORY].t_ns - t_ns) > later_s) i--;
    return &f->history[i % FSW_FILTER_HISTORY];
}

typedef struct {
    fh_vec rate_body_rad_s;
    double variance_rad2_s2;
} mean_rate;

static mean_rate rate_over(const fsw_filter *f, int64_t t_ns, double from_s, double to_s) {
    const fsw_reckoning *first = sample_by(f, t_ns, from_s), *last = sample_by(f, t_ns, to_s);
    double span_s = fh_seconds(last->t_ns - first->t_ns), density = fh_square(f->gyro_noise_rad_root_s);
    if (span_s <= 0) return (mean_rate){corrected_rate(f), density / f->gyro_period_s};
    fh_vec reading = v_scale(v_sub(last->swept_body_rad, first->swept_body_rad), 1 / span_s);
    return (mean_rate){v_sub(reading, f->bias[FSW_GYRO_BIAS]), density / span_s};
}

/* While the timetag is uncertain, so is the rate that applies, if that is changing. */
static fh_mat bend_covariance(const fsw_filter *f, int64_t t_ns) {
    fh_vec bend = v_sub(rate_over(f, t_ns, 0, RATE_WINDOW_S).rate_body_rad_s,
                        rate_over(f, t_ns, -RATE_WINDOW_S, 0).rate_body_rad_s);
    return m_diagonal(v_dot(bend, bend) * timetag_variance(f));
}

/* Only a change of rate reveals the timetag. The gyro's noise would pass for one, and shrink the
 * sigma around a wrong value, so the state is held until a change is plain. The samples just
 * before the fix are left out: their noise is in its residual, and would bias the choice. */
static bool manoeuvring(const fsw_filter *f, int64_t t_ns) {
    double split_s = -3 * RATE_WINDOW_S;
    mean_rate recent = rate_over(f, t_ns, split_s, -RATE_WINDOW_S);
    mean_rate earlier = rate_over(f, t_ns, split_s - EARLIER_WINDOW_S, split_s);
    fh_vec change = v_sub(recent.rate_body_rad_s, earlier.rate_body_rad_s);
    return v_dot(change, change) > MANOEUVRE_GATE * (recent.variance_rad2_s2 + earlier.variance_rad2_s2);
}

/* How a fix at `t_ns` answers to its tracker's own states. */
static void tracker_sensitivity(const fsw_filter *f, const fsw_star_sensor *sensor, int64_t t_ns,
                                fh_mat to_inertial, fh_mat sensitivity[FSW_BLOCKS]) {
    if (sensor->mount_block) sensitivity[sensor->mount_block] = to_inertial;
    if (!sensor->has_timetag) return;
    fh_vec rate = rate_over(f, t_ns, -RATE_WINDOW_S, RATE_WINDOW_S).rate_body_rad_s;
    sensitivity[FSW_TIMETAG_BIAS] = m_outer(m_apply(to_inertial, rate), (fh_vec){-1, 0, 0});
}

fh_status fsw_filter_restart(fsw_filter *f, const fsw_star_sensor *sensor, int64_t tag_ns,
                             const fh_fix *fix) {
    if (!known(f, sensor)) return FH_BAD_INPUT;
    fh_status status = fsw_filter_anchor(f, tag_ns, fix);
    if (status != FH_OK) return status;
    fh_mat (*p)[FSW_BLOCKS] = f->covariance;
    fh_mat sensitivity[FSW_BLOCKS] = {0};
    tracker_sensitivity(f, sensor, tag_ns, q_matrix(fix->attitude), sensitivity);
    if (sensor->has_timetag)
        p[FSW_ATTITUDE][FSW_ATTITUDE] = m_add(p[FSW_ATTITUDE][FSW_ATTITUDE], bend_covariance(f, tag_ns));
    for (int j = FSW_TIMETAG_BIAS; j < blocks(f); j++) {
        p[FSW_ATTITUDE][j] = m_scale(m_mul(sensitivity[j], p[j][j]), -1);
        p[j][FSW_ATTITUDE] = m_transpose(p[FSW_ATTITUDE][j]);
        p[FSW_ATTITUDE][FSW_ATTITUDE] =
            m_sub(p[FSW_ATTITUDE][FSW_ATTITUDE], m_mul_t(p[FSW_ATTITUDE][j], sensitivity[j]));
    }
    return FH_OK;
}

fh_status fsw_filter_fix(fsw_filter *f, const fsw_star_sensor *sensor, int64_t tag_ns, const fh_fix *fix) {
    if (!usable(fix) || !known(f, sensor)) return FH_BAD_INPUT;
    if (!isfinite(f->bias[FSW_TIMETAG_BIAS].x)) return FH_NO_SOLUTION;
    fh_quat attitude, measured = fix->attitude;
    int64_t t_ns = exposed_ns(f, sensor, tag_ns);
    fh_status status = fsw_filter_attitude(f, t_ns, &attitude);
    if (status == FH_OUT_OF_RANGE && t_ns != tag_ns) {
        /* An estimate that points beyond the history must not lock its own tracker out. */
        status = fsw_filter_attitude(f, tag_ns, &attitude);
        measured = q_mul(measured, q_exp(v_scale(corrected_rate(f), fh_seconds(tag_ns - t_ns))));
        t_ns = tag_ns;
    }
    if (status != FH_OK) return status;
    if (sensor->mount_block) measured = q_mul(measured, q_conj(q_exp(f->bias[sensor->mount_block])));

    fh_mat to_inertial = q_matrix(attitude), noise = fix->covariance_inertial_rad2;
    fh_mat sensitivity[FSW_BLOCKS] = {[FSW_ATTITUDE] = m_diagonal(1)};
    tracker_sensitivity(f, sensor, t_ns, to_inertial, sensitivity);
    int held = FSW_TIMETAG_BIAS;
    if (sensor->has_timetag) {
        if (manoeuvring(f, t_ns)) held = FSW_BLOCKS;
        noise = m_add(noise, bend_covariance(f, t_ns));
    }
    int64_t fixed_ns = t_ns > f->fixed_ns ? t_ns : f->fixed_ns;
    double unseen_rad2 = fh_square(f->gyro_noise_rad_root_s) * fmax(0, fh_seconds(newest(f)->t_ns - fixed_ns));
    fh_vec residual = q_log(q_mul(measured, q_conj(attitude)));
    status = update(f, t_ns, to_inertial, residual, sensitivity, noise, held, unseen_rad2, FIX_SOFT_GATE);
    if (status == FH_OK) f->fixed_ns = fixed_ns;
    return status;
}

fh_status fsw_filter_record(const fsw_filter *f, const fsw_star_sensor *sensor, int64_t tag_ns,
                            const fh_fix *fix, fsw_fix_record *record) {
    if (!usable(fix) || !known(f, sensor)) return FH_BAD_INPUT;
    int64_t t_ns = exposed_ns(f, sensor, tag_ns);
    fh_quat reckoned;
    fh_status status = fsw_filter_reckoned(f, t_ns, &reckoned);
    if (status != FH_OK) return status;
    fh_mat to_body = q_matrix(q_conj(fix->attitude));
    fh_vec rate = rate_over(f, t_ns, -RATE_WINDOW_S, RATE_WINDOW_S).rate_body_rad_s;
    double timetag_sigma_s = sensor->has_timetag ? sqrt(timetag_variance(f)) : 0;
    if (!isfinite(v_sum(rate) + timetag_sigma_s)) return FH_NO_SOLUTION;
    *record = (fsw_fix_record){t_ns, fix->attitude, m_mul_t(m_mul(to_body, fix->covariance_inertial_rad2), to_body),
                               reckoned, rate, timetag_sigma_s, f->gyro_noise_rad_root_s};
    return FH_OK;
}

fh_status fsw_filter_estimate(const fsw_filter *f, int64_t t_ns, double max_sigma_rad,
                              fsw_estimate *estimate) {
    *estimate = (fsw_estimate){q_identity(), corrected_rate(f), {FH_PI, FH_PI, FH_PI},
                               f->bias[FSW_GYRO_BIAS], f->bias[FSW_TIMETAG_BIAS].x,
                               sqrt(timetag_variance(f))};
    if (!f->anchored) return FH_NO_SOLUTION;
    double lead_s = fh_seconds(t_ns - newest(f)->t_ns);
    fh_quat attitude = q_mul(f->anchor, reckoned_after(f, lead_s));

    fh_mat axes = q_matrix(q_conj(attitude));
    fh_mat half = m_mul(axes, f->covariance[FSW_ATTITUDE][FSW_ATTITUDE]);
    double extra_rad2 = coasting_variance(f, lead_s) + fh_square(f->alignment_sigma_rad);
    fh_vec sigma_rad = {sqrt(v_dot(half.x, axes.x) + extra_rad2), sqrt(v_dot(half.y, axes.y) + extra_rad2),
                        sqrt(v_dot(half.z, axes.z) + extra_rad2)};
    /* The sigma then stays at pi, which tells the caller to start again. */
    if (!isfinite(v_sum(sigma_rad) + estimate->timetag_s + estimate->timetag_sigma_s)) return FH_NO_SOLUTION;
    estimate->attitude = attitude, estimate->sigma_body_rad = sigma_rad;
    if (!isfinite(max_sigma_rad)) return FH_BAD_INPUT;
    return v_norm(sigma_rad) <= max_sigma_rad ? FH_OK : FH_NO_SOLUTION;
}
