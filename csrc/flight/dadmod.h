/* Deterministic attitude and rate from magnetometer data alone (DADMOD), after Challa, Natanson,
 * Deutschmann and Galal, "A PC-Based Magnetometer-Only Attitude and Rate Determination System for
 * Gyroless Spacecraft", section 2.1.
 *
 * The field's direction and its first derivative, known in both frames, leave two unknowns: an
 * angle about the field, and the rate along it. The second derivative and Euler's equation for a
 * free body then leave at most eight solutions, and nothing here can tell which one is true.
 */
#ifndef FSW_DADMOD_H
#define FSW_DADMOD_H
#include "common/types.h"

#define FSW_DADMOD_SOLUTIONS 8
#define FSW_DADMOD_SAMPLES 128

/* A unit vector and its derivatives in time. */
typedef struct { fh_vec direction, first_per_s, second_per_s2; } fsw_dadmod_track;

typedef struct {
    fh_quat attitude;
    fh_vec rate_body_rad_s;
} fsw_dadmod_solution;

/* The track at time zero, from a quartic fitted to `count` vectors of any length.
 * FH_BAD_INPUT: not finite, or too many. FH_NO_SOLUTION: fewer than five distinct times. */
fh_status fsw_dadmod_fit(const double *t_s, const fh_vec *vectors, int32_t count,
                         fsw_dadmod_track *track);

/* The motion with this angle about the field and this rate along it; it needs no second
 * derivatives. FH_BAD_INPUT: not finite. */
fh_status fsw_dadmod_member(const fsw_dadmod_track *body, const fsw_dadmod_track *inertial,
                            double angle_rad, double along_rad_s, fsw_dadmod_solution *solution);

/* Writes up to FSW_DADMOD_SOLUTIONS solutions. FH_BAD_INPUT: not finite.
 * FH_NO_SOLUTION: the inertial field does not turn, or the equations have no real root. */
fh_status fsw_dadmod_solve(const fsw_dadmod_track *body, const fsw_dadmod_track *inertial,
                           fh_mat inertia_kg_m2, fh_vec wheel_body_n_m_s,
                           fsw_dadmod_solution *solutions, int32_t *count);

#endif
