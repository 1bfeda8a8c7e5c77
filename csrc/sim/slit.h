/* Passes of fixed directions through a turning slit: the +x half of its frame's plane y = 0. */
#ifndef SIM_SLIT_H
#define SIM_SLIT_H
#include "common/types.h"

typedef struct {
    double share;         /* of the way from one attitude to the other */
    double elevation_rad; /* rises towards +z */
    int32_t row;
} sim_crossing;

/* Both attitudes rotate the slit's frame into GCRF, and are so close that angles are linear in
 * between. `found` has room for `count`. Returns how many crossed. */
int32_t sim_slit_crossings(fh_quat before, fh_quat after, const fh_vec *directions_inertial,
                           int32_t count, sim_crossing *found);

#endif
