#include "flight/star_match.h"

#include "common/vec.h"

#define MAX_FALSE_PROBABILITY 1e-6
#define MIN_MATCHES 4
#define MATCH_SIGMAS 4.5
#define MAX_PASSES 5
#define CLUSTER_RAD 0.0175 /* the Pleiades are about this wide */
#define CLUSTER_SHARE 0.08 /* of the field's width: no two stars are taken as apart within it */
#define CROWDING 4.0 /* the Milky Way's star density over the sky's mean */

/* The sums of one fit, in the inertial frame and with unit weights. */
typedef struct {
    double squares;      /* of the residuals, after the fit */
    double spread;       /* the squared distances of the rays from their mean */
    int32_t last_ray, faintest_star;
} fit_sums;

void fsw_stars_load(fsw_star_field *field, const double *xy, int32_t count, double centre_x,
                    double centre_y, double focal_length) {
    field->count = 0;
    if (!isfinite(focal_length)) return;
    for (int i = 0; i < count && field->count < FSW_MAX_RAYS; i++) {
        double x = (xy[2 * i] - centre_x) / focal_length, y = (xy[2 * i + 1] - centre_y) / focal_length;
        if (!isfinite(x * x + y * y)) continue;
        field->xy[field->count][0] = x, field->xy[field->count][1] = y;
        field->count++;
    }
}

fh_vec fsw_stars_ray(const fsw_star_field *field, const fsw_star_match *match, int32_t ray) {
    double x = field->xy[ray][0] * match->scale;
    return v_unit((fh_vec){match->mirrored ? -x : x, field->xy[ray][1] * match->scale, 1});
}

static int grid_place(const fsw_sky *sky, double tangent) {
    double place = (tangent + 1) / 2 * sky->grid;
    return place > 0 ? place < sky->grid ? (int)place : sky->grid - 1 : 0;
}

int32_t fsw_stars_nearest(const fsw_sky *sky, fh_vec direction, double radius_rad) {
    const double d[3] = {direction.x, direction.y, direction.z};
    int axis = fabs(d[1]) > fabs(d[0]) ? 1 : 0;
    if (fabs(d[2]) > fabs(d[axis])) axis = 2;
    double k = 1 / fabs(d[axis]);
    int row = (2 * axis + (d[axis] < 0)) * sky->grid + grid_place(sky, d[(axis + 1) % 3] * k);
    int cell = row * sky->grid + grid_place(sky, d[(axis + 2) % 3] * k), found = -1;

    double least = fh_square(radius_rad < sky->reach_rad ? radius_rad : sky->reach_rad);
    for (uint32_t i = sky->cell_start[cell]; i < sky->cell_start[cell + 1]; i++) {
        fh_vec offset = v_sub(sky->stars[sky->cell_stars[i]], direction);
        if (v_dot(offset, offset) < least) least = v_dot(offset, offset), found = sky->cell_stars[i];
    }
    return found;
}

/* Gives each ray its nearest star, and each star to its nearest ray. Returns whether that changed
 * the match, and the median squared miss. */
static bool assign(const fsw_sky *sky, const fsw_star_field *field, double radius_rad,
                   fsw_star_match *match, double *median_square) {
    fh_mat to_inertial = q_matrix(match->fix.attitude);
    float misses[FSW_MAX_RAYS];
    int16_t rays[FSW_MAX_RAYS];
    int count = 0;
    bool changed = false;
    for (int i = 0; i < field->count; i++) {
        fh_vec direction = m_apply(to_inertial, fsw_stars_ray(field, match, i));
        int star = fsw_stars_nearest(sky, direction, radius_rad), slot = 0;
        if (star >= 0) {
            fh_vec offset = v_sub(sky->stars[star], direction);
            float miss = (float)v_dot(offset, offset);
            while (slot < count && match->star[rays[slot]] != star) slot++;
            if (slot < count && misses[slot] <= miss) star = -1;
            else {
                if (slot == count) count++;
                else match->star[rays[slot]] = -1;
                misses[slot] = miss, rays[slot] = (int16_t)i;
            }
        }
        changed |= match->star[i] != star;
        match->star[i] = star;
    }
    match->matched = count;
    for (int i = 1; i < count; i++)
        for (int k = i; k > 0 && misses[k] < misses[k - 1]; k--) {
            float larger = misses[k - 1];
            misses[k - 1] = misses[k], misses[k] = larger;
        }
    *median_square = count ? (double)misses[count / 2] : 0;
    return changed;
}

