#include "flight/stars.h"

#include "common/vec.h"

#define PATTERN_RAYS 48      /* triangles are drawn from this many of the first centroids */
#define WITNESS_RAYS 12      /* a fourth star is looked for among those, and this many more */
#define QUICK_RAYS 7         /* these are tried first without their mirror image */
#define ANCHOR_RAYS 4
#define MAX_SHAPE_ERROR 0.04 /* a triangle that is too small for that is skipped */

static bool usable(const fsw_sky *sky, const fsw_star_field *field) {
    if (!isfinite(sky->reach_rad + field->half_x + field->half_y)) return false;
    if (field->count < 0 || field->count > FSW_MAX_RAYS) return false;
    for (int i = 0; i < field->count; i++)
        if (!isfinite(fh_square(field->xy[i][0]) + fh_square(field->xy[i][1]))) return false;
    return field->sigma_rad > 0 && field->tolerance_rad >= field->sigma_rad && field->tolerance_rad < 1 &&
           field->half_x > 0 && field->half_y > 0 && field->scale_tolerance >= 0 && field->scale_tolerance < 0.5;
}

fh_status fsw_stars_track(const fsw_star_index *index, const fsw_star_field *field, fh_quat prior,
                          double scale, double radius_rad, fsw_star_match *match) {
    if (!usable(&index->sky, field) || !q_is_unit(prior) || !(fabs(scale - 1) < 0.5) ||
        !(radius_rad > 0 && radius_rad < 0.2))
        return FH_BAD_INPUT;
    const fsw_sky *sky = &index->sky;
    match->mirrored = 0, match->scale = scale, match->fix.attitude = prior;
    if (fsw_stars_verify(sky, field, radius_rad, match) == FH_OK) return FH_OK;

    for (int i = 0; radius_rad > sky->reach_rad && i < field->count && i < ANCHOR_RAYS; i++) {
        match->scale = scale;
        fh_vec expected = q_rotate(prior, fsw_stars_ray(field, match, i));
        double least_cosine = cos(radius_rad);
        for (int star = 0; star < sky->star_count; star++) {
            if (v_dot(expected, sky->stars[star]) < least_cosine) continue;
            match->scale = scale;
            match->fix.attitude = q_mul(q_exp(v_cross(expected, sky->stars[star])), prior);
            if (fsw_stars_verify(sky, field, sky->reach_rad, match) == FH_OK) return FH_OK;
        }
    }
    return FH_NO_SOLUTION;
}

/* One ordering of three centroids, and the work that may still be spent. */
typedef struct {
    const fsw_star_index *index;
    const fsw_star_field *field;
    int ray[3], mirrored, witnesses;
    double tolerance_rad, chord;
    int32_t *budget;
} query;

/* Rows: the pair's midpoint, its direction, and their normal. */
static fh_mat pair_frame(fh_vec a, fh_vec b) {
    fh_vec middle = v_unit(v_add(a, b)), along = v_unit(v_sub(a, b));
    return (fh_mat){middle, along, v_cross(middle, along)};
}

/* First as widely as the field allows, so that no noisy star is left out of the fit. That can
 * catch a false star which a sparse field cannot outvote, so the search's own radius comes next. */
static bool confirm(const query *q, fh_mat to_inertial, fsw_star_match *match) {
    const double radii_rad[2] = {1.5 * q->field->tolerance_rad, 1.5 * q->tolerance_rad};
    double scale = match->scale, unused;
    fh_fix proposal;
    if (fh_wahba(to_inertial, 3, &proposal, &unused) != FH_OK) return false;
    for (int i = 0; i < (radii_rad[1] < radii_rad[0] ? 2 : 1); i++) {
        match->fix = proposal, match->scale = scale;
        if (fsw_stars_verify(&q->index->sky, q->field, radii_rad[i], match) == FH_OK) return true;
    }
    return false;
}

static bool try_triangle(const query *q, const fsw_triangle *triangle, fsw_star_match *match) {
    const fsw_sky *sky = &q->index->sky;
    const fsw_star_field *field = q->field;
    match->mirrored = q->mirrored, match->scale = (double)triangle->chord / q->chord;
    fh_mat known = pair_frame(sky->stars[triangle->star[0]], sky->stars[triangle->star[1]]);
    fh_mat seen = pair_frame(fsw_stars_ray(field, match, q->ray[0]), fsw_stars_ray(field, match, q->ray[1]));
    fh_mat to_inertial = m_mul(m_transpose(known), seen);

    /* Most proposals are wrong, and fail this cheap test of having a fourth star. */
    double radius_rad = 1.5 * q->tolerance_rad;
    *q->budget -= 3 + q->witnesses;
    for (int i = 0; i < q->witnesses; i++) {
        if (i == q->ray[0] || i == q->ray[1] || i == q->ray[2]) continue;
        if (fsw_stars_nearest(sky, m_apply(to_inertial, fsw_stars_ray(field, match, i)), radius_rad) < 0)
            continue;
        *q->budget -= 20 + 4 * field->count;
        return confirm(q, to_inertial, match);
    }
    return false;
}

