/* The gyroless estimator's inputs and its estimate. */
#include "flight/gyroless.h"

#include "common/vec.h"
#include "flight/gyroless_bank.h"

#define LONG_AGO_NS (-4000000000000000000) /* far from overflow when a time is taken from it */
#define STRENGTH_GATE 5.0                  /* sigmas */
#define STRENGTH_MEMORY_S 1500.0           /* a quarter of a low orbit */
#define STRENGTH_SAMPLES 10                /* at least, before their error is believed */
#define STRENGTH_DOUBT 3.0                 /* sigmas of the white noise's own mean square */
#define MAX_PREDICTION_STEPS 24
#define MAX_LOOK_BACK_S 2.0
#define DOUBTFUL_REFUSALS 0.3
#define DOUBTFUL_MISFIT 2.5
#define RATE_SHARE 0.1
#define FIX_RUN_S 3.0                /* fixes no further apart than this make a run */
#define FIX_RUN_IF_VALID 4
#define NEAR_MISS_RAD 0.005
#define MISS_S 0.5                   /* such a miss may have grown this fast */
#define UNKNOWN_RATE_RAD_S 0.05
#define FIELD_AGREEMENT_RAD 0.1

static bool is_size(double a) { return a >= 0 && isfinite(a); }
static bool is_time(int64_t t_ns) { return t_ns > LONG_AGO_NS && t_ns < -LONG_AGO_NS; }
static bool is_positive(fh_mat a) {
    return m_finite(a) && a.x.x > 0 && a.x.x * a.y.y > a.x.y * a.y.x && m_det(a) > 0;
}
static bool is_fix(const fh_fix *fix) {
    return q_is_unit(fix->attitude) && is_positive(fix->covariance_inertial_rad2);
}

int32_t fsw_gyroless_usable(const fsw_gyroless *g) {
    const fsw_gyroless_model *m = &g->model;
    const double sizes[] = {m->field_sigma_t, m->slow_field_sigma_t, m->inertia_sigma, m->torque_sigma,
                            m->dipole_sigma_a_m2, m->rate_noise_rad2_s3, m->timing_sigma_s,
                            m->seen_field_sigma_t, g->strength_error_t2, g->strength_samples,
                            g->valid_sigma_rad, g->valid_rate_sigma_rad_s, g->delay_s, g->min_period_s};
    for (unsigned i = 0; i < sizeof sizes / sizeof *sizes; i++)
        if (!is_size(sizes[i])) return 0;
    return is_positive(m->inertia_kg_m2) && m->field_sigma_t > 0 && g->work_limit > 0 && g->delay_s < 100;
}

fh_status fsw_gyroless_reset(fsw_gyroless *g) {
    fsw_gyroless_search(g);
    g->cursor = (fsw_gyroless_cursor){.t_ns = LONG_AGO_NS, .field_ns = LONG_AGO_NS,
                                      .sample_period_s = 1};
    g->newest_ns = g->field_ns = g->sun_ns = g->refused_fix_ns = g->residual_ns = LONG_AGO_NS;
    g->drive = g->cursor.drive;
    g->residual = (fsw_gyroless_residual){v_zero(), m_diagonal(0), 0};
    g->events = g->searches = g->refused_fixes = 0;
    g->fields_used = g->fields_rejected = g->suns_used = g->suns_rejected = 0;
    g->fixes_used = g->fixes_rejected = 0;
    g->model.seen_field_sigma_t = g->strength_error_t2 = g->strength_samples = 0;
    return fsw_gyroless_usable(g) ? FH_OK : FH_BAD_INPUT;
}

fh_status fsw_gyroless_actuate(fsw_gyroless *g, int64_t t_ns, fh_vec impulse, fh_vec dipole,
                               fh_vec wheel) {
    if (!is_time(t_ns) || !v_finite(impulse) || !v_finite(dipole) || !v_finite(wheel))
        return FH_BAD_INPUT;
    if (t_ns > g->newest_ns) g->newest_ns = t_ns;
    bool steady = v_norm(v_sub(dipole, g->drive.dipole_a_m2)) == 0 &&
                  v_norm(v_sub(wheel, g->drive.wheel_n_m_s)) == 0;
    if (steady && v_norm(impulse) == 0) return FH_OK;
    int64_t filtered_ns = g->stepping ? g->target.t_ns : g->cursor.t_ns;
    g->drive = (fsw_gyroless_drive){dipole, wheel};
    fsw_gyroless_event e = {t_ns > filtered_ns ? t_ns : filtered_ns, FSW_GYROLESS_ACTUATION,
                            {.actuation = {impulse, g->drive}}};
    return fsw_gyroless_push(g, &e);
}

