/* Attitude and rate with no gyro and no prior, from a magnetometer alone if need be.
 *
 * After Challa, Natanson, Deutschmann and Galal, "A PC-Based Magnetometer-Only Attitude and Rate
 * Determination System for Gyroless Spacecraft": deterministic solutions (flight/dadmod.h) seed
 * filters, and residuals pick the survivor. Noise ruins those solutions, so a grid over the two
 * unknowns that the field's first derivative leaves is seeded too.
 *
 * With the method FSW_GYROLESS_RTSF, the paper's filter (flight/rtsf.h) starts from the survivor and
 * is what gets reported. Its own covariance says nothing of the rate's error, so the bank runs on,
 * and the difference between the two is added to the bank's covariance.
 *
 * Inputs are only queued, in order of time. fsw_gyroless_work does the filtering, a bounded amount
 * a call, and stays `delay_s` behind the newest time so that late samples find their place.
 * Units are SI. Every input may return FH_BAD_INPUT: not finite; FH_OUT_OF_RANGE: older than what
 * has been filtered; FH_FULL: the work has fallen behind, and the search starts again.
 */
#ifndef FSW_GYROLESS_H
#define FSW_GYROLESS_H
#include "flight/dadmod.h"
#include "flight/gyroless_filter.h"

#define FSW_GYROLESS_FILTERS 212
#define FSW_GYROLESS_EVENTS 2048

typedef enum {
    FSW_GYROLESS_ACTUATION, FSW_GYROLESS_FIELD, FSW_GYROLESS_SUN, FSW_GYROLESS_FIX
} fsw_gyroless_kind;

typedef struct {
    int64_t t_ns;
    fsw_gyroless_kind kind;
    union {
        struct { fh_vec impulse_n_m_s; fsw_gyroless_drive drive; } actuation;
        struct { fh_vec measured, reference; double sigma_rad; } vector;
        fh_fix fix;
    } is;
} fsw_gyroless_event;

/* A place in the queue, and what holds there. */
typedef struct {
    int64_t t_ns, next; /* `next` counts events, and wraps only as an index */
    fsw_gyroless_drive drive;
    int64_t field_ns; /* the last field sample */
    fh_vec field_inertial_t;
    double sample_period_s;
} fsw_gyroless_cursor;

typedef enum {
    FSW_GYROLESS_COLLECTING, FSW_GYROLESS_SEEDING, FSW_GYROLESS_FILTERING
} fsw_gyroless_phase;

/* What the seeds are made from. */
typedef struct {
    fsw_dadmod_track body, inertial;
    double across_sigma_rad, across_sigma_rad_s;
    int32_t roots;
    fsw_dadmod_solution root[FSW_DADMOD_SOLUTIONS];
} fsw_gyroless_seeds;

typedef struct {
    /* Settings. */
    fsw_gyroless_model model;
    double valid_sigma_rad;        /* the largest total attitude sigma that counts as valid */
    double valid_rate_sigma_rad_s; /* the same for the rate; a tenth of the rate is added to it */
    double delay_s;                /* how late a sample may come */
    double min_period_s;           /* field and Sun samples that come faster are thinned */
    int32_t work_limit;            /* filter steps in a call of fsw_gyroless_work */

    /* For monitoring and tuning. The counts run on through a new search. */
    fsw_gyroless_residual residual; /* the best filter's, of the field: tesla, body axes */
    int64_t residual_ns;
    int64_t fields_used, fields_rejected, suns_used, suns_rejected, fixes_used, fixes_rejected;
    int64_t searches;

    fsw_gyroless_event event[FSW_GYROLESS_EVENTS];
    int64_t events, newest_ns, field_ns, sun_ns, refused_fix_ns;
    fh_vec field_body_t, field_inertial_t; /* the newest sample, against which a lone fix is checked */
    fsw_gyroless_drive drive;              /* the newest */
    int32_t refused_fixes;
    double strength_error_t2, strength_samples; /* a fading mean square, and the samples in it */

    fsw_gyroless_phase phase;
    fsw_gyroless_seeds seeds;
    fsw_gyroless_cursor cursor, target; /* where the bank is, and where its present step ends */
    fsw_gyroless_step step;
    fsw_gyroless_event sample; /* at the end of that step; an actuation stands for none */
    int32_t stepping, done;    /* whether a step is under way, and how many filters have made it */
    int32_t count, order[FSW_GYROLESS_FILTERS];
    fsw_gyroless_filter filter[FSW_GYROLESS_FILTERS];
    fsw_gyroless_residual best_residual; /* of the step under way */
    fh_status best_status;
    double best_cost;

    int64_t started_ns, pruned_ns;
    int32_t samples, fixes; /* used since the start */
    int32_t from_fix, trusted, rivals;
    fsw_gyroless_filter leader; /* the best filter, as it was at `cursor` */
    int32_t comparing;
    fsw_gyroless_filter rtsf;
    fh_mat scatter_rad2, scatter_rad2_s2; /* of the others about it, weighted by likelihood */
} fsw_gyroless;

