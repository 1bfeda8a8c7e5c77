/* Running the bank a few filters at a time, and choosing among them. */
#include "flight/gyroless_bank.h"

#include "common/vec.h"
#include "flight/rtsf.h"

#define PRUNE_PERIOD_S 10.0
#define EARLY_S 300.0
#define EARLY_MARGIN 240.0 /* of cost above the best, beyond which a filter is dropped */
#define LATE_MARGIN 60.0
#define RIVAL_MARGIN 30.0  /* a different solution within this leaves the answer open */
#define RIVAL_DISTANCE 25.0 /* chi-square from the best, beyond which a solution is different */
#define TWIN_DISTANCE 0.5  /* and within which it is the same */
#define TEMPER 3.0         /* the costs come from linearised models, so they are taken as less sure */
#define MAX_MERGE_TESTS 8  /* better filters that each is compared with */
#define TRUST_S 120.0
#define TRUST_SAMPLES 20
#define TRUST_FIXES 2      /* after the one that it started from */
#define FIX_TRIAL_S 20.0
#define LOST_REFUSALS 0.6
#define GAP_REFUSALS 0.4
#define LOST_SIGMA_RAD 0.6
#define COAST_S 12.0       /* with no sample for this long, the bank moves on without one */
#define MAX_GAP_S 3000.0
#define COLLECT_STEPS 20   /* what finding the seeds counts as */

static fsw_gyroless_filter *ranked(fsw_gyroless *g, int rank) { return &g->filter[g->order[rank]]; }

/* Sorts by cost, and drops filters that have broken down. The order changes little in a step. */
static void rank_filters(fsw_gyroless *g) {
    for (int i = 0; i < g->count; i++) {
        fsw_gyroless_filter *f = ranked(g, i);
        if (!isfinite(f->cost + f->covariance[0][0]) || !(v_norm(f->rate_rad_s) < 1))
            f->cost = HUGE_VAL;
        int32_t moving = g->order[i];
        int k = i;
        for (; k > 0 && ranked(g, k - 1)->cost > f->cost; k--) g->order[k] = g->order[k - 1];
        g->order[k] = moving;
    }
    while (g->count > 0 && !isfinite(ranked(g, g->count - 1)->cost)) g->count--;
}

static fh_vec turn_between(const fsw_gyroless_filter *a, const fsw_gyroless_filter *b) {
    return q_log(q_mul(b->attitude, q_conj(a->attitude)));
}

typedef struct { const fsw_gyroless_filter *from; fh_mat turn, rate; } metric;

static metric metric_of(const fsw_gyroless_filter *f) {
    return (metric){f, m_inverse(fsw_gyroless_block(f, 0, 0)), m_inverse(fsw_gyroless_block(f, 3, 3))};
}

static double distance(const metric *m, const fsw_gyroless_filter *f) {
    fh_vec turn = turn_between(m->from, f), rate = v_sub(f->rate_rad_s, m->from->rate_rad_s);
    return v_dot(turn, m_apply(m->turn, turn)) + v_dot(rate, m_apply(m->rate, rate));
}

static void prune(fsw_gyroless *g, double age_s) {
    double limit = ranked(g, 0)->cost + (age_s < EARLY_S ? EARLY_MARGIN : LATE_MARGIN);
    metric better[MAX_MERGE_TESTS];
    int kept = 0;
    for (int i = 0; i < g->count && ranked(g, i)->cost <= limit; i++) {
        bool twin = false;
        for (int k = 0; k < kept && k < MAX_MERGE_TESTS && !twin; k++)
            twin = distance(&better[k], ranked(g, i)) < TWIN_DISTANCE;
        if (twin) continue;
        if (kept < MAX_MERGE_TESTS) better[kept] = metric_of(ranked(g, i));
        g->order[kept++] = g->order[i];
    }
    g->count = kept, g->pruned_ns = g->cursor.t_ns;
}

static void weigh_rivals(fsw_gyroless *g) {
    const fsw_gyroless_filter *best = ranked(g, 0);
    metric m = metric_of(best);
    fh_mat turns = m_diagonal(0), rates = m_diagonal(0);
    double total = 1;
    g->rivals = 0;
    for (int i = 1; i < g->count && ranked(g, i)->cost < best->cost + RIVAL_MARGIN; i++) {
        const fsw_gyroless_filter *f = ranked(g, i);
        double weight = exp((best->cost - f->cost) / (2 * TEMPER));
        fh_vec turn = turn_between(best, f), rate = v_sub(f->rate_rad_s, best->rate_rad_s);
        turns = m_add(turns, m_scale(m_outer(turn, turn), weight));
        rates = m_add(rates, m_scale(m_outer(rate, rate), weight));
        total += weight;
        g->rivals += v_norm(turn) > g->valid_sigma_rad && distance(&m, f) > RIVAL_DISTANCE;
    }
    g->scatter_rad2 = m_scale(turns, 1 / total), g->scatter_rad2_s2 = m_scale(rates, 1 / total);
}

static void count_sample(fsw_gyroless *g) {
    bool used = g->best_status == FH_OK;
    if (g->sample.kind == FSW_GYROLESS_FIELD) {
        g->residual = g->best_residual, g->residual_ns = g->sample.t_ns;
        g->fields_used += used, g->fields_rejected += !used;
        if (g->samples < TRUST_SAMPLES) g->samples += used;
    }
    if (g->sample.kind == FSW_GYROLESS_SUN) g->suns_used += used, g->suns_rejected += !used;
    if (g->sample.kind == FSW_GYROLESS_FIX && g->fixes < TRUST_FIXES) g->fixes += used;
}