static bool too_soon(const fsw_gyroless *g, int64_t t_ns, int64_t last_ns) {
    return t_ns == last_ns || fabs(fh_seconds(t_ns - last_ns)) < g->min_period_s;
}

static void widen_field_states(fsw_gyroless_filter *f, double variance_t2) {
    fsw_gyroless_add_noise(f, FSW_GYROLESS_BIAS, m_diagonal(variance_t2));
    fsw_gyroless_add_noise(f, FSW_GYROLESS_MODEL, m_diagonal(variance_t2));
}

/* The error in strength does not depend on the attitude, so no filter can absorb it. What the white
 * noise leaves unexplained is shared between the sensor's bias and the reference's error. */
static void measure_slow_error(fsw_gyroless *g, double error_t, double since_s) {
    double kept = exp(-fh_clamp(since_s, 0, STRENGTH_MEMORY_S) / STRENGTH_MEMORY_S);
    g->strength_samples = g->strength_samples * kept + 1;
    g->strength_error_t2 += (fh_square(error_t) - g->strength_error_t2) / g->strength_samples;
    if (g->strength_samples < STRENGTH_SAMPLES) return;
    double white_t2 =
        fh_square(g->model.field_sigma_t) * (1 + STRENGTH_DOUBT * sqrt(2 / g->strength_samples));
    double before_t = fsw_gyroless_slow_sigma_t(&g->model), excess_t2 = g->strength_error_t2 - white_t2;
    g->model.seen_field_sigma_t = excess_t2 > 0 ? sqrt(excess_t2 / 2) : 0;
    double growth_t2 = fh_square(g->model.seen_field_sigma_t) - fh_square(before_t);
    if (!(growth_t2 > 0)) return;
    for (int i = 0; i < g->count; i++) widen_field_states(&g->filter[g->order[i]], growth_t2);
}

fh_status fsw_gyroless_field(fsw_gyroless *g, int64_t t_ns, fh_vec measured_t, fh_vec reference_t) {
    if (!fsw_gyroless_usable(g)) return FH_BAD_INPUT;
    if (!is_time(t_ns) || !v_finite(measured_t) || !v_finite(reference_t) || !(v_norm(reference_t) > 0))
        return FH_BAD_INPUT;
    if (too_soon(g, t_ns, g->field_ns)) return FH_OK;
    double slow_t = fsw_gyroless_slow_sigma_t(&g->model);
    double sigma_t = sqrt(fh_square(g->model.field_sigma_t) + 2 * fh_square(slow_t));
    double error_t = v_norm(measured_t) - v_norm(reference_t);
    if (fabs(error_t) > STRENGTH_GATE * sigma_t || !(v_norm(measured_t) > 0)) {
        g->fields_rejected++;
        return FH_REJECTED;
    }
    fsw_gyroless_event e = {t_ns, FSW_GYROLESS_FIELD, {.vector = {measured_t, reference_t, 0}}};
    fh_status status = fsw_gyroless_push(g, &e);
    if (status != FH_OK) return status;
    if (slow_t > 0) measure_slow_error(g, error_t, fh_seconds(t_ns - g->field_ns));
    g->field_ns = t_ns, g->field_body_t = measured_t, g->field_inertial_t = reference_t;
    return FH_OK;
}

fh_status fsw_gyroless_sun(fsw_gyroless *g, int64_t t_ns, fh_vec measured, fh_vec reference,
                           double sigma_rad) {
    if (!fsw_gyroless_usable(g)) return FH_BAD_INPUT;
    if (!is_time(t_ns) || !v_finite(measured) || !v_finite(reference) || !is_size(sigma_rad) ||
        !(v_norm(measured) * v_norm(reference) * sigma_rad > 0))
        return FH_BAD_INPUT;
    if (too_soon(g, t_ns, g->sun_ns)) return FH_OK;
    fsw_gyroless_event e =
        {t_ns, FSW_GYROLESS_SUN, {.vector = {v_unit(measured), v_unit(reference), sigma_rad}}};
    fh_status status = fsw_gyroless_push(g, &e);
    if (status == FH_OK) g->sun_ns = t_ns;
    return status;
}

