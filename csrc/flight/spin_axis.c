#include "flight/spin_axis.h"

#include "common/vec.h"
#include "common/wahba.h"

#define STATES 4 /* a small turn of the spin frame, then the rate */
#define NEIGHBOURS 6 /* later transits that each one is paired with */
#define MAX_PAIR_CHECKS 200000
#define LEAST_PAIR_SINE 0.34 /* 20 deg; a closer pair leaves the turn about itself loose */
#define SUN_GATE_TOLERANCES 3.0
#define ROUNDS 8
#define REWEIGHTINGS 3
#define GATE_CHI_SQUARE 16.0
#define WIDEST_GATE_SIGMAS 4.0 /* in sigmas of one vertical angle */
#define LEAST_WIDEST_GATE_RAD 0.01
#define FITTED_STARS 3 /* four states can be bent to fit this many, so they are no evidence */
#define MAX_FALSE_PROBABILITY 1e-9
#define MAX_SCATTER 1.5 /* times the budget's */
#define WIDENING 4.0
#define MAX_NEAR_MISS_SHARE 0.1

typedef struct {
    const fsw_spin_search *search;
    const fsw_spin_matches *matches;
    fsw_spin_fix fix;
    double covariance[STATES][STATES];
    double wobble_rad2; /* the variance that nutation adds to a vertical angle */
} trial;

/* A transit in the spin frame at the fix's time, with its horizontal and vertical measurements. */
typedef struct {
    fh_vec direction, axis[2];
    double slope[2][STATES], variance_rad2[2];
} sighting;

static sighting sight(const trial *t, int i) {
    const fsw_spin_transit *transit = &t->search->transits[i];
    double age_s = fh_seconds(transit->t_ns - t->fix.t_ns), phase_rad = t->fix.rate_rad_s * age_s;
    double up = sin(transit->vertical_rad), out = cos(transit->vertical_rad);
    fh_vec east = {-sin(phase_rad), cos(phase_rad), 0}, north = {-up * east.y, up * east.x, out};
    double noise_rad2 = fh_square(t->search->budget.tracker_sigma_rad) + fh_square(t->wobble_rad2);
    return (sighting){v_cross(east, north),
                      {east, north},
                      {{north.x, north.y, north.z, age_s * out}, {-east.x, -east.y, 0, 0}},
                      {noise_rad2 + t->wobble_rad2 * up * up, noise_rad2 + t->wobble_rad2}};
}

static fh_vec predicted(const trial *t, int star) {
    return q_unrotate(t->fix.attitude, t->search->stars[star].inertial);
}

static int usable(const fsw_spin_candidates *found) {
    return found->count <= FSW_SPIN_MAX_CANDIDATES ? found->count : 0;
}

/* Gauss-Jordan in place. A positive definite matrix needs no pivoting. */
static bool invert(double a[STATES][STATES]) {
    for (int k = 0; k < STATES; k++) {
        double pivot = a[k][k];
        if (!(pivot > 0)) return false;
        a[k][k] = 1;
        for (int j = 0; j < STATES; j++) a[k][j] /= pivot;
        for (int i = 0; i < STATES; i++) {
            if (i == k) continue;
            double factor = a[i][k];
            a[i][k] = 0;
            for (int j = 0; j < STATES; j++) a[i][j] -= factor * a[k][j];
        }
    }
    return true;
}

/* One Gauss-Newton step on the identified stars. The Sun is left out: its sensor is biased. */
static bool refit(trial *t) {
    double (*p)[STATES] = t->covariance, pull[STATES] = {0}, step[STATES] = {0};
    for (int j = 0; j < STATES; j++)
        for (int k = 0; k < STATES; k++) p[j][k] = 0;
    p[3][3] = 1 / fh_square(t->matches->rate_tolerance_rad_s / 2);
    pull[3] = p[3][3] * (t->matches->rate_rad_s - t->fix.rate_rad_s);
    for (int i = 0; i < t->search->transit_count; i++) {
        if (t->fix.star[i] < 0) continue;
        sighting s = sight(t, i);
        fh_vec star = predicted(t, t->fix.star[i]);
        for (int m = 0; m < 2; m++)
            for (int j = 0; j < STATES; j++) {
                double weighted = s.slope[m][j] / s.variance_rad2[m];
                pull[j] += weighted * v_dot(s.axis[m], star);
                for (int k = 0; k < STATES; k++) p[j][k] += weighted * s.slope[m][k];
            }
    }
    if (!invert(p)) return false;
    for (int j = 0; j < STATES; j++)
        for (int k = 0; k < STATES; k++) step[j] += p[j][k] * pull[k];
    t->fix.attitude = q_unit(q_mul(t->fix.attitude, q_exp((fh_vec){step[0], step[1], step[2]})));
    t->fix.rate_rad_s += step[3];
    return true;
}

