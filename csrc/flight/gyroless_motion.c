/* How a filter's state and covariance move between samples. */
#include "common/vec.h"
#include "flight/gyroless_filter.h"
#include "flight/rtsf.h"

#define STATES FSW_GYROLESS_STATES
#define GRADIENT_RAD2_S2 3.63e-6 /* three times the square of a low orbit's mean motion */
#define GRAVITY_MEMORY_S 1500.0
#define MODEL_MEMORY_S 300.0  /* a low orbit crosses the field model's smallest features in this */
#define TORQUE_MEMORY_S 100.0 /* a torque that is not a state acts one way for about this long */
#define PARAMETER_LIFE_S 1e5  /* a constant may drift by its first sigma in this time */
#define STRAY_THRUST 0.3      /* the share of the torque's sigma that no scale factor explains */
#define YOUTH_S 80.0
#define YOUNG_NOISE_RAD2_S3 1e-9

typedef struct {
    fh_mat inertia, inverse, nadir;
    fh_vec field_inertial_t, dipole_a_m2, wheel_n_m_s;
} body;

typedef struct { fh_quat attitude; fh_vec rate; } motion;

static fh_mat nadir_dyad(const double *c) {
    double a = 1 / sqrt(15), z = c[4] / sqrt(45);
    return (fh_mat){{a * c[3] - z, a * c[0], a * c[1]},
                    {a * c[0], -a * c[3] - z, a * c[2]},
                    {a * c[1], a * c[2], 2 * z}};
}

static fh_vec gravity_torque(fh_mat inertia, fh_mat turn, fh_mat nadir) {
    fh_mat m = m_mul(m_mul(m_transpose(turn), m_mul(nadir, turn)), inertia);
    return v_scale((fh_vec){m.y.z - m.z.y, m.z.x - m.x.z, m.x.y - m.y.x}, GRADIENT_RAD2_S2);
}

static fh_mat inertia_change(fh_mat j, const double *e) {
    double yz = e[3] * sqrt(j.y.y * j.z.z), zx = e[4] * sqrt(j.z.z * j.x.x);
    double xy = e[5] * sqrt(j.x.x * j.y.y);
    return (fh_mat){{e[0] * j.x.x, xy, zx}, {xy, e[1] * j.y.y, yz}, {zx, yz, e[2] * j.z.z}};
}

static motion slope(const body *b, fh_vec torque, motion m) {
    fh_vec momentum = v_add(m_apply(b->inertia, m.rate), b->wheel_n_m_s);
    return (motion){q_derivative(m.attitude, m.rate),
                    m_apply(b->inverse, v_sub(torque, v_cross(m.rate, momentum)))};
}

static motion along(motion m, motion change, double k) {
    return (motion){q_step(m.attitude, change.attitude, k), v_step(m.rate, change.rate, k)};
}

static motion runge_kutta(const body *b, fh_vec torque, motion m, double span_s) {
    motion k1 = slope(b, torque, m), k2 = slope(b, torque, along(m, k1, span_s / 2));
    motion k3 = slope(b, torque, along(m, k2, span_s / 2)), k4 = slope(b, torque, along(m, k3, span_s));
    m = along(m, along(along(k1, k4, 1), along(k2, k3, 1), 2), span_s / 6);
    return (motion){q_unit(m.attitude), m.rate};
}

void fsw_gyroless_coast(fh_mat inertia, fh_vec wheel_n_m_s, double span_s, fh_quat *attitude,
                        fh_vec *rate_rad_s) {
    body b = {.inertia = inertia, .inverse = m_inverse(inertia), .wheel_n_m_s = wheel_n_m_s};
    motion m = runge_kutta(&b, v_zero(), (motion){*attitude, *rate_rad_s}, span_s);
    *attitude = m.attitude, *rate_rad_s = m.rate;
}

