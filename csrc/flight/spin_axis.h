/* A spinner's axis, phase and rate from star transits and the Sun, with no prior attitude.
 *
 * Two transits whose angle matches that of two of their candidates give a trial attitude. The
 * other transits must then confirm it. The spin frame is the body frame without its nutation:
 * its z axis is the angular momentum, which must stay fixed during the search.
 */
#ifndef FSW_SPIN_AXIS_H
#define FSW_SPIN_AXIS_H
#include "flight/spin_match.h"

#define FSW_SPIN_MAX_TRIALS 1000

typedef struct {
    int64_t t_ns;                /* of the last transit */
    fh_quat attitude;            /* spin frame to inertial */
    fh_mat covariance_spin_rad2; /* of a small turn: x and y tilt the axis, and z is the phase */
    double rate_rad_s, rate_sigma_rad_s;
    double nutation_rad;      /* from the scatter of the vertical angles */
    double false_probability; /* that chance lines up as many stars in as many trials */
    int32_t identified;
    int16_t star[FSW_SPIN_MAX_TRANSITS]; /* for each transit, its place in the catalogue or -1 */
} fsw_spin_fix;

/* Fills `matches` as fsw_spin_match does, with the same statuses. `fix` changes only with FH_OK.
 * FH_NO_SOLUTION also: no trial was confirmed. */
fh_status fsw_spin_solve(const fsw_spin_search *search, fsw_spin_matches *matches, fsw_spin_fix *fix);

#endif
