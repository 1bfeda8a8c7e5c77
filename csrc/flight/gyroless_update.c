/* How one filter takes in a field sample, a Sun vector or a star fix. */
#include "common/vec.h"
#include "flight/gyroless_filter.h"

#define STATES FSW_GYROLESS_STATES
#define VECTOR_GATE 25.0 /* chi-square: 2e-5 of good samples fail */
#define FIX_GATE 40.0
#define YOUNG_SIGMA_RAD 0.005
#define YOUNG_SUN 25.0 /* the Sun meets the whole error about the field at once */
#define MISFIT_SAMPLES 40.0
#define REFUSAL_SAMPLES 10.0
#define MAX_INERTIA_CHANGE 0.3 /* keeps the inertia positive, whatever a lost filter believes */

/* A residual of three components, and its sensitivity to up to three blocks of the state. */
typedef struct {
    fh_vec value;
    fh_mat noise;
    int blocks, at[3];
    fh_mat sensitivity[3];
} observation;

static void correct(fsw_gyroless_filter *f, const double *change) {
    f->attitude = q_unit(q_mul(q_exp(v_load(change)), f->attitude));
    f->rate_rad_s = v_add(f->rate_rad_s, v_load(&change[FSW_GYROLESS_RATE]));
    for (int i = FSW_GYROLESS_DIPOLE; i < f->states; i++) f->value[i] += change[i];
    for (int i = FSW_GYROLESS_INERTIA; i < FSW_GYROLESS_THRUST; i++)
        f->value[i] = fh_clamp(f->value[i], -MAX_INERTIA_CHANGE, MAX_INERTIA_CHANGE);
}

/* The inverse of the Cholesky factor, which whitens a residual of this covariance. */
static fh_mat whitener(fh_mat s) {
    double a = sqrt(s.x.x), b = s.y.x / a, c = sqrt(s.y.y - b * b);
    double d = s.z.x / a, e = (s.z.y - d * b) / c, g = sqrt(s.z.z - d * d - e * e);
    return (fh_mat){{1 / a, 0, 0}, {-b / (a * c), 1 / c, 0},
                    {(b * e - c * d) / (a * c * g), -e / (c * g), 1 / g}};
}

static fh_status update(fsw_gyroless_filter *f, const observation *o, double gate,
                        fsw_gyroless_residual *residual) {
    int n = f->states;
    fh_vec shared[STATES]; /* each state's covariance with the residual */
    for (int i = 0; i < n; i++) {
        shared[i] = v_zero();
        for (int k = 0; k < o->blocks; k++)
            shared[i] = v_add(shared[i],
                              m_apply(o->sensitivity[k], v_load(&f->covariance[i][o->at[k]])));
    }
    fh_mat spread = o->noise;
    for (int k = 0; k < o->blocks; k++) {
        const fh_vec *rows = &shared[o->at[k]];
        spread = m_add(spread, m_mul(o->sensitivity[k], (fh_mat){rows[0], rows[1], rows[2]}));
    }
    fh_mat whiten = whitener(spread);
    fh_vec white = m_apply(whiten, o->value);
    *residual = (fsw_gyroless_residual){o->value, m_symmetric(spread), v_dot(white, white)};
    bool fits = residual->chi_square <= gate;
    f->cost += (fits ? residual->chi_square : gate) - 2 * log(whiten.x.x * whiten.y.y * whiten.z.z);
    if (!fits) return FH_REJECTED;

    double change[STATES] = {0}, x[STATES], y[STATES], z[STATES];
    for (int i = 0; i < n; i++) {
        fh_vec gain = m_apply(whiten, shared[i]);
        x[i] = gain.x, y[i] = gain.y, z[i] = gain.z, change[i] = v_dot(gain, white);
    }
    for (int i = 0; i < n; i++) {
        double *p = f->covariance[i];
        for (int j = 0; j < n; j += 2) { /* n is even, and pairs let the compiler use vectors */
            p[j] -= x[i] * x[j] + y[i] * y[j] + z[i] * z[j];
            p[j + 1] -= x[i] * x[j + 1] + y[i] * y[j + 1] + z[i] * z[j + 1];
        }
    }
    correct(f, change);
    return FH_OK;
}

/* The arc from one unit vector to another, as a tangent at the first. Unlike the chord's
 * projection, it keeps growing beyond a right angle. */
static fh_vec arc(fh_vec from, fh_vec to) {
    double cosine = v_dot(from, to);
    fh_vec across = v_step(to, from, -cosine);
    double sine = v_norm(across);
    if (sine > 0) return v_scale(across, atan2(sine, cosine) / sine);
    return v_scale(from, cosine < 0 ? FH_PI : 0);
}

/* An allowance for the linearisation. It must be the same in every filter: one that grew with the
 * filter's own covariance would hand the lowest cost to whichever was surest of itself. */
static double young_variance_rad2(const fsw_gyroless_filter *f) {
    return fh_square(YOUNG_SIGMA_RAD * f->youth);
}

fh_status fsw_gyroless_update_field(const fsw_gyroless_model *model, fsw_gyroless_filter *f,
                                    fh_vec measured_t, fh_vec reference_inertial_t,
                                    fsw_gyroless_residual *residual) {
    fh_mat turn = q_matrix(f->attitude);
    fh_vec seen = m_apply(turn, v_sub(measured_t, v_load(&f->value[FSW_GYROLESS_BIAS])));
    fh_vec field = v_add(reference_inertial_t, v_load(&f->value[FSW_GYROLESS_MODEL]));
    fh_vec direction = v_unit(field);
    double strength = v_norm(field), variance = fh_square(model->field_sigma_t);
    bool slow = f->states > FSW_GYROLESS_BIAS;
    if (!slow) variance += 2 * fh_square(fsw_gyroless_slow_sigma_t(model));
    fh_mat across = m_sub(m_diagonal(1), m_outer(direction, direction));
    observation o = {
        v_step(v_scale(arc(direction, v_unit(seen)), strength), direction, v_norm(seen) - strength),
        m_add(m_diagonal(variance), m_scale(across, strength * strength * young_variance_rad2(f))),
        slow ? 3 : 1,
        {0, FSW_GYROLESS_BIAS, FSW_GYROLESS_MODEL},
        {m_cross(field), turn, m_diagonal(1)}};
    fh_status status = update(f, &o, VECTOR_GATE, residual);
    f->refused += ((status != FH_OK) - f->refused) / REFUSAL_SAMPLES;
    if (status == FH_OK) f->misfit += (residual->chi_square / 3 - f->misfit) / MISFIT_SAMPLES;
    residual->value = m_apply_t(turn, residual->value);
    residual->covariance = m_mul(m_transpose(turn), m_mul(residual->covariance, turn));
    return status;
}

fh_status fsw_gyroless_update_sun(fsw_gyroless_filter *f, fh_vec measured, fh_vec reference_inertial,
                                  double sigma_rad) {
    double variance = fh_square(sigma_rad) + YOUNG_SUN * young_variance_rad2(f);
    observation o = {arc(reference_inertial, q_rotate(f->attitude, measured)), m_diagonal(variance),
                     1, {0}, {m_cross(reference_inertial)}};
    fsw_gyroless_residual residual;
    return update(f, &o, VECTOR_GATE, &residual);
}

fh_status fsw_gyroless_update_fix(fsw_gyroless_filter *f, const fh_fix *fix) {
    observation o = {q_log(q_mul(fix->attitude, q_conj(f->attitude))), fix->covariance_inertial_rad2,
                     1, {0}, {m_diagonal(1)}};
    fsw_gyroless_residual residual;
    return update(f, &o, FIX_GATE, &residual);
}
