/* Star identification, with a prior (direct match) or without (lost in space).
 *
 * Both propose an attitude, match every centroid against the catalogue, refit, and accept only
 * if so many matches are very unlikely to be chance. Lost in space, the proposals are the
 * catalogue pairs whose separation equals that of a pair of centroids. Direct match follows
 * Daniel, Correll and Anderson, "A Direct Match Technique for Star Identification on SWAS".
 */
#ifndef FSW_STARS_H
#define FSW_STARS_H
#include "common/wahba.h"

#define FSW_MAX_RAYS 32

typedef struct {
    float chord; /* between the unit vectors */
    uint16_t first, second;
} fsw_star_pair;

/* Built by fsw/maths/star_index.py. The sky is a cube of 6 x grid x grid cells, and each cell
 * lists every star within `reach_rad` of it. */
typedef struct {
    const fh_vec *stars; /* unit, GCRF */
    int32_t star_count;
    const fsw_star_pair *pairs; /* by rising chord */
    int32_t pair_count;
    const uint32_t *cell_start;
    const uint16_t *cell_stars;
    int32_t grid;
    double reach_rad;
} fsw_star_index;

typedef struct {
    fh_vec rays[FSW_MAX_RAYS]; /* unit, sensor frame, best brightest first */
    int32_t count;
    double sigma_rad; /* of a centroid, on each axis */
} fsw_star_field;

typedef struct {
    fh_fix fix; /* sensor to inertial */
    int32_t matched;
    double false_probability; /* a bound, over all the proposals tried */
} fsw_star_match;

/* Turns `count` (x, y) centroids into rays (x - centre_x, y - centre_y, focal length). Those
 * that are not finite, or beyond FSW_MAX_RAYS, are left out. */
void fsw_stars_load(fsw_star_field *field, const double *xy_px, int32_t count, double centre_x_px,
                    double centre_y_px, double focal_px);

/* From a sensor-to-inertial prior that is good to the index's reach. FH_NO_SOLUTION, FH_BAD_INPUT. */
fh_status fsw_stars_track(const fsw_star_index *index, const fsw_star_field *field, fh_quat prior,
                          fsw_star_match *match);

/* With no prior, trying at most `budget` proposals. FH_NO_SOLUTION, FH_BAD_INPUT. */
fh_status fsw_stars_identify(const fsw_star_index *index, const fsw_star_field *field,
                             int32_t budget, fsw_star_match *match);

#endif
