/* Starting the bank: from a first batch of field samples, or from a known state. */
#include "common/vec.h"
#include "flight/gyroless_bank.h"

#define DEG (FH_PI / 180)
#define ANGLES 12
#define RATES 17
#define RATE_SPACING_RAD_S (0.5 * DEG)
#define BATCH_S 100.0      /* the paper's */
#define BATCH_TURN_RAD 1.0 /* a quartic follows the field no further than this */
#define BATCH_SAMPLES 6    /* at least */
#define MAX_SPACING_S 40.0 /* a longer gap breaks a batch */
#define BASELINE_S 4.0     /* at least, for the first derivative */
#define MAX_ROOT_RATE_RAD_S (20 * DEG)
#define RETURN_STEPS 32

void fsw_gyroless_adopt(fsw_gyroless *g, int64_t t_ns, const fh_fix *fix, fh_vec rate_rad_s,
                        double rate_sigma_rad_s) {
    fsw_gyroless_search(g);
    fsw_gyroless_skip(g, t_ns);
    fsw_gyroless_filter_start(&g->model, &g->filter[0], fix, rate_rad_s,
                              m_diagonal(fh_square(rate_sigma_rad_s)));
    g->leader = g->filter[0];
    g->phase = FSW_GYROLESS_FILTERING, g->count = 1;
    g->started_ns = g->pruned_ns = t_ns;
    if (t_ns > g->newest_ns) g->newest_ns = t_ns;
}

typedef struct {
    int32_t count;
    int64_t first_ns;
    double t_s[FSW_DADMOD_SAMPLES];
    fh_vec body[FSW_DADMOD_SAMPLES], inertial[FSW_DADMOD_SAMPLES];
} batch;

/* Whether the queue holds a whole batch. Samples before a long gap are left out. */
static bool gather(const fsw_gyroless *g, int64_t until_ns, batch *b) {
    b->count = 0, b->first_ns = until_ns;
    for (int64_t i = g->cursor.next; i < g->events; i++) {
        const fsw_gyroless_event *e = fsw_gyroless_event_at(g, i);
        if (e->t_ns > until_ns) break;
        if (e->kind != FSW_GYROLESS_FIELD) continue;
        if (b->count && fh_seconds(e->t_ns - b->first_ns) - b->t_s[b->count - 1] > MAX_SPACING_S)
            b->count = 0;
        if (!b->count) b->first_ns = e->t_ns;
        int k = b->count++;
        b->t_s[k] = fh_seconds(e->t_ns - b->first_ns);
        b->body[k] = e->is.vector.measured, b->inertial[k] = e->is.vector.reference;
        if (b->count == FSW_DADMOD_SAMPLES) return true;
        if (b->count < BATCH_SAMPLES || b->t_s[k] < BASELINE_S) continue;
        bool turned = v_dot(v_unit(b->body[0]), v_unit(b->body[k])) < cos(BATCH_TURN_RAD);
        if (turned || b->t_s[k] >= BATCH_S || i - g->cursor.next > FSW_GYROLESS_EVENTS / 2) return true;
    }
    return false;
}

static fsw_dadmod_track midway(fh_vec from, fh_vec to, double span_s) {
    fh_vec a = v_unit(from), b = v_unit(to), chord = v_sub(b, a);
    double stretch = v_norm(chord) > 0 ? v_angle(a, b) / v_norm(chord) : 1;
    return (fsw_dadmod_track){v_unit(v_add(a, b)), v_scale(chord, stretch / span_s), v_zero()};
}

