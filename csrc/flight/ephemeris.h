/* The onboard orbit, and the reference vectors that follow from it. GCRF throughout.
 *
 * The orbit is an uplinked state carried forward under gravity alone. The Sun comes from the
 * Astronomical Almanac's low-precision series, good to about 0.02 deg.
 */
#ifndef FSW_EPHEMERIS_H
#define FSW_EPHEMERIS_H
#include "common/earth.h"

typedef struct {
    fh_earth earth;
    fh_harmonics gravity_m_s2, field_t;
    double epoch_days; /* time zero, in days from J2000 */

    int64_t t_ns;
    fh_vec position_m, velocity_m_s;
    fh_vec gravity_here_m_s2;
    fh_vec sun_inertial;         /* unit */
    fh_vec barycentric_velocity_m_s; /* of the spacecraft, for aberration */
} fsw_ephemeris;

/* One Runge-Kutta step to `t_ns`; a step of zero fills in the derived fields.
 * FH_OUT_OF_RANGE: backwards, or over 30 s. FH_BAD_INPUT: the state is not finite or not in orbit. */
fh_status fsw_ephemeris_advance(fsw_ephemeris *ephemeris, int64_t t_ns);

/* The model field within a few seconds of the last step. */
fh_vec fsw_ephemeris_field(const fsw_ephemeris *ephemeris, int64_t t_ns);

#endif
