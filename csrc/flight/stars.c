#include "flight/stars.h"

#include "common/vec.h"

#define MAX_FALSE_PROBABILITY 1e-9
#define MATCH_SIGMAS 4.5
#define CROWDING 4.0   /* the Milky Way's star density over the sky's mean */
#define PATTERN_RAYS 10 /* pairs are drawn from this many of the first centroids */
#define MIN_MATCHES 4

static int grid_place(const fsw_star_index *index, double tangent) {
    return (int)fh_clamp((tangent + 1) / 2 * index->grid, 0, index->grid - 1);
}

static int cell_of(const fsw_star_index *index, fh_vec direction) {
    const double d[3] = {direction.x, direction.y, direction.z};
    int axis = fabs(d[1]) > fabs(d[0]) ? 1 : 0;
    if (fabs(d[2]) > fabs(d[axis])) axis = 2;
    int face = 2 * axis + (d[axis] < 0);
    int row = grid_place(index, d[(axis + 1) % 3] / fabs(d[axis]));
    int column = grid_place(index, d[(axis + 2) % 3] / fabs(d[axis]));
    return (face * index->grid + row) * index->grid + column;
}

/* The nearest star within `radius_rad`, or -1. */
static int nearest_star(const fsw_star_index *index, fh_vec direction, double radius_rad) {
    int cell = cell_of(index, direction), found = -1;
    double least = fh_square(fmin(radius_rad, index->reach_rad));
    for (uint32_t i = index->cell_start[cell]; i < index->cell_start[cell + 1]; i++) {
        fh_vec offset = v_sub(index->stars[index->cell_stars[i]], direction);
        if (v_dot(offset, offset) < least) least = v_dot(offset, offset), found = index->cell_stars[i];
    }
    return found;
}

/* Matches each ray under `to_inertial`, each star at most once, and fits the attitude to those. */
static bool match_and_fit(const fsw_star_index *index, const fsw_star_field *field, fh_mat to_inertial,
                          double radius_rad, fsw_star_match *match, double *chi_square) {
    int taken[FSW_MAX_RAYS], count = 0;
    fh_mat profile = m_diagonal(0);
    for (int i = 0; i < field->count; i++) {
        int star = nearest_star(index, m_apply(to_inertial, field->rays[i]), radius_rad);
        for (int k = 0; k < count; k++)
            if (taken[k] == star) star = -1;
        if (star < 0) continue;
        taken[count++] = star;
        profile = m_add(profile, m_outer(index->stars[star], field->rays[i]));
    }
    double weight = 1 / fh_square(field->sigma_rad);
    match->matched = count;
    return count >= MIN_MATCHES &&
           fh_wahba(m_scale(profile, weight), count * weight, &match->fix, chi_square) == FH_OK;
}

/* Bounds the chance that a wrong attitude matches as many. Two matches are free: they define it. */
static double chance(const fsw_star_index *index, int rays, int matched, double radius_rad) {
    double each = CROWDING * index->star_count * fh_square(radius_rad) / 4, bound = 1;
    for (int k = 0; k < matched - 2; k++) bound *= each * (rays - 2 - k) / (k + 1);
    return bound;
}

/* Closes in from `radius_rad` to the centroids' own accuracy, so that a false star caught by the
 * wide radius drops out again. */
static bool verify(const fsw_star_index *index, const fsw_star_field *field, fh_mat to_inertial,
                   double radius_rad, double proposals, fsw_star_match *match) {
    double tight_rad = MATCH_SIGMAS * field->sigma_rad, chi_square;
    double radii[3] = {radius_rad, sqrt(radius_rad * tight_rad), tight_rad};
    for (int pass = 0; pass < 3; pass++) {
        if (!match_and_fit(index, field, to_inertial, fmax(radii[pass], tight_rad), match, &chi_square))
            return false;
        to_inertial = q_matrix(match->fix.attitude);
        /* No single residual can exceed the tight radius when their sum does not. */
        if (match->matched == field->count && chi_square < fh_square(MATCH_SIGMAS)) break;
    }
    match->false_probability = proposals * chance(index, field->count, match->matched, tight_rad);
    return match->false_probability < MAX_FALSE_PROBABILITY;
}

