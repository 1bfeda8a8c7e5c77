/* The gradient of a spherical-harmonic potential: gravity, or the geomagnetic field.
 *
 * Cunningham's Cartesian recursion, which has no singularity at the poles. Each component of the
 * gradient is itself a harmonic series one degree higher, whose weights fsw/maths/harmonics.py
 * works out once. The kernel therefore needs no work array.
 */
#ifndef FH_HARMONICS_H
#define FH_HARMONICS_H
#include "common/types.h"

typedef struct {
    fh_vec cosine_weight, sine_weight; /* this term's share of the gradient */
    double up_one, up_two;             /* recursion factors that lead to the next degree */
} fh_harmonic_term;

typedef struct {
    double radius_m;
    int32_t degree;                /* of the terms: the potential's degree plus one */
    const fh_harmonic_term *terms; /* order by order, degree rising within each */
} fh_harmonics;

/* In the Earth-fixed frame and the unit of the weights. The position must not be zero. */
fh_vec fh_harmonics_gradient(const fh_harmonics *model, fh_vec position_fixed_m);

#endif