static fh_status step_filter(const fsw_gyroless *g, fsw_gyroless_filter *f,
                             fsw_gyroless_residual *residual) {
    const fsw_gyroless_event *e = &g->sample;
    fh_status status = FH_OK;
    if (g->step.span_s > 0 || g->step.pieces > 1) fsw_gyroless_propagate(&g->model, f, &g->step);
    if (e->kind == FSW_GYROLESS_FIELD)
        status = fsw_gyroless_update_field(&g->model, f, e->is.vector.measured,
                                           e->is.vector.reference, residual);
    if (e->kind == FSW_GYROLESS_SUN)
        status = fsw_gyroless_update_sun(f, e->is.vector.measured, e->is.vector.reference,
                                         e->is.vector.sigma_rad);
    if (e->kind == FSW_GYROLESS_FIX) status = fsw_gyroless_update_fix(f, &e->is.fix);
    /* After a gap nothing else vouches for the filter, so one refusal is enough for doubt. */
    if (e->kind == FSW_GYROLESS_FIELD && status != FH_OK && g->step.sample_period_s > COAST_S)
        f->refused = fh_clamp(f->refused, GAP_REFUSALS, 1);
    return status;
}

/* The paper's filter starts from the survivor, and starts again if it loses track. */
static void compare(fsw_gyroless *g) {
    fsw_gyroless_residual unused;
    if (g->comparing) step_filter(g, &g->rtsf, &unused);
    if (g->comparing && g->rtsf.refused <= LOST_REFUSALS) return;
    double variance = m_trace(m_add(fsw_gyroless_block(&g->leader, 0, 0), g->scatter_rad2));
    g->comparing = g->trusted && !g->rivals && variance <= fh_square(g->valid_sigma_rad);
    if (g->comparing) fsw_rtsf_start(&g->rtsf, &g->leader);
}

static void finish_step(fsw_gyroless *g) {
    g->cursor = g->target, g->stepping = 0;
    count_sample(g);
    rank_filters(g);
    double age_s = fh_seconds(g->cursor.t_ns - g->started_ns);
    const fsw_gyroless_filter *best = ranked(g, 0);
    bool sampled = g->sample.kind == FSW_GYROLESS_FIELD;
    bool adrift = sampled && age_s > EARLY_S && g->count < 4 &&
                  m_trace(fsw_gyroless_block(best, 0, 0)) > fh_square(LOST_SIGMA_RAD);
    bool unproved = g->from_fix && !g->trusted && age_s > FIX_TRIAL_S;
    if (g->count == 0 || best->refused > LOST_REFUSALS || adrift || unproved) {
        fsw_gyroless_search(g);
        return;
    }
    if (fh_seconds(g->cursor.t_ns - g->pruned_ns) >= PRUNE_PERIOD_S) prune(g, age_s);
    weigh_rivals(g);
    g->leader = *best;
    if (g->fixes >= TRUST_FIXES || (age_s >= TRUST_S && g->samples >= TRUST_SAMPLES)) g->trusted = 1;
    if (g->model.method == FSW_GYROLESS_RTSF) compare(g);
}

/* Plans the next step, if a sample waits or the bank has fallen too far behind. */
static bool begin_step(fsw_gyroless *g, int64_t until_ns) {
    bool due = fh_seconds(until_ns - g->cursor.t_ns) > COAST_S;
    for (int64_t i = g->cursor.next; i < g->events && !due; i++) {
        const fsw_gyroless_event *e = fsw_gyroless_event_at(g, i);
        if (e->t_ns > until_ns) break;
        due = e->kind != FSW_GYROLESS_ACTUATION || i - g->cursor.next >= FSW_GYROLESS_PIECES;
    }
    if (!due) return false;
    g->target = g->cursor;
    const fsw_gyroless_event *sample = fsw_gyroless_plan(g, &g->target, until_ns, 0, &g->step);
    if (sample) g->sample = *sample;
    else g->sample.kind = FSW_GYROLESS_ACTUATION;
    g->stepping = 1, g->done = 0, g->best_cost = HUGE_VAL, g->best_status = FH_REJECTED;
    return true;
}

static void step_next_filter(fsw_gyroless *g) {
    fsw_gyroless_filter *f = ranked(g, g->done++);
    fsw_gyroless_residual residual = g->residual;
    fh_status status = step_filter(g, f, &residual);
    if (f->cost < g->best_cost)
        g->best_cost = f->cost, g->best_status = status, g->best_residual = residual;
    if (g->done == g->count) finish_step(g);
}

int32_t fsw_gyroless_work(fsw_gyroless *g) {
    if (!fsw_gyroless_usable(g)) return 0;
    int64_t until_ns = g->newest_ns - (int64_t)(g->delay_s * 1e9);
    int32_t steps = 0;
    while (steps < g->work_limit) {
        if (g->phase == FSW_GYROLESS_COLLECTING) {
            if (!fsw_gyroless_collect(g, until_ns)) break;
            steps += COLLECT_STEPS - 1;
        } else if (g->phase == FSW_GYROLESS_SEEDING) {
            fsw_gyroless_sow(g);
        } else if (fh_seconds(until_ns - g->cursor.t_ns) > MAX_GAP_S) {
            fsw_gyroless_search(g);
        } else {
            if (!g->stepping && !begin_step(g, until_ns)) break;
            step_next_filter(g);
        }
        steps++;
    }
    return steps;
}