/* Solves at the middle of the batch, and carries each solution back to `start_s`. */
static void find_roots(fsw_gyroless *g, batch *b, double start_s) {
    fsw_gyroless_seeds *s = &g->seeds;
    fh_mat inertia = g->model.inertia_kg_m2;
    fh_vec wheel = g->cursor.drive.wheel_n_m_s;
    double middle_s = b->t_s[b->count - 1] / 2;
    for (int k = 0; k < b->count; k++) b->t_s[k] -= middle_s;
    fsw_dadmod_track body, inertial;
    int32_t found = 0;
    if (fsw_dadmod_fit(b->t_s, b->body, b->count, &body) == FH_OK &&
        fsw_dadmod_fit(b->t_s, b->inertial, b->count, &inertial) == FH_OK)
        fsw_dadmod_solve(&body, &inertial, inertia, wheel, s->root, &found);
    s->roots = 0;
    for (int i = 0; i < found; i++) {
        fsw_dadmod_solution r = s->root[i];
        for (int k = 0; k < RETURN_STEPS; k++)
            fsw_gyroless_coast(inertia, wheel, (start_s - middle_s) / RETURN_STEPS, &r.attitude,
                               &r.rate_body_rad_s);
        if (v_norm(r.rate_body_rad_s) < MAX_ROOT_RATE_RAD_S) s->root[s->roots++] = r;
    }
}

int32_t fsw_gyroless_collect(fsw_gyroless *g, int64_t until_ns) {
    batch b;
    if (!gather(g, until_ns, &b)) {
        if (b.first_ns - 1 > g->cursor.t_ns) fsw_gyroless_skip(g, b.first_ns - 1);
        return 0;
    }
    int k = 1;
    while (k < b.count - 1 && b.t_s[k] < BASELINE_S) k++;
    double span_s = b.t_s[k];
    double noise_rad =
        (g->model.field_sigma_t + fsw_gyroless_slow_sigma_t(&g->model)) / v_norm(b.inertial[0]);
    fsw_gyroless_seeds *s = &g->seeds;
    s->body = midway(b.body[0], b.body[k], span_s);
    s->inertial = midway(b.inertial[0], b.inertial[k], span_s);
    /* A rate along the field bends its path, so the midpoint is off by up to this. */
    double sag_rad =
        v_norm(s->body.first_per_s) * (RATES / 2) * RATE_SPACING_RAD_S * span_s * span_s / 8;
    s->across_sigma_rad = 2 * noise_rad + sag_rad;
    s->across_sigma_rad_s = sqrt(fh_square(RATE_SPACING_RAD_S / 2) + fh_square(3 * noise_rad / span_s));
    fsw_gyroless_skip(g, b.first_ns + (int64_t)(span_s * 5e8));
    find_roots(g, &b, span_s / 2);
    g->phase = FSW_GYROLESS_SEEDING;
    g->started_ns = g->pruned_ns = g->cursor.t_ns;
    g->searches++;
    return 1;
}

void fsw_gyroless_sow(fsw_gyroless *g) {
    const fsw_gyroless_seeds *s = &g->seeds;
    int i = g->count++ - s->roots;
    double across_rad = s->across_sigma_rad, about_rad = FH_PI / ANGLES;
    fsw_dadmod_solution seed = {q_identity(), v_zero()};
    if (i < 0) seed = s->root[i + s->roots], across_rad += about_rad / 3;
    else fsw_dadmod_member(&s->body, &s->inertial, 2 * FH_PI * (i % ANGLES) / ANGLES,
                           (i / ANGLES - RATES / 2) * RATE_SPACING_RAD_S, &seed);
    fh_mat about = m_outer(s->inertial.direction, s->inertial.direction);
    fh_mat along = m_outer(s->body.direction, s->body.direction), one = m_diagonal(1);
    fh_fix fix = {seed.attitude, m_add(m_scale(about, fh_square(about_rad)),
                                       m_scale(m_sub(one, about), fh_square(across_rad)))};
    fh_mat rate = m_add(m_scale(along, fh_square(RATE_SPACING_RAD_S / 2)),
                        m_scale(m_sub(one, along), fh_square(s->across_sigma_rad_s)));
    fsw_gyroless_filter *f = &g->filter[g->count - 1];
    fsw_gyroless_filter_start(&g->model, f, &fix, seed.rate_body_rad_s, rate);
    f->youth = 1;
    if (i + 1 < ANGLES * RATES) return;
    g->leader = g->filter[0];
    g->phase = FSW_GYROLESS_FILTERING;
}