/* Wahba's solution at the present scale, then one Gauss-Newton step in scale and attitude together.
 * The covariance comes out for unit noise, with the scale's uncertainty included. */
static bool fit(const fsw_sky *sky, const fsw_star_field *field, fsw_star_match *match, fit_sums *sums) {
    fh_mat profile = m_diagonal(0);
    for (int i = 0; i < field->count; i++)
        if (match->star[i] >= 0)
            profile = m_add(profile, m_outer(sky->stars[match->star[i]], fsw_stars_ray(field, match, i)));
    double unused;
    if (fh_wahba(profile, match->matched, &match->fix, &unused) != FH_OK) return false;

    fh_mat to_inertial = q_matrix(match->fix.attitude);
    fh_vec boresight = m_apply(to_inertial, (fh_vec){0, 0, 1}), coupling = v_zero(), mean = v_zero();
    double pull = 0, stiffness = 0;
    *sums = (fit_sums){0};
    for (int i = 0; i < field->count; i++) {
        if (match->star[i] < 0) continue;
        fh_vec ray = m_apply(to_inertial, fsw_stars_ray(field, match, i));
        fh_vec residual = v_sub(sky->stars[match->star[i]], ray);
        double depth = v_dot(ray, boresight);
        fh_vec per_scale = v_scale(v_sub(v_scale(ray, depth), boresight), depth);
        pull += v_dot(per_scale, residual), stiffness += v_dot(per_scale, per_scale);
        coupling = v_add(coupling, v_cross(ray, per_scale)), mean = v_add(mean, ray);
        sums->squares += v_dot(residual, residual);
        sums->last_ray = i;
        if (match->star[i] > sums->faintest_star) sums->faintest_star = match->star[i];
    }
    sums->spread = match->matched - v_dot(mean, mean) / match->matched;
    fh_mat *covariance = &match->fix.covariance_inertial_rad2;
    fh_vec lever = m_apply(*covariance, coupling);
    stiffness -= v_dot(coupling, lever);
    if (!(stiffness > 0)) return false;
    double step = pull / stiffness;
    match->scale *= 1 + step;
    match->fix.attitude = q_unit(q_mul(q_exp(v_scale(lever, -step)), match->fix.attitude));
    *covariance = m_add(*covariance, m_scale(m_outer(lever, lever), 1 / stiffness));
    sums->squares = fmax(0, sums->squares - step * pull);
    return true;
}

/* The matched stars, and all others in the field that are brighter than the faintest of them. */
static int stars_in_field(const fsw_sky *sky, const fsw_star_field *field, const fsw_star_match *match,
                          int faintest_star) {
    fh_mat to_sensor = q_matrix(q_conj(match->fix.attitude));
    double least_depth = 1 / sqrt(1 + fh_square(match->scale) * (fh_square(field->half_x) + fh_square(field->half_y)));
    int count = 0;
    for (int i = 0; i <= faintest_star; i++) {
        if (v_dot(to_sensor.z, sky->stars[i]) < least_depth) continue;
        fh_vec ray = m_apply(to_sensor, sky->stars[i]);
        count += fabs(ray.x) <= field->half_x * match->scale * ray.z &&
                 fabs(ray.y) <= field->half_y * match->scale * ray.z;
    }
    return count;
}

static bool near(const fsw_star_field *field, int a, int b, double radius) {
    return fh_square(field->xy[a][0] - field->xy[b][0]) + fh_square(field->xy[a][1] - field->xy[b][1]) <
           fh_square(radius);
}

/* A cluster still matches under a wrong roll, and its stars are far denser than the field's. So a
 * star counts as evidence only if it lies clear of every brighter one that does. */
static int independent_matches(const fsw_star_field *field, const fsw_star_match *match) {
    double least = 2 * CLUSTER_SHARE * fmax(field->half_x, field->half_y);
    bool covered[FSW_MAX_RAYS] = {false};
    int count = 0;
    for (int i = 0; i < field->count; i++) {
        if (match->star[i] < 0 || covered[i]) continue;
        count++;
        int company = 0;
        for (int k = 0; least < CLUSTER_RAD && k < field->count; k++)
            company += k != i && match->star[k] >= 0 && near(field, i, k, CLUSTER_RAD);
        for (int k = i + 1; k < field->count; k++)
            covered[k] |= near(field, i, k, company >= 2 ? CLUSTER_RAD : least);
    }
    return count;
}

/* The expected number of chance matches that are this good: `m` of the first centroids on as many of
 * a field's brightest `stars`, with so small a residual and scale error. */
