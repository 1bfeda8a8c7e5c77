/* Finds a failed thruster from the motion: the gyro's change of rate, less what the commanded
 * pulses, the wheels and the gyroscopic torque explain. Body frame, SI.
 *
 * A valve stuck open is a steady unexplained push, in several windows running; a step in the gyro
 * fills at most two. One stuck shut hides in the noise of any single pulse, so each thruster keeps
 * a cumulative sum of the log-likelihood that its pulses are missing, as in a CUSUM
 * test. Twins that fire in turn gather it alike, so the caller should give the `suspect`
 * its twin's work: that soon convicts or clears it.
 */
#ifndef FSW_THRUSTER_WATCH_H
#define FSW_THRUSTER_WATCH_H
#include "flight/pulses.h"

#define FSW_WATCH_PULSES 64

typedef struct {
    int64_t start_ns, end_ns;
    int32_t thruster;
} fsw_watched_pulse;

typedef struct {
    fh_quat gyro_mount;
    fh_mat inertia_kg_m2;
    fh_vec accel_rad_s2[FSW_MAX_THRUSTERS];
    int32_t thrusters;
    int64_t gyro_period_ns;
    double noise_rad_s;        /* of one sample */
    double thrust_factor;      /* true thrust over that in `accel_rad_s2` */
    double model_share;        /* the error allowed in every explained change: two sigmas */
    double other_accel_rad_s2; /* the most that torquers and disturbances give */
    int64_t window_ns;
    double push_rad_s; /* the least unexplained change in a window that counts as a push */

    fsw_watched_pulse pulse[FSW_WATCH_PULSES]; /* those that are not over */
    int32_t pulses;
    int32_t started; /* zero makes the next sample a new start; the evidence is kept */
    int64_t last_ns, window_start_ns;
    fh_vec last_rate_rad_s, last_wheels_n_m_s;
    fh_vec residual_rad_s, signature_rad_s[FSW_MAX_THRUSTERS]; /* both fade */
    double slack_rad_s; /* for all but the pulses */
    double evidence[FSW_MAX_THRUSTERS];
    fh_vec window_rad_s;
    double window_slack_rad_s;

    int32_t pushed, quiet; /* windows in a row with a push one way, and with none */
    fh_vec push_rad_s2;    /* the last push */
    int32_t suspect;       /* the thruster that is worth a trial, or -1 */
    int32_t shut;          /* a thruster that does not fire, or -1 */
} fsw_thruster_watch;

/* A commanded pulse. FH_BAD_INPUT: no such thruster. FH_FULL: the next sample is a new start. */
fh_status fsw_watch_pulse(fsw_thruster_watch *watch, int32_t thruster, int64_t start_ns, int64_t end_ns);

/* A gyro sample: the mean rate over the period that ends at `t_ns`.
 * FH_REJECTED: there is a push, or `shut` is set. FH_BAD_INPUT: not finite. */
fh_status fsw_watch_sample(fsw_thruster_watch *watch, int64_t t_ns, fh_vec rate_sensor_rad_s,
                           fh_vec wheel_momentum_n_m_s);

#endif
