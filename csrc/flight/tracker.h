/* Between a star tracker's frame and the body's. A tracker looks along its +z. */
#ifndef FSW_TRACKER_H
#define FSW_TRACKER_H
#include "common/wahba.h"

/* Where the tracker looks, sensor to inertial, when the body has this attitude. */
fh_quat fsw_tracker_attitude(fh_quat mount, fh_quat body_attitude);

/* A tracker's own solution as a fix, with its accuracy across and about the boresight.
 * FH_BAD_INPUT: the quaternion is not of unit length, to the precision of a wire format, or
 * a sigma is not finite. */
fh_status fsw_tracker_solution(fh_quat attitude, double cross_sigma_rad, double roll_sigma_rad,
                               fh_fix *fix);

/* Turns a sensor-to-inertial fix into a body-to-inertial one, and takes out the aberration that
 * a velocity (barycentric, GCRF) causes at the boresight. */
void fsw_tracker_to_body(fh_fix *fix, fh_quat mount, fh_vec velocity_m_s);

#endif
