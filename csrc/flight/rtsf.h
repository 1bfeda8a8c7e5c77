/* The real-time sequential filter (RTSF) of Challa, Natanson, Deutschmann and Galal, "A PC-Based
 * Magnetometer-Only Attitude and Rate Determination System for Gyroless Spacecraft", section 2.2.
 *
 * Euler's equation carries the rate, but the covariance knows nothing of it. The three states
 * after the attitude are a rate correction, treated like a gyro's bias: a Markov process whose
 * time constant is the time between samples. Each update adds the correction to the rate.
 */
#ifndef FSW_RTSF_H
#define FSW_RTSF_H
#include "flight/gyroless_filter.h"

#define FSW_RTSF_STATES 6

/* Starts from another filter's attitude and rate, and nothing else that it has learnt. */
void fsw_rtsf_start(fsw_gyroless_filter *filter, const fsw_gyroless_filter *from);

/* Carries the covariance over `span_s`. `turn` takes body vectors to the inertial frame. */
void fsw_rtsf_propagate(fsw_gyroless_filter *filter, fh_mat turn, double span_s, double memory_s);

#endif