static double false_probability(const fsw_star_field *field, const fsw_star_match *match,
                                const fit_sums *sums, int m, double stars) {
    int left_out = match->matched - m, rays = sums->last_ray + 1 - left_out;
    double area = 4 * field->half_x * field->half_y;
    double squares = (2 * m - 4) * fmax(sums->squares / (2 * match->matched - 4), fh_square(field->sigma_rad / 4));
    double size = sqrt(fmax(sums->spread, (m - 1) * area / 12));
    double stretch = fmax(fabs(match->scale - 1) * size, sqrt(squares / (m - 2)));
    stars = fmax(stars - left_out, m);

    double expected = 4 * FH_PI * m * 2 * FH_PI * size * 2 * stretch;
    for (int j = 0; j < m; j++) {
        expected *= (double)(rays - j) / (j + 1) * (stars - j) / area;
        if (j >= 2) expected *= FH_PI * squares / (j - 1);
    }
    /* The counts and the stretch were read off the data, and either hand would have done. */
    return expected * (rays - m + 1) * (stars - m + 1) * 16;
}

fh_status fsw_stars_verify(const fsw_sky *sky, const fsw_star_field *field, double radius_rad,
                           fsw_star_match *match) {
    fit_sums sums = {0};
    double median_square;
    for (int i = 0; i < field->count; i++) match->star[i] = -1;
    /* The radius closes in on the residuals, so that a false star caught at first drops out. */
    for (int pass = 0; pass < MAX_PASSES; pass++) {
        bool changed = assign(sky, field, radius_rad, match, &median_square);
        if (match->matched < MIN_MATCHES) return FH_NO_SOLUTION;
        double sigma_rad = sqrt(median_square / log(4) * match->matched / (match->matched - 2));
        double wanted_rad = fmin(field->tolerance_rad, MATCH_SIGMAS * fmax(sigma_rad, field->sigma_rad));
        if (!changed && radius_rad < 1.2 * wanted_rad) break;
        if (changed && !fit(sky, field, match, &sums)) return FH_NO_SOLUTION;
        /* A whole field that fits its stated noise has nothing to drop and nothing to add. */
        if (match->matched == field->count && sums.squares < 3 * match->matched * fh_square(field->sigma_rad))
            break;
        radius_rad = wanted_rad;
    }
    if (!(fabs(match->scale - 1) <= field->scale_tolerance + field->tolerance_rad / sqrt(sums.spread)))
        return FH_NO_SOLUTION;

    int evidence = independent_matches(field, match);
    if (evidence < MIN_MATCHES) return FH_NO_SOLUTION;
    /* Counting the field's stars is slow, so the two bounds on that count are tried first. */
    double crowd = CROWDING * sums.faintest_star * field->half_x * field->half_y / FH_PI + 2 * match->matched;
    match->false_probability = false_probability(field, match, &sums, evidence, crowd);
    if (!(match->false_probability < fh_square(MAX_FALSE_PROBABILITY))) {
        if (!(false_probability(field, match, &sums, evidence, 0) < MAX_FALSE_PROBABILITY))
            return FH_NO_SOLUTION;
        int stars = stars_in_field(sky, field, match, sums.faintest_star);
        match->false_probability = false_probability(field, match, &sums, evidence, stars);
        /* Large residuals with many centroids left over are the mark of a half-right attitude. */
        bool loose = sums.squares > (2 * match->matched - 4) * fh_square(MATCH_SIGMAS * field->sigma_rad) &&
                     3 * match->matched < 2 * (sums.last_ray + 1);
        if (loose || !(match->false_probability < MAX_FALSE_PROBABILITY)) return FH_NO_SOLUTION;
    }

    double freedom = 2 * match->matched - 4, variance = fh_square(field->sigma_rad);
    match->residual_rad = sqrt(sums.squares / freedom);
    /* Two degrees fewer, because a variance taken from few residuals is often too small. */
    if (sums.squares > (freedom + 3 * sqrt(2 * freedom)) * variance) variance = sums.squares / (freedom - 2);
    match->fix.covariance_inertial_rad2 = m_scale(match->fix.covariance_inertial_rad2, variance);
    return FH_OK;
}

fh_mat fsw_stars_covariance(const fsw_star_match *match) {
    fh_mat to_sensor = q_matrix(q_conj(match->fix.attitude));
    return m_mul_t(m_mul(to_sensor, match->fix.covariance_inertial_rad2), to_sensor);
}
