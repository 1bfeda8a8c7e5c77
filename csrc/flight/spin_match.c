#include "flight/spin_match.h"

#include "common/vec.h"

#define LATEST_NS (INT64_MAX / 2) /* so that no difference of times overflows */

static bool is_unit(fh_vec v) { return fabs(v_dot(v, v) - 1) < 1e-6; }
static bool within(double a, double low, double high) { return a >= low && a <= high; }
static bool follows(int64_t t_ns, int64_t last_ns) { return t_ns >= last_ns && t_ns < LATEST_NS; }

static bool valid_budget(const fsw_spin_budget *b) {
    return within(fabs(b->rate_rad_s), 1e-6, 100) &&
           within(b->rate_tolerance_rad_s, 1e-12, fabs(b->rate_rad_s) / 4) &&
           within(b->nutation_rad, 0, 0.2) && within(b->sun_sensor_rad, 0, 0.2) &&
           within(b->tracker_sigma_rad, 1e-7, 0.1) && within(b->magnitude_tolerance, 0, 30) &&
           within(b->sun_angle_tolerance_rad, 1e-6, 1);
}

static bool valid(const fsw_spin_search *s) {
    if (s->transit_count < 0 || s->sun_count < 0 || s->star_count < 0) return false;
    for (int i = 0; i < s->transit_count; i++) {
        const fsw_spin_transit *transit = &s->transits[i];
        if (!follows(transit->t_ns, i ? transit[-1].t_ns : -LATEST_NS)) return false;
        if (!(fabs(transit->vertical_rad) < FH_PI / 2) || !isfinite(transit->magnitude)) return false;
    }
    for (int i = 0; i < s->sun_count; i++) {
        const fsw_spin_sun *sun = &s->suns[i];
        if (!follows(sun->t_ns, i ? sun[-1].t_ns : -LATEST_NS) || !is_unit(sun->sun_body)) return false;
    }
    for (int i = 0; i < s->star_count; i++)
        if (!is_unit(s->stars[i].inertial) || !isfinite(s->stars[i].magnitude)) return false;
    return is_unit(s->sun_inertial) && valid_budget(&s->budget);
}

static fh_vec carried(const fsw_spin_sun *sun, double rate_rad_s, int64_t t_ns) {
    fh_vec turn_rad = {0, 0, rate_rad_s * fh_seconds(t_ns - sun->t_ns)};
    return q_unrotate(q_exp(turn_rad), sun->sun_body);
}

/* Along an unbroken run of sightings the phase errors cancel, except at its two ends. */
static void measure_rate(const fsw_spin_search *s, fsw_spin_matches *matches) {
    const fsw_spin_budget *b = &s->budget;
    double sun_error_rad = b->nutation_rad + b->sun_sensor_rad + b->tracker_sigma_rad;
    double lead_rad = 0, span_s = 0, error_rad = 0;
    bool in_run = false;
    for (int i = 1; i < s->sun_count; i++) {
        fh_vec seen = s->suns[i].sun_body;
        fh_vec due = carried(&s->suns[i - 1], b->rate_rad_s, s->suns[i].t_ns);
        double gap_s = fh_seconds(s->suns[i].t_ns - s->suns[i - 1].t_ns);
        double step_rad = atan2(v_cross(seen, due).z, seen.x * due.x + seen.y * due.y);
        double ends_rad = 2 * sun_error_rad / fmax(hypot(seen.x, seen.y), 1e-9);
        double allowed_rad = ends_rad + b->rate_tolerance_rad_s * gap_s;
        bool sound = allowed_rad < FH_PI / 2 && fabs(step_rad) <= allowed_rad;
        if (sound) lead_rad += step_rad, span_s += gap_s;
        if (sound && !in_run) error_rad += ends_rad;
        in_run = sound;
    }
    bool better = error_rad < b->rate_tolerance_rad_s * span_s;
    matches->rate_rad_s = b->rate_rad_s + (better ? lead_rad / span_s : 0);
    matches->rate_tolerance_rad_s = better ? error_rad / span_s : b->rate_tolerance_rad_s;
}

static void list_candidates(const fsw_spin_search *s, double magnitude, fsw_spin_candidates *found) {
    double tolerance_rad = s->budget.sun_angle_tolerance_rad;
    double least = cos(fmin(found->sun_angle_rad + tolerance_rad, FH_PI));
    double most = cos(fmax(found->sun_angle_rad - tolerance_rad, 0));
    found->count = 0;
    for (int k = 0; k < s->star_count; k++) {
        if (fabs(s->stars[k].magnitude - magnitude) > s->budget.magnitude_tolerance) continue;
        if (!within(v_dot(s->stars[k].inertial, s->sun_inertial), least, most)) continue;
        if (found->count < FSW_SPIN_MAX_CANDIDATES) found->stars[found->count] = (int16_t)k;
        found->count++;
    }
}

fh_status fsw_spin_match(const fsw_spin_search *s, fsw_spin_matches *matches) {
    if (s->transit_count > FSW_SPIN_MAX_TRANSITS || s->sun_count > FSW_SPIN_MAX_SUNS ||
        s->star_count > FSW_SPIN_MAX_STARS)
        return FH_FULL;
    if (!valid(s)) return FH_BAD_INPUT;
    if (s->transit_count == 0 || s->sun_count == 0) return FH_NO_SOLUTION;
    measure_rate(s, matches);
    int nearest = 0;
    for (int i = 0; i < s->transit_count; i++) {
        const fsw_spin_transit *transit = &s->transits[i];
        while (nearest + 1 < s->sun_count &&
               s->suns[nearest + 1].t_ns - transit->t_ns <= transit->t_ns - s->suns[nearest].t_ns)
            nearest++;
        fsw_spin_candidates *found = &matches->of[i];
        fh_vec star_body = {cos(transit->vertical_rad), 0, sin(transit->vertical_rad)};
        found->sun_body = carried(&s->suns[nearest], matches->rate_rad_s, transit->t_ns);
        found->sun_angle_rad = v_angle(star_body, found->sun_body);
        list_candidates(s, transit->magnitude, found);
    }
    return FH_OK;
}