/* Names each transit that has just one candidate in its gate. One that the fit cannot yet place
 * waits for a later round. Returns how many would be named by chance. */
static double associate(trial *t) {
    const fsw_spin_budget *b = &t->search->budget;
    double widest_rad2 = fh_square(WIDEST_GATE_SIGMAS) * (t->wobble_rad2 + fh_square(b->tracker_sigma_rad));
    double by_chance = 0;
    t->fix.identified = 0;
    for (int i = 0; i < t->search->transit_count; i++) {
        const fsw_spin_candidates *found = &t->matches->of[i];
        sighting s = sight(t, i);
        double *spread = s.variance_rad2;
        for (int m = 0; m < 2; m++)
            for (int j = 0; j < STATES; j++)
                for (int k = 0; k < STATES; k++)
                    spread[m] += s.slope[m][j] * t->covariance[j][k] * s.slope[m][k];
        t->fix.star[i] = -1;
        if (fmax(spread[0], spread[1]) > fmax(widest_rad2, fh_square(LEAST_WIDEST_GATE_RAD))) continue;
        int inside = 0;
        for (int c = 0; c < usable(found); c++) {
            fh_vec star = predicted(t, found->stars[c]);
            double chi_square = fh_square(v_dot(s.axis[0], star)) / spread[0] +
                                fh_square(v_dot(s.axis[1], star)) / spread[1];
            if (!(chi_square < GATE_CHI_SQUARE) || v_dot(s.direction, star) < 0) continue;
            t->fix.star[i] = inside++ ? -1 : found->stars[c];
        }
        t->fix.identified += inside == 1;
        /* The candidates lie anywhere on a ring about the Sun. */
        double ring_sr = 4 * FH_PI * sin(found->sun_angle_rad) * sin(b->sun_angle_tolerance_rad);
        double gate_sr = FH_PI * GATE_CHI_SQUARE * sqrt(spread[0] * spread[1]);
        by_chance += fmin(1, usable(found) * gate_sr / fmax(ring_sr, gate_sr));
    }
    return by_chance;
}

/* A star seen on several turns is evidence only once. */
static int distinct_stars(const trial *t) {
    int count = 0;
    for (int i = 0; i < t->search->transit_count; i++) {
        bool first = t->fix.star[i] >= 0;
        for (int j = 0; j < i && first; j++) first = t->fix.star[j] != t->fix.star[i];
        count += first;
    }
    return count;
}

static double vertical_scatter_rad2(const trial *t) {
    double sum_rad2 = 0;
    for (int i = 0; i < t->search->transit_count; i++)
        if (t->fix.star[i] >= 0)
            sum_rad2 += fh_square(v_dot(sight(t, i).axis[1], predicted(t, t->fix.star[i])));
    return sum_rad2 / (t->fix.identified - 2);
}

/* With more nutation than the budget's, a tilted axis can fit the stars of one side of the wobble.
 * The rest then lie just outside their gates, where false stars seldom do. */
static bool many_near_misses(const trial *t) {
    trial wide = *t;
    double noise_rad2 = fh_square(t->search->budget.tracker_sigma_rad);
    wide.wobble_rad2 = fh_square(WIDENING) * (t->wobble_rad2 + noise_rad2);
    if (!refit(&wide)) return true;
    associate(&wide);
    int misses = 0;
    for (int i = 0; i < t->search->transit_count; i++) misses += t->fix.star[i] < 0 && wide.fix.star[i] >= 0;
    return misses > 1 + MAX_NEAR_MISS_SHARE * t->fix.identified;
}