static double first_sigma(const fsw_gyroless_model *model, int i) {
    if (i < FSW_GYROLESS_GRAVITY) return model->dipole_sigma_a_m2;
    if (i < FSW_GYROLESS_BIAS) return 1;
    if (i < FSW_GYROLESS_INERTIA) return fsw_gyroless_slow_sigma_t(model);
    if (i < FSW_GYROLESS_INERTIA + 3) return model->inertia_sigma;
    return i < FSW_GYROLESS_THRUST ? model->inertia_sigma / 2 : model->torque_sigma;
}

void fsw_gyroless_filter_start(const fsw_gyroless_model *model, fsw_gyroless_filter *f,
                               const fh_fix *fix, fh_vec rate_rad_s, fh_mat rate_covariance) {
    f->attitude = fix->attitude, f->rate_rad_s = rate_rad_s;
    f->cost = f->refused = f->youth = 0, f->misfit = 1;
    f->states = model->inertia_sigma > 0        ? FSW_GYROLESS_THRUST
                : model->slow_field_sigma_t > 0 ? FSW_GYROLESS_INERTIA
                                                : FSW_GYROLESS_BIAS;
    for (int i = 0; i < STATES; i++) {
        f->value[i] = 0;
        for (int j = 0; j < STATES; j++) f->covariance[i][j] = 0;
        if (i >= FSW_GYROLESS_DIPOLE) f->covariance[i][i] = fh_square(first_sigma(model, i));
    }
    fsw_gyroless_add_noise(f, 0, fix->covariance_inertial_rad2);
    fsw_gyroless_add_noise(f, FSW_GYROLESS_RATE, rate_covariance);
}

/* What a step did, as far as the covariance needs to know. */
typedef struct {
    fh_mat turn;            /* body to inertial, at the middle */
    fh_vec rate, change;    /* the mean rate, and its change */
    fh_vec forward, back;   /* the sums of the impulses' positive and negative parts */
    double kicks_rad2_s2;   /* the sum of the squares of the sudden changes of rate */
} passage;

static passage follow(body *b, fsw_gyroless_filter *f, const fsw_gyroless_step *step) {
    passage p = {.turn = q_matrix(q_mul(f->attitude, q_exp(v_scale(f->rate_rad_s, step->span_s / 2))))};
    /* The outside torques are small, so their values at the middle serve for the whole step. */
    fh_vec field_t = m_apply_t(p.turn, b->field_inertial_t);
    fh_vec gravity = gravity_torque(b->inertia, p.turn, b->nadir);
    const double *scale = &f->value[FSW_GYROLESS_THRUST];
    fsw_gyroless_drive drive = step->drive;
    motion m = {f->attitude, f->rate_rad_s};
    for (int i = 0; i < step->pieces; i++) {
        const fsw_gyroless_piece *piece = &step->piece[i];
        b->wheel_n_m_s = drive.wheel_n_m_s;
        b->dipole_a_m2 = v_add(drive.dipole_a_m2, v_load(&f->value[FSW_GYROLESS_DIPOLE]));
        if (piece->span_s > 0)
            m = runge_kutta(b, v_add(gravity, v_cross(b->dipole_a_m2, field_t)), m, piece->span_s);
        fh_vec all = piece->impulse_n_m_s;
        fh_vec up = {all.x > 0 ? all.x : 0, all.y > 0 ? all.y : 0, all.z > 0 ? all.z : 0};
        fh_vec down = v_sub(all, up);
        fh_vec excess = {up.x * scale[0] + down.x * scale[3], up.y * scale[1] + down.y * scale[4],
                         up.z * scale[2] + down.z * scale[5]};
        fh_vec spun = v_sub(piece->drive.wheel_n_m_s, drive.wheel_n_m_s);
        fh_vec kick = m_apply(b->inverse, v_sub(v_add(all, excess), spun));
        m.rate = v_add(m.rate, kick);
        p.kicks_rad2_s2 += v_dot(kick, kick);
        p.forward = v_add(p.forward, up), p.back = v_add(p.back, down);
        drive = piece->drive;
    }
    p.rate = v_blend(f->rate_rad_s, m.rate, 0.5), p.change = v_sub(m.rate, f->rate_rad_s);
    f->attitude = m.attitude, f->rate_rad_s = m.rate;
    return p;
}