/* A filter carried through the queued actuations and fixes. False if that is too far. */
static bool predict(const fsw_gyroless *g, const fsw_gyroless_filter *from, int64_t t_ns,
                    fsw_gyroless_filter *f) {
    if (g->phase != FSW_GYROLESS_FILTERING || !is_time(t_ns) || !fsw_gyroless_usable(g)) return false;
    fsw_gyroless_cursor c = g->cursor;
    double span_s = fh_seconds(t_ns - c.t_ns);
    if (span_s < -MAX_LOOK_BACK_S || span_s > MAX_PREDICTION_STEPS) return false;
    *f = *from;
    if (span_s < 0) {
        fsw_gyroless_coast(g->model.inertia_kg_m2, c.drive.wheel_n_m_s, span_s, &f->attitude,
                           &f->rate_rad_s);
        return q_is_unit(f->attitude);
    }
    for (int i = 0; i < MAX_PREDICTION_STEPS; i++) {
        fsw_gyroless_step step;
        const fsw_gyroless_event *fix = fsw_gyroless_plan(g, &c, t_ns, 1, &step);
        if (step.span_s > 0 || step.pieces > 1) fsw_gyroless_propagate(&g->model, f, &step);
        if (fix) fsw_gyroless_update_fix(f, &fix->is.fix);
        else if (c.t_ns == t_ns) return q_is_unit(f->attitude);
    }
    return false;
}

static fh_vec diagonal_roots(fh_mat a) { return (fh_vec){sqrt(a.x.x), sqrt(a.y.y), sqrt(a.z.z)}; }

/* `shown` is the filter that gets reported, and `best` the bank's, which may be the same one. */
static void describe(const fsw_gyroless *g, const fsw_gyroless_filter *best,
                     const fsw_gyroless_filter *shown, fsw_gyroless_state *s) {
    fh_vec apart_rad = q_log(q_mul(shown->attitude, q_conj(best->attitude)));
    fh_vec apart_rad_s = v_sub(shown->rate_rad_s, best->rate_rad_s);
    fh_mat attitude =
        m_add(m_add(fsw_gyroless_block(best, 0, 0), g->scatter_rad2), m_outer(apart_rad, apart_rad));
    fh_mat rate = m_add(m_add(fsw_gyroless_block(best, 3, 3), g->scatter_rad2_s2),
                        m_outer(apart_rad_s, apart_rad_s));
    fh_mat turn = q_matrix(shown->attitude);
    const double *dipole = &shown->value[FSW_GYROLESS_DIPOLE];
    double rate_limit_rad_s = g->valid_rate_sigma_rad_s + RATE_SHARE * v_norm(shown->rate_rad_s);
    double sum = m_sum(attitude) + m_sum(rate) + dipole[0] + dipole[1] + dipole[2] + best->refused + best->misfit;
    bool sound = g->trusted && best->refused < DOUBTFUL_REFUSALS && best->misfit < DOUBTFUL_MISFIT && isfinite(sum);
    *s = (fsw_gyroless_state){
        shown->attitude, shown->rate_rad_s, attitude,
        diagonal_roots(m_mul(m_transpose(turn), m_mul(attitude, turn))), diagonal_roots(rate),
        {dipole[0], dipole[1], dipole[2]}, g->count,
        sound && !g->rivals && sqrt(m_trace(attitude)) <= g->valid_sigma_rad,
        sound && sqrt(m_trace(rate)) <= rate_limit_rad_s};
}