static int shape_bin(double place) { return (int)fh_confine(place * FSW_SHAPE_BINS, 0, FSW_SHAPE_BINS - 1); }

static bool look_up(const query *q, double x, double y, double shape_error, fsw_star_match *match) {
    const fsw_triangle *triangles = q->index->triangles;
    double slack = q->chord * q->field->scale_tolerance + q->tolerance_rad;
    for (int row = shape_bin(x - shape_error); row <= shape_bin(x + shape_error); row++)
        for (int column = shape_bin(y - shape_error); column <= shape_bin(y + shape_error); column++) {
            const uint32_t *bin = &q->index->bin_start[row * FSW_SHAPE_BINS + column];
            uint32_t low = bin[0], high = bin[1];
            *q->budget -= 4;
            while (low < high) {
                uint32_t middle = low + (high - low) / 2;
                if ((double)triangles[middle].chord < q->chord - slack) low = middle + 1;
                else high = middle;
            }
            for (; low < bin[1] && (double)triangles[low].chord <= q->chord + slack; low++) {
                double off = fh_square(triangles[low].x / 65536.0 - x) + fh_square(triangles[low].y / 65536.0 - y);
                if (off < fh_square(shape_error) && try_triangle(q, &triangles[low], match)) return true;
            }
        }
    return false;
}

/* Noise can change which side is longest, or which way a flat triangle winds, so every ordering
 * that is within the tolerance is tried: as it is, and if wanted as the mirror image. */
static bool try_rays(query *q, const int rays[3], bool mirrors, fsw_star_match *match) {
    fh_vec unit[3];
    double sides[3], longest = 0, tolerance = q->tolerance_rad;
    match->mirrored = 0, match->scale = 1;
    for (int k = 0; k < 3; k++) unit[k] = fsw_stars_ray(q->field, match, rays[k]);
    for (int k = 0; k < 3; k++) {
        sides[k] = v_norm(v_sub(unit[(k + 1) % 3], unit[(k + 2) % 3]));
        longest = fmax(longest, sides[k]);
    }
    if (!(tolerance < MAX_SHAPE_ERROR * longest)) return false;

    for (q->mirrored = 0; q->mirrored <= mirrors; q->mirrored++)
        for (int order = 0; order < 6; order++) {
            int c = order / 2, a = (c + 1 + order % 2) % 3, b = 3 - a - c;
            if (sides[c] < longest - tolerance) continue;
            fh_vec base = v_sub(unit[b], unit[a]), apex = v_sub(unit[c], unit[a]), normal = v_cross(base, apex);
            bool turns_left = (v_dot(normal, unit[a]) >= 0) != q->mirrored;
            double square = fh_square(sides[c]), y = (turns_left ? 1 : -1) * v_norm(normal) / square;
            double shape_error = tolerance / sides[c];
            q->ray[0] = rays[a], q->ray[1] = rays[b], q->ray[2] = rays[c], q->chord = sides[c];
            if (y > -shape_error && look_up(q, v_dot(base, apex) / square, y, shape_error, match)) return true;
        }
    return false;
}

fh_status fsw_stars_identify(const fsw_star_index *index, const fsw_star_field *field,
                             fsw_star_search *search, int32_t budget, fsw_star_match *match) {
    if (!usable(&index->sky, field) || search->first < 0 || search->first > search->second ||
        search->second > search->third)
        return FH_BAD_INPUT;
    if (!(search->tolerance_rad > 0 && search->tolerance_rad <= field->tolerance_rad)) return FH_BAD_INPUT;
    if (search->third < 2) *search = (fsw_star_search){search->tolerance_rad, 0, 1, 2, 0};
    query q = {.index = index, .field = field, .tolerance_rad = search->tolerance_rad, .budget = &budget};
    /* All triangles of the brightest n come before any that needs one more. */
    while (search->third < field->count && search->third < PATTERN_RAYS) {
        if (budget <= 0) return FH_FULL;
        const int rays[3] = {search->first, search->second, search->third};
        if (++search->first >= search->second) search->first = 0, search->second++;
        if (search->second >= search->third) search->second = 1, search->third++;
        q.witnesses = rays[2] + WITNESS_RAYS < field->count ? rays[2] + WITNESS_RAYS : field->count;
        budget -= 4;
        if (try_rays(&q, rays, search->mirrors, match)) return match->mirrored ? FH_REJECTED : FH_OK;
        if (!search->mirrors && (search->third == QUICK_RAYS || search->third == field->count))
            *search = (fsw_star_search){search->tolerance_rad, 0, 1, 2, 1};
    }
    return FH_NO_SOLUTION;
}