static bool usable(const fsw_star_field *field) {
    if (field->count < 0 || field->count > FSW_MAX_RAYS) return false;
    for (int i = 0; i < field->count; i++)
        if (!(fabs(v_dot(field->rays[i], field->rays[i]) - 1) < 1e-9)) return false;
    return field->sigma_rad > 0 && isfinite(field->sigma_rad);
}

void fsw_stars_load(fsw_star_field *field, const double *xy_px, int32_t count, double centre_x_px,
                    double centre_y_px, double focal_px) {
    field->count = 0;
    for (int i = 0; i < count && field->count < FSW_MAX_RAYS; i++) {
        fh_vec ray = {xy_px[2 * i] - centre_x_px, xy_px[2 * i + 1] - centre_y_px, focal_px};
        if (v_finite(ray)) field->rays[field->count++] = v_unit(ray);
    }
}

fh_status fsw_stars_track(const fsw_star_index *index, const fsw_star_field *field, fh_quat prior,
                          fsw_star_match *match) {
    if (!usable(field) || !q_is_unit(prior)) return FH_BAD_INPUT;
    return verify(index, field, q_matrix(prior), index->reach_rad, 1, match) ? FH_OK : FH_NO_SOLUTION;
}

/* Rows: the pair's midpoint, its direction, and their normal. */
static fh_mat pair_frame(fh_vec a, fh_vec b) {
    fh_vec middle = v_unit(v_add(a, b)), along = v_unit(v_sub(a, b));
    return (fh_mat){middle, along, v_cross(middle, along)};
}

static int first_pair_from(const fsw_star_index *index, double chord) {
    int low = 0, high = index->pair_count;
    while (low < high) {
        int middle = low + (high - low) / 2;
        if ((double)index->pairs[middle].chord < chord) low = middle + 1;
        else high = middle;
    }
    return low;
}

/* Tries every catalogue pair, both ways round, as the rays `a` and `b`. */
static bool try_pair(const fsw_star_index *index, const fsw_star_field *field, fh_vec a, fh_vec b,
                     double span, int32_t budget, int32_t *tried, fsw_star_match *match) {
    double chord = v_norm(v_sub(a, b)), tolerance = MATCH_SIGMAS * field->sigma_rad;
    /* A short pair fixes the roll poorly, which moves the far stars. */
    double radius_rad = tolerance * (1 + span / chord);
    if (!(radius_rad < index->reach_rad)) return false;
    fh_mat seen = pair_frame(a, b);

    for (int p = first_pair_from(index, chord - tolerance); p < index->pair_count; p++) {
        const fsw_star_pair *pair = &index->pairs[p];
        if ((double)pair->chord > chord + tolerance) break;
        fh_mat known = pair_frame(index->stars[pair->first], index->stars[pair->second]);
        for (int way = 0; way < 2 && *tried < budget; way++, ++*tried) {
            if (verify(index, field, m_mul(m_transpose(known), seen), radius_rad, budget, match))
                return true;
            known.y = v_scale(known.y, -1), known.z = v_scale(known.z, -1);
        }
        if (*tried >= budget) break;
    }
    return false;
}

fh_status fsw_stars_identify(const fsw_star_index *index, const fsw_star_field *field,
                             int32_t budget, fsw_star_match *match) {
    if (!usable(field)) return FH_BAD_INPUT;
    if (field->count < MIN_MATCHES) return FH_NO_SOLUTION;
    double span = 0;
    for (int i = 1; i < field->count; i++) span = fmax(span, v_norm(v_sub(field->rays[i], field->rays[0])));

    /* Neighbours in the list first, so that one false star does not spoil pair after pair. */
    int rays = field->count < PATTERN_RAYS ? field->count : PATTERN_RAYS;
    int32_t tried = 0;
    for (int gap = 1; gap < rays; gap++)
        for (int i = 0; i + gap < rays && tried < budget; i++)
            if (try_pair(index, field, field->rays[i], field->rays[i + gap], span, budget, &tried, match))
                return FH_OK;
    return FH_NO_SOLUTION;
}
