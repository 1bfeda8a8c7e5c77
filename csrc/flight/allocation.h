/* Allocation: non-negative on-times that give a wanted angular and linear impulse, in the body frame.
 *
 * A linear programme with three aims, in this order: as large a share of the angular impulse as
 * the limits allow, then of the linear impulse, then the least cost. Each impulse is only ever
 * scaled, so it keeps its direction. The method is the simplex with bounded variables, and Bland's
 * rule against cycling.
 */
#ifndef FSW_ALLOCATION_H
#define FSW_ALLOCATION_H
#include "common/types.h"

#define FSW_MAX_THRUSTERS 16
#define FSW_MAX_PIVOTS 200 /* for each aim */

typedef struct {
    int32_t count;
    fh_vec torque_body_n_m[FSW_MAX_THRUSTERS], force_body_n[FSW_MAX_THRUSTERS];
} fsw_layout;

typedef enum {
    FSW_FORCE_FREE,  /* any force will do */
    FSW_FORCE_ALONG, /* only the part along the wanted impulse is set */
    FSW_FORCE_EXACT
} fsw_force_rule;

typedef struct {
    fh_vec angular_n_m_s, linear_n_s;
    fsw_force_rule rule;
    double longest_s[FSW_MAX_THRUSTERS]; /* zero leaves a thruster out */
    double surcharge[FSW_MAX_THRUSTERS]; /* a second of on-time costs one, plus this */
} fsw_demand;

typedef struct {
    double on_s[FSW_MAX_THRUSTERS];
    double angular_share, linear_share; /* of what was wanted: exactly 1 when it is met */
} fsw_allocation;

/* FH_BAD_INPUT: not finite, or a negative limit. FH_NO_SOLUTION: the pivots ran out. With either,
 * the answer is all zero. A direction that the layout lacks is FH_OK, with a share of zero. */
fh_status fsw_allocate(const fsw_layout *layout, const fsw_demand *demand, fsw_allocation *answer);

#endif
