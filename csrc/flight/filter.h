/* The attitude filter: gyro, magnetometer, Sun sensor and star fixes.
 *
 * A multiplicative extended Kalman filter, after the full filter of Crassidis, Andrews, Markley
 * and Ha, "Contingency Designs for Attitude Determination of TRMM". It differs in three ways:
 *  - The attitude error is about the inertial axes, so that a large error about the field
 *    does not spoil the measurement's sensitivity.
 *  - It also estimates a body-frame bias for each of the two vector sensors.
 *  - The attitude is `anchor` times a gyro-only attitude whose recent past is kept. Updates move
 *    the anchor alone, so a late sample is compared with the attitude at its own time.
 *
 * One tracker's timetag bias may be a state too, after Sedlak, "Estimation of Attitude Sensor
 * Timetag Biases". With several trackers, so is each one's error of mounting.
 */
#ifndef FSW_FILTER_H
#define FSW_FILTER_H
#include "common/wahba.h"

#define FSW_FILTER_HISTORY 1024
#define FSW_MAX_TRACKERS 4
#define FSW_BLOCKS 9

/* The error state's blocks of three. The timetag is the x of its block, and is how much later a
 * tag is than its exposure. Each tracker's mounting has a block, from FSW_MOUNT_BIAS on. */
typedef enum {
    FSW_ATTITUDE, FSW_GYRO_BIAS, FSW_FIELD_BIAS, FSW_SUN_BIAS, FSW_TIMETAG_BIAS, FSW_MOUNT_BIAS
} fsw_block;

/* Units: rad/s for the gyro, T for the field, none for the Sun's unit vector, s for the timetag,
 * and rad about the body's axes for a mounting. */
typedef struct {
    double initial_sigma;
    double walk_per_root_s;
    double walk_per_root_rad; /* as the body turns, misalignment looks like a changing bias */
} fsw_bias_model;

typedef struct {
    fh_quat mount; /* sensor to body */
    double sigma;  /* white noise on each axis */
    fsw_block bias; /* FSW_ATTITUDE for none */
} fsw_vector_sensor;

/* Zeroed memory is a tracker with no states of its own. */
typedef struct {
    int32_t mount_block; /* 0 for none */
    int32_t has_timetag;
} fsw_star_sensor;

typedef struct {
    int64_t t_ns;
    fh_quat attitude;      /* body to the frame in which the gyro was first read */
    fh_vec swept_body_rad; /* the integral of the readings, which no change of the bias disturbs */
} fsw_reckoning;

typedef struct {
    fh_quat gyro_mount;
    double gyro_period_s, gyro_noise_rad_root_s;
    double gyro_latency_s;      /* so a measurement may be that much newer than the gyro's */
    double gyro_scale_sigma;    /* scale and alignment error, as a share of the rate */
    double unseen_accel_rad_s2; /* allowed for while no gyro sample covers the time */
    double alignment_sigma_rad; /* of a lone tracker: no measurement can reveal it */
    int32_t ungated;            /* nonzero takes every measurement, to show what the gates do */
    int32_t tracker_blocks;     /* how many are in use, from FSW_TIMETAG_BIAS on */
    fsw_bias_model bias_model[FSW_BLOCKS];

    int32_t anchored; /* whether there is an attitude at all */
    fh_quat anchor;
    int64_t fixed_ns; /* the time of the newest fix that was used */
    fh_vec bias[FSW_BLOCKS];
    fh_mat covariance[FSW_BLOCKS][FSW_BLOCKS];
    fh_vec rate_body_rad_s; /* the last gyro sample, bias included */
    fsw_reckoning history[FSW_FILTER_HISTORY];
    int64_t samples;
} fsw_filter;

/* fsw/packets/telemetry.py declares the same layout. */
typedef struct {
    fh_quat attitude;
    fh_vec rate_body_rad_s, sigma_body_rad, gyro_bias_body_rad_s;
    double timetag_s, timetag_sigma_s;
} fsw_estimate;

/* A fix as its tracker gave it, and what the ground needs to carry it to a nearby time.
 * fsw/packets/telemetry.py declares the same layout. */
typedef struct {
    int64_t t_ns; /* the tag, less its estimated bias */
    fh_quat attitude;
    fh_mat covariance_body_rad2;
    fh_quat reckoned;
    fh_vec rate_body_rad_s;
    double timetag_sigma_s, gyro_noise_rad_root_s;
} fsw_fix_record;

/* Forgets the attitude and the biases. Call it once the settings are filled in.
 * FH_BAD_INPUT: a setting is not finite. The filter then takes no sample. */
fh_status fsw_filter_reset(fsw_filter *filter);

/* Takes the mean rate over the interval that ends at `t_ns`.
 * FH_BAD_INPUT: not finite. FH_OUT_OF_RANGE: not after the last sample. */
fh_status fsw_filter_gyro(fsw_filter *filter, int64_t t_ns, fh_vec rate_sensor_rad_s);

/* The gyro-only attitude. FH_OUT_OF_RANGE: older than the history, or the gyro has gone quiet. */
fh_status fsw_filter_reckoned(const fsw_filter *filter, int64_t t_ns, fh_quat *attitude);

/* Starts afresh from a body-to-inertial fix. FH_BAD_INPUT, FH_OUT_OF_RANGE. */
fh_status fsw_filter_anchor(fsw_filter *filter, int64_t t_ns, const fh_fix *fix);

/* The same from a tracker, whose errors of mounting and timetag the attitude then shares. */
fh_status fsw_filter_restart(fsw_filter *filter, const fsw_star_sensor *sensor, int64_t tag_ns,
                             const fh_fix *fix);

/* Updates. FH_REJECTED: beyond the chi-square gate. FH_NO_SOLUTION: not anchored.
 * FH_BAD_INPUT, FH_OUT_OF_RANGE. */
fh_status fsw_filter_vector(fsw_filter *filter, const fsw_vector_sensor *sensor, int64_t t_ns,
                            fh_vec measured_sensor, fh_vec reference_inertial);
fh_status fsw_filter_fix(fsw_filter *filter, const fsw_star_sensor *sensor, int64_t tag_ns,
                         const fh_fix *fix);

/* FH_BAD_INPUT, FH_OUT_OF_RANGE. */
fh_status fsw_filter_record(const fsw_filter *filter, const fsw_star_sensor *sensor, int64_t tag_ns,
                            const fh_fix *fix, fsw_fix_record *record);

/* The attitude at a recent time, for predicting a measurement. FH_NO_SOLUTION, FH_OUT_OF_RANGE. */
fh_status fsw_filter_attitude(const fsw_filter *filter, int64_t t_ns, fh_quat *attitude);

/* The estimate carried forward to `t_ns`. FH_NO_SOLUTION: there is no attitude, or its total
 * sigma exceeds `max_sigma_rad`. The rate is filled in either way. */
fh_status fsw_filter_estimate(const fsw_filter *filter, int64_t t_ns, double max_sigma_rad,
                              fsw_estimate *estimate);

#endif