/* Grows a trial from its pair outwards in time, and completes its fix if the stars confirm it. */
static bool confirm(trial *t, int trials) {
    double by_chance = 0;
    for (int round = 0; round < ROUNDS; round++) {
        if (!refit(t)) return false;
        by_chance = associate(t);
        if (t->fix.identified < 3) return false;
    }
    /* A mirrored band still fits the stars near the mirror's plane, and those are no accident. */
    if (2 * t->fix.identified <= t->search->transit_count) return false;
    /* Of independent events whose chances sum to c, k or more happen with at most c^k / k!. */
    double probability = trials;
    for (int k = distinct_stars(t) - FITTED_STARS; k > 0; k--) probability *= by_chance / k;
    if (!(probability < MAX_FALSE_PROBABILITY) || !refit(t)) return false;

    double noise_rad2 = fh_square(t->search->budget.tracker_sigma_rad);
    if (vertical_scatter_rad2(t) > fh_square(MAX_SCATTER) * (noise_rad2 + t->wobble_rad2)) return false;
    if (many_near_misses(t)) return false;
    /* The budget is a worst case; the covariance follows the nutation that is really there. */
    for (int round = 0; round < REWEIGHTINGS; round++) {
        t->wobble_rad2 = fmax(vertical_scatter_rad2(t) - noise_rad2, 0);
        if (!refit(t)) return false;
    }
    double (*p)[STATES] = t->covariance;
    t->fix.covariance_spin_rad2 = m_symmetric((fh_mat){
        {p[0][0], p[0][1], p[0][2]}, {p[1][0], p[1][1], p[1][2]}, {p[2][0], p[2][1], p[2][2]}});
    t->fix.rate_sigma_rad_s = sqrt(p[3][3]);
    t->fix.nutation_rad = sqrt(2 * t->wobble_rad2);
    t->fix.false_probability = probability;
    return true;
}

/* The attitude from two named transits. Angles alone also fit the mirror image, which puts the
 * Sun on the wrong side of the pair. */
static bool seed(trial *t, int i, int j) {
    const fsw_spin_search *s = t->search;
    fh_mat profile = m_add(m_outer(s->stars[t->fix.star[i]].inertial, sight(t, i).direction),
                           m_outer(s->stars[t->fix.star[j]].inertial, sight(t, j).direction));
    fh_fix pair;
    double chi_square;
    if (fh_wahba(profile, 2, &pair, &chi_square) != FH_OK) return false;
    t->fix.attitude = pair.attitude;
    fh_vec turn_rad = {0, 0, t->fix.rate_rad_s * fh_seconds(s->transits[i].t_ns - t->fix.t_ns)};
    fh_vec sun = q_rotate(q_mul(pair.attitude, q_exp(turn_rad)), t->matches->of[i].sun_body);
    return v_angle(sun, s->sun_inertial) < SUN_GATE_TOLERANCES * s->budget.sun_angle_tolerance_rad;
}

typedef struct { int pair_checks, trials; } effort;

/* Tries each pair of candidates whose angle is that between transits i and j. */
static bool try_pair(const trial *blank, int i, int j, effort *spent, fsw_spin_fix *fix) {
    const fsw_spin_search *s = blank->search;
    const fsw_spin_candidates *first = &blank->matches->of[i], *second = &blank->matches->of[j];
    double angle_rad = v_angle(sight(blank, i).direction, sight(blank, j).direction);
    if (sin(angle_rad) < LEAST_PAIR_SINE) return false;
    double gap_s = fh_seconds(s->transits[j].t_ns - s->transits[i].t_ns);
    double tolerance_rad = 2 * s->budget.nutation_rad + 6 * s->budget.tracker_sigma_rad +
                           blank->matches->rate_tolerance_rad_s * gap_s;
    for (int a = 0; a < usable(first); a++)
        for (int b = 0; b < usable(second); b++) {
            if (spent->trials == FSW_SPIN_MAX_TRIALS || spent->pair_checks == MAX_PAIR_CHECKS) return false;
            spent->pair_checks++;
            double known_rad = v_angle(s->stars[first->stars[a]].inertial, s->stars[second->stars[b]].inertial);
            if (fabs(known_rad - angle_rad) > tolerance_rad) continue;
            trial t = *blank;
            t.fix.star[i] = first->stars[a], t.fix.star[j] = second->stars[b];
            if (!seed(&t, i, j) || !confirm(&t, ++spent->trials)) continue;
            *fix = t.fix;
            return true;
        }
    return false;
}

fh_status fsw_spin_solve(const fsw_spin_search *search, fsw_spin_matches *matches, fsw_spin_fix *fix) {
    fh_status status = fsw_spin_match(search, matches);
    if (status != FH_OK) return status;
    int count = search->transit_count;
    trial blank = {.search = search,
                   .matches = matches,
                   .fix = {.t_ns = search->transits[count - 1].t_ns, .rate_rad_s = matches->rate_rad_s},
                   .wobble_rad2 = fh_square(search->budget.nutation_rad) / 2};
    for (int i = 0; i < FSW_SPIN_MAX_TRANSITS; i++) blank.fix.star[i] = -1;
    effort spent = {0, 0};
    /* Pairs close in time come first, since an error in the rate hurts them least. */
    for (int gap = 1; gap <= NEIGHBOURS; gap++)
        for (int i = 0; i + gap < count; i++)
            if (try_pair(&blank, i, i + gap, &spent, fix)) return FH_OK;
    return FH_NO_SOLUTION;
}
