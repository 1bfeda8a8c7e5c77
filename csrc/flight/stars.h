/* Star identification, with a prior (direct match) or without (lost in space).
 *
 * Both only propose attitudes, which star_match.h verifies. Lost in space, each triangle of
 * centroids is looked up by its shape, which an error in the focal length leaves alone. Direct match
 * follows Daniel, Correll and Anderson, "A Direct Match Technique for Star Identification on SWAS".
 */
#ifndef FSW_STARS_H
#define FSW_STARS_H
#include "flight/star_match.h"

#define FSW_SHAPE_BINS 64

/* With its longest side from (0, 0) to (1, 0), the third star lies at (x, y), with y not negative
 * as seen from outside the sky. Both are in 65536ths. */
typedef struct {
    float chord; /* of the longest side */
    uint16_t x, y;
    uint16_t star[3], unused;
} fsw_triangle;

typedef struct {
    fsw_sky sky;
    const fsw_triangle *triangles; /* by bin of x, then bin of y, then rising chord */
    const uint32_t *bin_start;
} fsw_star_index;

typedef struct {
    double tolerance_rad;         /* of a triangle: the less, the quicker. At most the field's */
    int32_t first, second, third; /* where it has got to; zero for a new field */
    int32_t mirrors;              /* likewise: whether it has begun to try mirror images */
} fsw_star_search;

/* From a sensor-to-inertial prior whose boresight is within `radius_rad`, and the last known scale.
 * Beyond the sky's reach, the brightest centroids are tried on each star that near.
 * FH_NO_SOLUTION, FH_BAD_INPUT. */
fh_status fsw_stars_track(const fsw_star_index *index, const fsw_star_field *field, fh_quat prior,
                          double scale, double radius_rad, fsw_star_match *match);

/* With no prior. It stops after the triangle that spends `budget`, in units of one star look-up.
 * FH_FULL: not yet; call again. FH_REJECTED: it is the mirror image of the sky, and `match` holds
 * that solution. FH_NO_SOLUTION: every triangle has been tried. FH_BAD_INPUT. */
fh_status fsw_stars_identify(const fsw_star_index *index, const fsw_star_field *field,
                             fsw_star_search *search, int32_t budget, fsw_star_match *match);

#endif
