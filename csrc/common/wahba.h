/* The rotation that best takes measured unit vectors onto their references (Wahba's problem).
 *
 * Davenport's q-method. The largest eigenvalue comes from Newton's method, as in QUEST, and the
 * eigenvector from the largest column of the adjugate, so turns near 180 deg need no special case.
 */
#ifndef FH_WAHBA_H
#define FH_WAHBA_H
#include "common/types.h"

typedef struct {
    fh_quat attitude;                /* measured frame to reference frame */
    fh_mat covariance_inertial_rad2; /* of a small turn about the reference axes */
} fh_fix;

/* `profile` is the sum of w reference measured' and `weight` the sum of w, with w = 1/sigma^2 in
 * rad^-2. `chi_square` gets the weighted sum of squared residuals.
 * FH_NO_SOLUTION: the vectors are parallel. FH_BAD_INPUT: not finite, or no weight. */
fh_status fh_wahba(fh_mat profile, double weight, fh_fix *fix, double *chi_square);

#endif