/* The angular impulse over the step for a unit error in each state but the rate. */
static void sensitivities(const fsw_gyroless_model *model, const body *b, const passage *p,
                          double span_s, int states, fh_vec impulse[STATES]) {
    const fh_vec axes[3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
    fh_vec field_t_s = v_scale(m_apply_t(p->turn, b->field_inertial_t), span_s);
    for (int i = 0; i < STATES; i++) impulse[i] = v_zero();
    for (int i = 0; i < 3; i++) {
        impulse[i] = v_cross(b->dipole_a_m2, v_cross(field_t_s, m_apply_t(p->turn, axes[i])));
        impulse[FSW_GYROLESS_DIPOLE + i] = v_cross(axes[i], field_t_s);
        impulse[FSW_GYROLESS_THRUST + i] = v_scale(axes[i], v_dot(axes[i], p->forward));
        impulse[FSW_GYROLESS_THRUST + 3 + i] = v_scale(axes[i], v_dot(axes[i], p->back));
    }
    for (int i = 0; i < 6; i++) {
        double unit[6] = {0};
        unit[i] = 1;
        if (i < 5)
            impulse[FSW_GYROLESS_GRAVITY + i] =
                v_scale(gravity_torque(b->inertia, p->turn, nadir_dyad(unit)), span_s);
        if (states <= FSW_GYROLESS_INERTIA) continue;
        fh_mat more = inertia_change(model->inertia_kg_m2, unit);
        fh_vec gyroscopic = v_cross(p->rate, m_apply(more, p->rate));
        impulse[FSW_GYROLESS_INERTIA + i] =
            v_scale(v_step(m_apply(more, p->change), gyroscopic, span_s), -1);
    }
}

/* The transition matrix differs from the identity only in its first six rows, `top`. */
static void transform(fsw_gyroless_filter *f, double top[6][STATES]) {
    int n = f->states;
    double rows[6][STATES] = {{0}};
    for (int k = 0; k < n; k++) {
        if (k >= FSW_GYROLESS_BIAS && k < FSW_GYROLESS_INERTIA) continue; /* these exert no torque */
        const double *p = f->covariance[k];
        for (int i = 0; i < 6; i++)
            for (int j = 0; j < n; j += 2) /* n is even, and pairs let the compiler use vectors */
                rows[i][j] += top[i][k] * p[j], rows[i][j + 1] += top[i][k] * p[j + 1];
    }
    for (int i = 0; i < 6; i++) {
        for (int j = 6; j < n; j++) f->covariance[i][j] = f->covariance[j][i] = rows[i][j];
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k < n; k++) sum += rows[i][k] * top[j][k];
            f->covariance[i][j] = f->covariance[j][i] = sum;
        }
    }
}

static void transition(const fsw_gyroless_model *model, const body *b, const passage *p,
                       double span_s, fsw_gyroless_filter *f) {
    fh_vec momentum = v_add(m_apply(b->inertia, p->rate), b->wheel_n_m_s), impulse[STATES];
    fh_mat a = m_sub(m_cross(momentum), m_mul(m_cross(p->rate), b->inertia)), one = m_diagonal(1);
    a = m_scale(m_mul(b->inverse, a), span_s);
    /* The exponential of `a` and its first two integrals, by Horner's rule. */
    fh_mat twice = m_add(one, m_mul(m_scale(a, 1.0 / 3), m_add(one, m_scale(a, 0.25))));
    fh_mat once = m_add(one, m_mul(m_scale(a, 0.5), twice));
    fh_mat rate_rate = m_add(one, m_mul(a, once)), turn_rate = m_scale(m_mul(p->turn, once), span_s);
    fh_mat rate_push = m_mul(once, b->inverse);
    fh_mat turn_push = m_scale(m_mul(p->turn, m_mul(twice, b->inverse)), span_s / 2);

    double top[6][STATES];
    sensitivities(model, b, p, span_s, f->states, impulse);
    for (int k = 0; k < f->states; k++) {
        fh_vec turn = m_apply(turn_push, impulse[k]), rate = m_apply(rate_push, impulse[k]);
        fh_vec axis = {k % 3 == 0, k % 3 == 1, k % 3 == 2};
        if (k < 3) turn = v_add(turn, axis);
        else if (k < 6) turn = m_apply(turn_rate, axis), rate = m_apply(rate_rate, axis);
        top[0][k] = turn.x, top[1][k] = turn.y, top[2][k] = turn.z;
        top[3][k] = rate.x, top[4][k] = rate.y, top[5][k] = rate.z;
    }
    transform(f, top);
}

