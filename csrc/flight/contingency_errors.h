/* The covariance of an estimator's error under any gains, optimal or not.
 *
 * Each correction is carried in Joseph's form, with the errors that the estimator ignores as
 * further states. Every error is the truth less the estimate. Only contingency.c calls these, on
 * input that it has checked, so they return no status.
 */
#ifndef FSW_CONTINGENCY_ERRORS_H
#define FSW_CONTINGENCY_ERRORS_H
#include "common/types.h"

#define FSW_ERRORS 6

typedef enum {
    FSW_ERROR_ATTITUDE,    /* rad, about the inertial axes */
    FSW_ERROR_GYRO_BIAS,   /* rad/s, body */
    FSW_ERROR_GYRO_SCALE,  /* drift per unit of rate, body */
    FSW_ERROR_FIELD_MODEL, /* T, inertial; it fades with time and is renewed */
    FSW_ERROR_FIELD_BIAS,  /* T, body */
    FSW_ERROR_SUN_BIAS     /* of the unit vector, body */
} fsw_error;

typedef struct {
    int32_t count; /* the blocks in use, at least the first two */
    fh_mat covariance[FSW_ERRORS][FSW_ERRORS];
} fsw_errors;

/* One gyro interval. */
typedef struct {
    fh_mat to_inertial;
    double span_s, turn_rad;
    double attitude_noise_rad2, bias_noise_rad2_s2;
    double model_kept, model_sigma_t; /* the share of the field model's error that lasts */
} fsw_error_step;

/* One vector's part in a correction. Its residual is measured less reference, inertial. */
typedef struct {
    fh_mat sensitivity[FSW_ERRORS];
    fh_mat gain[2]; /* onto the attitude and the gyro bias */
    double noise_variance;
} fsw_error_update;

/* Independent errors, with `sigma` on each axis of all but the attitude. */
void fsw_errors_start(fsw_errors *errors, int32_t count, fh_mat attitude_rad2, const double *sigma);

void fsw_errors_propagate(fsw_errors *errors, const fsw_error_step *step);

/* One correction, made of `vectors` residuals at once. */
void fsw_errors_correct(fsw_errors *errors, const fsw_error_update *updates, int32_t vectors);

#endif
