/* Candidate stars for a spinner's transits, by magnitude and angle from the Sun.
 *
 * M. Woodard and D. Rohrbaugh, in NASA CP-3299, 1995. Neither quantity depends on the attitude.
 * The body spins about z. The tracker looks along +x, and its vertical angle rises towards +z.
 */
#ifndef FSW_SPIN_MATCH_H
#define FSW_SPIN_MATCH_H
#include "common/types.h"

#define FSW_SPIN_MAX_TRANSITS 256
#define FSW_SPIN_MAX_SUNS 4096
#define FSW_SPIN_MAX_STARS 2048
#define FSW_SPIN_MAX_CANDIDATES 32

typedef struct { int64_t t_ns; double vertical_rad, magnitude; } fsw_spin_transit;
typedef struct { int64_t t_ns; fh_vec sun_body; } fsw_spin_sun;
typedef struct { fh_vec inertial; double magnitude; } fsw_spin_star;

/* What is known beforehand. All but the rate and the sigma are worst cases. */
typedef struct {
    double rate_rad_s, rate_tolerance_rad_s; /* the rate is signed, about +z */
    double nutation_rad, sun_sensor_rad, tracker_sigma_rad;
    double magnitude_tolerance, sun_angle_tolerance_rad;
} fsw_spin_budget;

/* Directions are unit vectors. Transits and Sun sightings are each in order of time. */
typedef struct {
    fsw_spin_budget budget;
    fh_vec sun_inertial;
    const fsw_spin_transit *transits;
    const fsw_spin_sun *suns;
    const fsw_spin_star *stars;
    int32_t transit_count, sun_count, star_count;
} fsw_spin_search;

typedef struct {
    fh_vec sun_body; /* carried to the time of the transit */
    double sun_angle_rad;
    int32_t count; /* may exceed the room in `stars`, which makes the transit useless */
    int16_t stars[FSW_SPIN_MAX_CANDIDATES];
} fsw_spin_candidates;

typedef struct {
    double rate_rad_s, rate_tolerance_rad_s; /* from the Sun, where that beats the budget's */
    fsw_spin_candidates of[FSW_SPIN_MAX_TRANSITS];
} fsw_spin_matches;

/* FH_NO_SOLUTION: no transit or no Sun. FH_FULL: a count is over its limit. FH_BAD_INPUT. */
fh_status fsw_spin_match(const fsw_spin_search *search, fsw_spin_matches *matches);

#endif
