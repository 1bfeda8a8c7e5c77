/* Verifies a proposed attitude against every star in the field, and fits the best one.
 *
 * A proposal is accepted only if chance is very unlikely to do as well: docs/algorithms/stars.md derives the
 * bound. The fit is Wahba's, with the focal length as a fourth unknown.
 */
#ifndef FSW_STAR_MATCH_H
#define FSW_STAR_MATCH_H
#include "common/wahba.h"

#define FSW_MAX_RAYS 256

/* Built by fsw/sky/star_index.py: a cube of 6 x grid x grid cells, each of which lists every star
 * within `reach_rad` of it. */
typedef struct {
    const fh_vec *stars; /* unit, GCRF, brightest first */
    int32_t star_count;
    const uint32_t *cell_start;
    const uint16_t *cell_stars;
    int32_t grid;
    double reach_rad;
} fsw_sky;

/* A ray is (x, y, 1) in the sensor's frame: a centroid over the nominal focal length. */
typedef struct {
    double half_x, half_y;  /* the field's edges */
    double sigma_rad;       /* of a centroid on each axis; raised if the residuals demand it */
    double tolerance_rad;   /* the largest centroid error to look for */
    double scale_tolerance; /* the largest share by which the focal length may be wrong */
    int32_t count;
    double xy[FSW_MAX_RAYS][2]; /* best brightest first */
} fsw_star_field;

typedef struct {
    fh_fix fix;       /* sensor to inertial; for a mirrored image, that of the image with x negated */
    double scale;     /* multiplies the rays' x and y: nominal focal length over true */
    int32_t mirrored;
    int32_t matched;
    double residual_rad;      /* root mean square, on each axis */
    double false_probability; /* for a field of this many random points */
    int32_t star[FSW_MAX_RAYS]; /* of each ray, or -1 */
} fsw_star_match;

/* Takes `count` (x, y) centroids. Those that are not finite, or beyond FSW_MAX_RAYS, are left out. */
void fsw_stars_load(fsw_star_field *field, const double *xy, int32_t count, double centre_x,
                    double centre_y, double focal_length);

/* One ray as a unit vector, under the match's scale and mirror. */
fh_vec fsw_stars_ray(const fsw_star_field *field, const fsw_star_match *match, int32_t ray);

/* The nearest star within `radius_rad` (at most the sky's reach), or -1. */
int32_t fsw_stars_nearest(const fsw_sky *sky, fh_vec direction, double radius_rad);

/* Starts from the match's attitude, scale and mirror, which must bring the stars within
 * `radius_rad`. FH_OK or FH_NO_SOLUTION. */
fh_status fsw_stars_verify(const fsw_sky *sky, const fsw_star_field *field, double radius_rad,
                           fsw_star_match *match);

/* The fix's covariance about the sensor's own axes, rad^2. */
fh_mat fsw_stars_covariance(const fsw_star_match *match);

#endif
