/* Control laws for magnetic torquers. Body frame; the field is in tesla, and is the measured one.
 *
 * Neither law limits its dipole: the driver does.
 */
#ifndef FSW_MAGNETIC_H
#define FSW_MAGNETIC_H
#include "common/types.h"

typedef struct {
    double gain_n_m_s;
    double max_gap_s; /* two samples further apart than this give no rate of change */

    int64_t last_ns;
    fh_vec last_field_t; /* zero before the first sample */
} fsw_bdot;

/* The dipole that opposes the field's change since the last call.
 * FH_NO_SOLUTION: no usable earlier sample. FH_BAD_INPUT. The dipole is then zero. */
fh_status fsw_bdot_step(fsw_bdot *bdot, int64_t t_ns, fh_vec field_t, fh_vec *dipole_a_m2);

/* The dipole that gives the part of a torque that lies across the field.
 * FH_BAD_INPUT: not finite, or no field. The dipole is then zero. */
fh_status fsw_dipole_for(fh_vec torque_n_m, fh_vec field_t, fh_vec *dipole_a_m2);

#endif
