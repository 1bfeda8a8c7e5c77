/* A three-level relay with hysteresis on each body axis, ahead of the pulse scheduler.
 *
 * Alone it is a Schmitt trigger. Behind a first-order lag, with its output fed back, it is a
 * pulse-width pulse-frequency (PWPF) modulator. Its input is the torque over `level_body_n_m`.
 */
#ifndef FSW_MODULATOR_H
#define FSW_MODULATOR_H
#include "common/types.h"

typedef struct {
    double level_body_n_m[3]; /* the output while it is on; a larger demand passes as it is */
    double on, off;
    double gain, time_s; /* of the lag; a time of zero gives the Schmitt trigger */
    double period_s;

    double lagged[3];
    int32_t output[3]; /* -1, 0 or 1 */
} fsw_modulator;

/* Once a period. FH_BAD_INPUT: not finite; the result is zero, and nothing else changes. */
fh_status fsw_modulate(fsw_modulator *modulator, fh_vec torque_body_n_m, fh_vec *modulated_body_n_m);

#endif
