/* The inputs in order of time, and the steps that they cut time into. */
#include <stddef.h>

#include "common/vec.h"
#include "flight/gyroless_bank.h"

#define MAX_STEP_S 2.0
#define MIN_STEP_S 0.02
#define MAX_NUTATION_RAD 0.25 /* in a step */
#define LOOK_AHEAD 256        /* events searched for the next field sample */
#define STALE_FIELD_S 400.0   /* this far from a sample, the field could point anywhere */

const fsw_gyroless_event *fsw_gyroless_event_at(const fsw_gyroless *g, int64_t index) {
    return &g->event[index % FSW_GYROLESS_EVENTS];
}

void fsw_gyroless_search(fsw_gyroless *g) {
    g->phase = FSW_GYROLESS_COLLECTING;
    g->count = g->stepping = g->samples = g->fixes = g->trusted = g->from_fix = g->rivals = 0;
    g->comparing = 0;
    g->scatter_rad2 = g->scatter_rad2_s2 = m_diagonal(0);
    for (int i = 0; i < FSW_GYROLESS_FILTERS; i++) g->order[i] = i;
}

fh_status fsw_gyroless_push(fsw_gyroless *g, const fsw_gyroless_event *event) {
    const fsw_gyroless_cursor *taken = g->stepping ? &g->target : &g->cursor;
    if (event->t_ns < taken->t_ns) return FH_OUT_OF_RANGE;
    fh_status status = FH_OK;
    if (g->events - g->cursor.next >= FSW_GYROLESS_EVENTS) {
        fsw_gyroless_search(g);
        fsw_gyroless_skip(g, fsw_gyroless_event_at(g, g->events - FSW_GYROLESS_EVENTS / 2)->t_ns);
        taken = &g->cursor, status = FH_FULL;
        if (event->t_ns < taken->t_ns) return status;
    }
    int64_t i = g->events++;
    for (; i > taken->next && fsw_gyroless_event_at(g, i - 1)->t_ns > event->t_ns; i--)
        g->event[i % FSW_GYROLESS_EVENTS] = *fsw_gyroless_event_at(g, i - 1);
    g->event[i % FSW_GYROLESS_EVENTS] = *event;
    if (event->t_ns > g->newest_ns) g->newest_ns = event->t_ns;
    return status;
}

static void pass(fsw_gyroless_cursor *c, const fsw_gyroless_event *e) {
    if (e->kind == FSW_GYROLESS_ACTUATION) c->drive = e->is.actuation.drive;
    if (e->kind == FSW_GYROLESS_FIELD) {
        c->sample_period_s = fh_clamp(fh_seconds(e->t_ns - c->field_ns), 0.1, 30);
        c->field_ns = e->t_ns, c->field_inertial_t = e->is.vector.reference;
    }
    c->next++;
}

void fsw_gyroless_skip(fsw_gyroless *g, int64_t t_ns) {
    fsw_gyroless_cursor *c = &g->cursor;
    while (c->next < g->events && fsw_gyroless_event_at(g, c->next)->t_ns <= t_ns)
        pass(c, fsw_gyroless_event_at(g, c->next));
    c->t_ns = t_ns;
}

/* The reference field between its samples, or else the last one. */
static void field_at(const fsw_gyroless *g, const fsw_gyroless_cursor *c, int64_t t_ns,
                     fsw_gyroless_step *step) {
    double since_s = fh_seconds(t_ns - c->field_ns), away_s = since_s;
    step->field_inertial_t = c->field_inertial_t;
    for (int64_t i = c->next; i < g->events && i < c->next + LOOK_AHEAD; i++) {
        const fsw_gyroless_event *e = fsw_gyroless_event_at(g, i);
        if (e->kind != FSW_GYROLESS_FIELD) continue;
        double whole_s = fh_seconds(e->t_ns - c->field_ns);
        double share = whole_s > 0 ? fh_clamp(since_s / whole_s, 0, 1) : 1;
        step->field_inertial_t = v_blend(c->field_inertial_t, e->is.vector.reference, share);
        away_s = since_s * (1 - share);
        break;
    }
    step->field_doubt = fh_clamp(fh_square(away_s / STALE_FIELD_S), 0, 1);
    if (away_s < STALE_FIELD_S / 20) step->field_doubt = 0;
}

const fsw_gyroless_event *fsw_gyroless_plan(const fsw_gyroless *g, fsw_gyroless_cursor *c,
                                            int64_t until_ns, int32_t fixes_only,
                                            fsw_gyroless_step *step) {
    fh_mat inverse = m_inverse(g->model.inertia_kg_m2);
    double nutation_rad_s = v_norm(c->drive.wheel_n_m_s) * m_trace(inverse) / 2 + 1e-9;
    int64_t longest_ns =
        (int64_t)(1e9 * fh_confine(MAX_NUTATION_RAD / nutation_rad_s, MIN_STEP_S, MAX_STEP_S));
    int64_t end_ns = until_ns - c->t_ns > longest_ns ? c->t_ns + longest_ns : until_ns;
    const fsw_gyroless_cursor start = *c;
    const fsw_gyroless_event *sample = NULL;
    step->drive = c->drive, step->pieces = 0;
    while (c->next < g->events && !sample) {
        const fsw_gyroless_event *e = fsw_gyroless_event_at(g, c->next);
        if (e->t_ns > end_ns) break;
        if (step->pieces == FSW_GYROLESS_PIECES - 1) {
            end_ns = e->t_ns;
            break;
        }
        pass(c, e);
        if (e->kind == FSW_GYROLESS_ACTUATION) {
            step->piece[step->pieces++] =
                (fsw_gyroless_piece){fh_seconds(e->t_ns - c->t_ns), e->is.actuation.impulse_n_m_s,
                                     c->drive};
            c->t_ns = e->t_ns;
        } else if (!fixes_only || e->kind == FSW_GYROLESS_FIX) {
            sample = e, end_ns = e->t_ns;
        }
    }
    step->piece[step->pieces++] =
        (fsw_gyroless_piece){fh_seconds(end_ns - c->t_ns), v_zero(), c->drive};
    c->t_ns = end_ns;
    step->span_s = fh_seconds(end_ns - start.t_ns), step->sample_period_s = c->sample_period_s;
    field_at(g, &start, start.t_ns + (end_ns - start.t_ns) / 2, step);
    return sample;
}
