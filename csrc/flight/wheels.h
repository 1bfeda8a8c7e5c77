/* Shares a torque among reaction wheels, as the momentum that each is to hold next.
 *
 * The shares are the least-squares ones. A demand beyond any wheel's torque or speed is scaled down
 * whole, so it keeps its direction. With over three wheels, the spare freedom slowly brings each
 * back towards its nominal momentum. With two, the torque about the axis that they lack is left out.
 */
#ifndef FSW_WHEELS_H
#define FSW_WHEELS_H
#include "common/types.h"

#define FSW_MAX_WHEELS 8

typedef struct {
    int32_t count;
    fh_vec axis_body[FSW_MAX_WHEELS];
    fh_vec share[FSW_MAX_WHEELS]; /* the rows of the axes' pseudo-inverse */
    double nominal_n_m_s[FSW_MAX_WHEELS];
    double max_momentum_n_m_s[FSW_MAX_WHEELS], max_torque_n_m[FSW_MAX_WHEELS];
    double period_s;

    double momentum_n_m_s[FSW_MAX_WHEELS];
    double given;              /* the share of the last call's demand that the limits allowed */
    fh_vec impulse_body_n_m_s; /* what the last call should give the body */
} fsw_wheels;

/* One period of a torque on the body. FH_BAD_INPUT: not finite; no wheel changes. */
fh_status fsw_wheels_drive(fsw_wheels *wheels, fh_vec torque_body_n_m);

fh_vec fsw_wheels_momentum(const fsw_wheels *wheels);

#endif
