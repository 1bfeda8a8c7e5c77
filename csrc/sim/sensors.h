/* What a magnetometer, a gyro and a Sun sensor measure, in their own frames.
 * Every `mount` rotates sensor vectors into the body, and includes the misalignment. */
#ifndef SIM_SENSORS_H
#define SIM_SENSORS_H
#include "sim/plant.h"
#include "sim/random.h"

/* reading = quantum round((gain value + bias + noise)/quantum), held within the range. */
typedef struct {
    fh_quat mount;
    fh_mat gain;
    fh_vec bias;
    double sigma, quantum, range;
    sim_random noise;
} sim_triad;

typedef struct {
    sim_triad axes;               /* rad/s; the kernel sets its sigma and moves its bias */
    double noise_rad_root_s;      /* angle random walk */
    double bias_walk_rad_s_root_s;
    sim_random walk;
    int64_t last_ns;              /* negative before the first reading */
    fh_quat last_attitude;
    fh_quat reckoned;             /* the integral of its own readings since power-on */
} sim_gyro;

typedef struct {
    fh_quat mount;
    double half_field_rad, sigma_rad, bias_x_rad, bias_y_rad;
    sim_random noise;
    int32_t heads; /* the first so many of +z, -z, +x, -x, +y, -y */
    int32_t miswired;
    fh_mat wiring; /* if miswired: from its true axes to those that it sends */
} sim_sun_sensor;

/* The Earth's field and that of the torquers, a point dipole `from_torquers_m` away. */
fh_vec sim_magnetometer_read(sim_triad *triad, const sim_moment *moment, fh_vec from_torquers_m);

/* The mean rate since the last reading, so that a pulse between two samples is not lost.
 * Noise is that of a mean over `period_s`, which must be positive. */
fh_vec sim_gyro_read(sim_gyro *gyro, const sim_moment *moment, double period_s);

/* The number, from 1, of the head that best sees the Sun, and atan(x/z) and atan(y/z) in its frame.
 * All zero in shadow, or outside every head's field. */
int32_t sim_sun_sensor_read(sim_sun_sensor *sensor, const sim_moment *moment, double angles_rad[2]);

#endif