fh_status fsw_gyroless_estimate(fsw_gyroless *g, int64_t t_ns, fsw_gyroless_state *s) {
    const fh_vec unknown = {FH_PI, FH_PI, FH_PI};
    fsw_gyroless_filter best, rtsf;
    if (is_time(t_ns) && t_ns > g->newest_ns) g->newest_ns = t_ns;
    if (predict(g, &g->leader, t_ns, &best))
        describe(g, &best, g->comparing && predict(g, &g->rtsf, t_ns, &rtsf) ? &rtsf : &best, s);
    else
        *s = (fsw_gyroless_state){q_identity(), v_zero(), m_diagonal(FH_PI * FH_PI), unknown, unknown,
                                  v_zero(), g->count, 0, 0};
    return s->attitude_valid ? FH_OK : FH_NO_SOLUTION;
}

fh_status fsw_gyroless_attitude(const fsw_gyroless *g, int64_t t_ns, fh_quat *attitude) {
    fsw_gyroless_filter f;
    if (!predict(g, g->comparing ? &g->rtsf : &g->leader, t_ns, &f)) return FH_NO_SOLUTION;
    *attitude = f.attitude;
    return FH_OK;
}

/* Whether a recent field sample, if there is one, bears a fix out. */
static bool field_allows(const fsw_gyroless *g, int64_t t_ns, const fh_fix *fix) {
    double age_s = fabs(fh_seconds(t_ns - g->field_ns));
    return age_s > 100 || v_angle(q_rotate(fix->attitude, g->field_body_t), g->field_inertial_t) <
                              FIELD_AGREEMENT_RAD + UNKNOWN_RATE_RAD_S * age_s;
}

fh_status fsw_gyroless_fix(fsw_gyroless *g, int64_t t_ns, const fh_fix *fix) {
    if (!is_time(t_ns) || !is_fix(fix) || !fsw_gyroless_usable(g)) return FH_BAD_INPUT;
    if (g->phase == FSW_GYROLESS_FILTERING && t_ns < g->cursor.t_ns) return FH_OUT_OF_RANGE;
    fsw_gyroless_filter f;
    fsw_gyroless_state s = {.attitude_valid = 0};
    bool known = predict(g, &g->leader, t_ns, &f);
    if (known) describe(g, &f, &f, &s);
    if (known && fsw_gyroless_update_fix(&f, fix) == FH_OK) {
        fsw_gyroless_event e = {t_ns, FSW_GYROLESS_FIX, {.fix = *fix}};
        fh_status status = fsw_gyroless_push(g, &e);
        g->refused_fixes = 0, g->fixes_used += status == FH_OK;
        return status;
    }
    bool in_run = fh_seconds(t_ns - g->refused_fix_ns) <= FIX_RUN_S && field_allows(g, t_ns, fix);
    g->refused_fixes = in_run ? g->refused_fixes + 1 : 1, g->refused_fix_ns = t_ns;
    /* Two near misses in a row mean a torque that the model lacks, and not a wrong star field. */
    double miss_rad =
        s.attitude_valid ? v_norm(q_log(q_mul(fix->attitude, q_conj(s.attitude)))) : FH_PI;
    bool near = miss_rad < NEAR_MISS_RAD;
    if (g->refused_fixes < (s.attitude_valid && !near ? FIX_RUN_IF_VALID : 2)) {
        g->fixes_rejected++;
        return known ? FH_REJECTED : FH_NO_SOLUTION;
    }
    double rate_sigma_rad_s =
        near ? v_norm(s.rate_sigma_body_rad_s) + miss_rad / MISS_S : UNKNOWN_RATE_RAD_S;
    fsw_gyroless_adopt(g, t_ns, fix, near || s.rate_valid ? s.rate_body_rad_s : v_zero(),
                       rate_sigma_rad_s);
    g->from_fix = 1, g->trusted = near, g->refused_fixes = 0, g->fixes_used++;
    return FH_OK;
}

fh_status fsw_gyroless_seed(fsw_gyroless *g, int64_t t_ns, const fh_fix *fix, fh_vec rate_body_rad_s,
                            double rate_sigma_rad_s) {
    if (!fsw_gyroless_usable(g)) return FH_BAD_INPUT;
    if (!is_time(t_ns) || !is_fix(fix) || !v_finite(rate_body_rad_s) || !is_size(rate_sigma_rad_s))
        return FH_BAD_INPUT;
    fsw_gyroless_adopt(g, t_ns, fix, rate_body_rad_s, rate_sigma_rad_s);
    g->trusted = 1;
    return FH_OK;
}