typedef struct {
    fh_quat attitude;
    fh_vec rate_body_rad_s;
    fh_mat covariance_inertial_rad2;
    fh_vec sigma_body_rad, rate_sigma_body_rad_s;
    fh_vec dipole_body_a_m2;
    int32_t hypotheses;
    int32_t attitude_valid, rate_valid;
} fsw_gyroless_state;

/* Forgets everything but the settings. Call it once they are filled in.
 * FH_BAD_INPUT: a setting is not finite or is out of range. */
fh_status fsw_gyroless_reset(fsw_gyroless *g);

/* A thruster impulse about now, and the torquers' dipole and the wheels' momentum from now on.
 * A change of wheel momentum reacts on the body. One that comes too late acts at once. */
fh_status fsw_gyroless_actuate(fsw_gyroless *g, int64_t t_ns, fh_vec impulse_body_n_m_s,
                               fh_vec dipole_body_a_m2, fh_vec wheel_momentum_body_n_m_s);

/* FH_REJECTED: the strengths disagree. A sample that is thinned out gives FH_OK.
 * Where the strengths differ by more than the stated errors explain, the slow field error is raised
 * to match, unless it is stated as 0. */
fh_status fsw_gyroless_field(fsw_gyroless *g, int64_t t_ns, fh_vec measured_body_t,
                             fh_vec reference_inertial_t);
fh_status fsw_gyroless_sun(fsw_gyroless *g, int64_t t_ns, fh_vec measured_body,
                           fh_vec reference_inertial, double sigma_rad);

/* A star fix of the body; the estimate reflects it at once. FH_REJECTED: beyond the gate.
 * FH_NO_SOLUTION: nothing to compare it with yet. A run of unused fixes that agree with the field
 * starts the estimator afresh from them. */
fh_status fsw_gyroless_fix(fsw_gyroless *g, int64_t t_ns, const fh_fix *fix);

/* Takes over from another estimator, and is valid at once. Give the wheels' momentum first, by
 * fsw_gyroless_actuate at or before `t_ns`. */
fh_status fsw_gyroless_seed(fsw_gyroless *g, int64_t t_ns, const fh_fix *fix, fh_vec rate_body_rad_s,
                            double rate_sigma_rad_s);

/* Returns the steps made, which is less than `work_limit` once nothing is left to do. With a
 * setting that fsw_gyroless_reset would refuse it makes none, and no estimate is valid. */
int32_t fsw_gyroless_work(fsw_gyroless *g);

/* The estimate carried to `t_ns`, which also tells the estimator that this time has come.
 * FH_NO_SOLUTION: the attitude is not valid. The state is filled in either way; while there is
 * nothing to go on, it is the identity at rest, with a sigma of pi. */
fh_status fsw_gyroless_estimate(fsw_gyroless *g, int64_t t_ns, fsw_gyroless_state *state);

/* The best attitude, valid or not, at a time up to 2 s before what has been filtered.
 * FH_NO_SOLUTION: there is none for that time. */
fh_status fsw_gyroless_attitude(const fsw_gyroless *g, int64_t t_ns, fh_quat *attitude);

#endif