/* Gauss-Markov decay of the states from `first` up to `end`. */
static void forget(const fsw_gyroless_model *model, fsw_gyroless_filter *f, int first, int end,
                   double kept) {
    for (int i = first; i < end && i < f->states; i++) {
        f->value[i] *= kept;
        for (int j = 0; j < f->states; j++) f->covariance[i][j] *= kept, f->covariance[j][i] *= kept;
        f->covariance[i][i] += (1 - kept * kept) * fh_square(first_sigma(model, i));
    }
}

static void add_process_noise(const fsw_gyroless_model *model, const body *b, const passage *p,
                              const fsw_gyroless_step *step, fsw_gyroless_filter *f) {
    double span_s = step->span_s;
    double stray = STRAY_THRUST * model->torque_sigma * v_norm(v_sub(p->forward, p->back));
    double dipole2 = v_dot(b->dipole_a_m2, b->dipole_a_m2) + fh_square(model->dipole_sigma_a_m2);
    double unknown = step->field_doubt * dipole2 * v_dot(b->field_inertial_t, b->field_inertial_t);
    fh_mat rate =
        m_scale(m_mul(b->inverse, b->inverse), stray * stray + unknown * TORQUE_MEMORY_S * span_s);
    double density = model->rate_noise_rad2_s3 + YOUNG_NOISE_RAD2_S3 * fh_square(f->youth);
    rate = m_add(rate, m_diagonal(density * span_s));
    fsw_gyroless_add_noise(f, FSW_GYROLESS_RATE, rate);
    fh_mat turn = m_scale(m_mul(p->turn, m_mul_t(rate, p->turn)), span_s * span_s / 3);
    fsw_gyroless_add_noise(f, 0, m_add(turn, m_diagonal(p->kicks_rad2_s2 * fh_square(model->timing_sigma_s))));

    forget(model, f, FSW_GYROLESS_GRAVITY, FSW_GYROLESS_BIAS, exp(-span_s / GRAVITY_MEMORY_S));
    forget(model, f, FSW_GYROLESS_MODEL, FSW_GYROLESS_INERTIA, exp(-span_s / MODEL_MEMORY_S));
    for (int i = 0; i < 3; i++) {
        int dipole = FSW_GYROLESS_DIPOLE + i, bias = FSW_GYROLESS_BIAS + i;
        f->covariance[dipole][dipole] += fh_square(model->dipole_sigma_a_m2) * span_s / PARAMETER_LIFE_S;
        f->covariance[bias][bias] += fh_square(first_sigma(model, bias)) * span_s / PARAMETER_LIFE_S;
    }
}

void fsw_gyroless_propagate(const fsw_gyroless_model *model, fsw_gyroless_filter *f,
                            const fsw_gyroless_step *step) {
    fh_mat nominal = model->inertia_kg_m2;
    body b = {.inertia = m_add(nominal, inertia_change(nominal, &f->value[FSW_GYROLESS_INERTIA])),
              .nadir = nadir_dyad(&f->value[FSW_GYROLESS_GRAVITY]),
              .field_inertial_t = step->field_inertial_t};
    b.inverse = m_inverse(b.inertia);
    passage p = follow(&b, f, step);
    f->youth *= exp(-step->span_s / YOUTH_S);
    if (f->states == FSW_RTSF_STATES) {
        fsw_rtsf_propagate(f, p.turn, step->span_s, step->sample_period_s);
        return;
    }
    if (model->torque_sigma > 0 && v_norm(v_sub(p.forward, p.back)) > 0) f->states = STATES;
    transition(model, &b, &p, step->span_s, f);
    add_process_noise(model, &b, &p, step, f);
}
