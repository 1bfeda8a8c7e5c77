/* Five estimators for a magnetometer, Sun sensors and a gyro, from Crassidis, Andrews, Markley
 * and Ha, "Contingency Designs for Attitude Determination of TRMM".
 *
 * The gains are the paper's, written about the inertial axes. The rest is common to all five:
 *  - The attitude is `anchor` times the gyro-only attitude of `reckoner`, so each sample is
 *    compared with the attitude at its own time.
 *  - The start is coarse.h's, and needs no prior.
 *  - The sigma and the gate come from `budget`, the covariance of the error that the gains really
 *    leave. It has no say in the gains.
 *
 * The field is in T and the Sun is a unit vector. A sensor's `bias` tells which of them it sees.
 */
#ifndef FSW_CONTINGENCY_H
#define FSW_CONTINGENCY_H
#include "flight/coarse.h"
#include "flight/contingency_errors.h"

typedef enum {
    FSW_CONTINGENCY_FULL, FSW_CONTINGENCY_ISOTROPIC, FSW_CONTINGENCY_ANGLES_ONLY,
    FSW_CONTINGENCY_TRIAD, FSW_CONTINGENCY_QUEST
} fsw_contingency_kind;

/* Sigmas on each axis, in the vector's unit. */
typedef struct {
    fsw_vector_sensor vector; /* for the start */
    double noise_sigma;       /* the part that is truly white */
    double weight_sigma;      /* what the gains take the noise to be */
} fsw_contingency_sensor;

/* A sample that waits for its partner, for TRIAD and QUEST. */
typedef struct {
    int32_t waiting;
    int64_t t_ns;
    fh_vec carried, reference_inertial; /* unit; the first is in the gyro-only frame */
    double length, weight_rad2;         /* of the reference; the variance of its direction */
    fsw_error_update update;
} fsw_sighting;

typedef struct {
    fsw_contingency_kind kind;
    fsw_filter *reckoner;           /* the caller's, with its settings; never left anchored */
    double error_sigma[FSW_ERRORS]; /* of each error but the attitude, at the start */
    double field_memory_s;          /* the correlation time of the field model's error */
    double p_eye_rad2, p_sun_rad2;  /* the angles-only filter's fixed covariance */
    double blend_gain;              /* of TRIAD and QUEST, with the vectors at right angles */
    double pair_s;                  /* how far apart in time their two samples may be */

    int32_t started;
    fh_quat anchor;
    int64_t gyro_ns, sun_ns; /* of the newest samples */
    fsw_coarse coarse;
    fsw_errors budget;
    fsw_errors own;                             /* the full filter's covariance */
    double pa_rad2, pc_rad2_s, pb_rad2_s2;      /* the isotropic filter's */
    fsw_sighting sun, field;
} fsw_contingency;

/* Forgets the attitude and the gyro's bias. FH_BAD_INPUT: a setting of the reckoner is not finite. */
fh_status fsw_contingency_reset(fsw_contingency *state);

/* Takes the mean rate over the interval that ends at `t_ns`.
 * FH_BAD_INPUT: not finite. FH_OUT_OF_RANGE: not after the last sample. */
fh_status fsw_contingency_gyro(fsw_contingency *state, int64_t t_ns, fh_vec rate_sensor_rad_s);

/* Starts afresh from a body-to-inertial fix at the newest gyro sample.
 * FH_BAD_INPUT: no attitude or no covariance. FH_OUT_OF_RANGE: no gyro sample yet. */
fh_status fsw_contingency_anchor(fsw_contingency *state, const fh_fix *fix);

/* Starts from the recent samples, if they fix the attitude to a total sigma of `max_sigma_rad` and
 * far better than the present estimate does. Otherwise FH_NO_SOLUTION. */
fh_status fsw_contingency_start(fsw_contingency *state, double max_sigma_rad);

/* Takes a vector. `sun_inertial` is the model's, whether the Sun is seen or not.
 * FH_NO_SOLUTION: not started, so kept for the start. FH_REJECTED: beyond the gate.
 * FH_BAD_INPUT: not finite, or no reference. FH_OUT_OF_RANGE: no gyro sample covers its time. */
fh_status fsw_contingency_vector(fsw_contingency *state, const fsw_contingency_sensor *sensor, int64_t t_ns,
                                 fh_vec measured_sensor, fh_vec reference_inertial, fh_vec sun_inertial);

/* The estimate carried forward to `t_ns`. FH_NO_SOLUTION: there is no attitude, or its total
 * sigma exceeds `max_sigma_rad`. The rate is filled in either way. */
fh_status fsw_contingency_estimate(const fsw_contingency *state, int64_t t_ns, double max_sigma_rad,
                                   fsw_estimate *estimate);

#endif
