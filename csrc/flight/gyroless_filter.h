/* One filter of the gyroless bank: a multiplicative extended Kalman filter on Euler's equation.
 *
 * The attitude error is about the inertial axes, so a large error about the field does not spoil
 * the measurement's sensitivity. Units are SI, and vectors are in the body frame unless named.
 * These functions serve flight/gyroless.h, which checks their inputs.
 */
#ifndef FSW_GYROLESS_FILTER_H
#define FSW_GYROLESS_FILTER_H
#include "common/wahba.h"

#define FSW_GYROLESS_PIECES 16

/* Where each part of the error state begins. A filter carries only the parts that it needs. */
typedef enum {
    FSW_GYROLESS_RATE = 3,
    FSW_GYROLESS_DIPOLE = 6,
    FSW_GYROLESS_GRAVITY = 9,  /* the traceless part of the inertial nadir dyad */
    FSW_GYROLESS_BIAS = 14,    /* of the magnetometer */
    FSW_GYROLESS_MODEL = 17,   /* the reference field's error, inertial */
    FSW_GYROLESS_INERTIA = 20, /* shares: xx, yy, zz, yz, zx, xy */
    FSW_GYROLESS_THRUST = 26,  /* shares: +x, +y, +z, -x, -y, -z */
    FSW_GYROLESS_STATES = 32
} fsw_gyroless_part;

typedef enum { FSW_GYROLESS_BANK, FSW_GYROLESS_RTSF } fsw_gyroless_method;

typedef struct {
    fh_mat inertia_kg_m2;
    fsw_gyroless_method method;
    double field_sigma_t;      /* white, on each axis */
    double slow_field_sigma_t; /* of the sensor's bias, and of the reference's error; 0 for none */
    double inertia_sigma, torque_sigma; /* shares */
    double dipole_sigma_a_m2;
    double rate_noise_rad2_s3;
    double timing_sigma_s; /* of an impulse, or of a change in wheel momentum */
    double seen_field_sigma_t; /* no setting: the slow error that the samples' strength has shown */
} fsw_gyroless_model;

typedef struct {
    fh_quat attitude;
    fh_vec rate_rad_s;
    double cost;    /* twice the negative log likelihood of the residuals so far */
    double misfit;  /* running mean of chi-square per degree of freedom */
    double refused; /* running share of field samples beyond the gate */
    double youth;   /* falls from 1 to 0: how far the linearisation is still distrusted */
    int32_t states;
    double value[FSW_GYROLESS_STATES]; /* from the dipole on */
    double covariance[FSW_GYROLESS_STATES][FSW_GYROLESS_STATES];
} fsw_gyroless_filter;

typedef struct { fh_vec dipole_a_m2, wheel_n_m_s; } fsw_gyroless_drive;

/* A coast, and then a kick: the impulse, and the change to a new drive. */
typedef struct {
    double span_s;
    fh_vec impulse_n_m_s;
    fsw_gyroless_drive drive;
} fsw_gyroless_piece;

/* The state follows each piece; the covariance crosses the whole step at once. */
typedef struct {
    fsw_gyroless_drive drive; /* at the start */
    fh_vec field_inertial_t;
    double field_doubt; /* 0 to 1: the field is a guess, as in a gap */
    double span_s;
    double sample_period_s;
    int32_t pieces;
    fsw_gyroless_piece piece[FSW_GYROLESS_PIECES];
} fsw_gyroless_step;

/* Measured less predicted. */
typedef struct {
    fh_vec value;
    fh_mat covariance;
    double chi_square;
} fsw_gyroless_residual;

void fsw_gyroless_filter_start(const fsw_gyroless_model *model, fsw_gyroless_filter *filter,
                               const fh_fix *fix, fh_vec rate_rad_s, fh_mat rate_covariance);

/* The slow field error in use: the stated one, or the one seen if that is larger. */
double fsw_gyroless_slow_sigma_t(const fsw_gyroless_model *model);

/* The 3x3 block of the covariance that begins at this row and column. */
fh_mat fsw_gyroless_block(const fsw_gyroless_filter *filter, int32_t row, int32_t column);
void fsw_gyroless_add_noise(fsw_gyroless_filter *filter, int32_t part, fh_mat noise);

/* Free motion over a short span, forward or back, by one Runge-Kutta step. */
void fsw_gyroless_coast(fh_mat inertia_kg_m2, fh_vec wheel_n_m_s, double span_s, fh_quat *attitude,
                        fh_vec *rate_rad_s);

void fsw_gyroless_propagate(const fsw_gyroless_model *model, fsw_gyroless_filter *filter,
                            const fsw_gyroless_step *step);

/* Updates, which also add to the cost. FH_REJECTED: beyond the gate, and the state is unchanged.
 * The field's residual is in tesla, about the body's axes. */
fh_status fsw_gyroless_update_field(const fsw_gyroless_model *model, fsw_gyroless_filter *filter,
                                    fh_vec measured_t, fh_vec reference_inertial_t,
                                    fsw_gyroless_residual *residual);
fh_status fsw_gyroless_update_sun(fsw_gyroless_filter *filter, fh_vec measured,
                                  fh_vec reference_inertial, double sigma_rad);
fh_status fsw_gyroless_update_fix(fsw_gyroless_filter *filter, const fh_fix *fix);

#endif
