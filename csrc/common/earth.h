/* The turning Earth, and the fields that turn with it. */
#ifndef FH_EARTH_H
#define FH_EARTH_H
#include "common/harmonics.h"

/* A steady spin from a known orientation. Precession moves the real axis 0.15 arcsec a day. */
typedef struct {
    int64_t t_ns;
    fh_quat orientation; /* rotates ITRF vectors into GCRF at t_ns */
    fh_vec spin_inertial_rad_s;
} fh_earth;

/* The orientation `after_s` past `t_ns`. */
fh_quat fh_earth_orientation(const fh_earth *earth, int64_t t_ns, double after_s);

/* An Earth-fixed field at an inertial position, in the inertial frame. */
fh_vec fh_earth_field(const fh_harmonics *model, fh_quat orientation, fh_vec position_inertial_m);

#endif
