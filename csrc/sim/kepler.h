/* Kepler's equation, M = E - e sin E, with no loop: Markley, "Kepler Equation Solver" (1995). */
#ifndef SIM_KEPLER_H
#define SIM_KEPLER_H
#include "common/types.h"

/* E is within -pi to pi. FH_BAD_INPUT: M is not finite, or e is outside 0 to 1. */
fh_status sim_kepler(double mean_anomaly_rad, double eccentricity, double *eccentric_anomaly_rad);

#endif
