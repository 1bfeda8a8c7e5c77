#include "sim/sensors.h"

#include "common/vec.h"

#define MU_0_OVER_4_PI 1e-7

static double digitise(const sim_triad *triad, double value) {
    if (triad->quantum > 0) value = triad->quantum * rint(value / triad->quantum);
    return fh_clamp(value, -triad->range, triad->range);
}

static fh_vec read_triad(sim_triad *triad, fh_vec value_body) {
    fh_vec v = m_apply(triad->gain, q_unrotate(triad->mount, value_body));
    v = v_add(v_add(v, triad->bias), sim_random_vec(&triad->noise, triad->sigma));
    return (fh_vec){digitise(triad, v.x), digitise(triad, v.y), digitise(triad, v.z)};
}

fh_vec sim_magnetometer_read(sim_triad *triad, const sim_moment *moment, fh_vec from_torquers_m) {
    fh_vec dipole = moment->truth.torquer_dipole_body_a_m2, along = v_unit(from_torquers_m);
    double distance_m = v_norm(from_torquers_m);
    fh_vec stray = v_sub(v_scale(along, 3 * v_dot(dipole, along)), dipole);
    double t_per_a_m2 = MU_0_OVER_4_PI / (distance_m * distance_m * distance_m);
    return read_triad(triad, v_step(moment->truth.field_body_t, stray, t_per_a_m2));
}

fh_vec sim_gyro_read(sim_gyro *gyro, const sim_moment *moment, double period_s) {
    const sim_motion *motion = &moment->truth.motion;
    double elapsed_s = gyro->last_ns < 0 ? 0 : fh_seconds(moment->t_ns - gyro->last_ns);
    fh_vec rate = motion->rate_body_rad_s;
    /* After a pause, or beyond half a turn, the change of attitude is no measure of the rate. */
    if (elapsed_s > 0 && elapsed_s < 1.5 * period_s && v_norm(rate) * elapsed_s < 3)
        rate = v_scale(q_log(q_mul(q_conj(gyro->last_attitude), motion->attitude)), 1 / elapsed_s);
    gyro->last_ns = moment->t_ns, gyro->last_attitude = motion->attitude;

    double walk = gyro->bias_walk_rad_s_root_s * sqrt(elapsed_s);
    gyro->axes.bias = v_add(gyro->axes.bias, sim_random_vec(&gyro->walk, walk));
    gyro->axes.sigma = gyro->noise_rad_root_s / sqrt(period_s);
    fh_vec reading = read_triad(&gyro->axes, rate);
    gyro->reckoned = q_unit(q_mul(gyro->reckoned, q_exp(v_scale(reading, elapsed_s))));
    return reading;
}

/* Each pair of heads turns the axes round once more; the second of a pair faces about. */
static fh_vec in_head(fh_vec v, int head) {
    for (int turns = (head - 1) / 2; turns > 0; turns--) v = (fh_vec){v.y, v.z, v.x};
    return head % 2 ? v : (fh_vec){v.x, -v.y, -v.z};
}

int32_t sim_sun_sensor_read(sim_sun_sensor *sensor, const sim_moment *moment, double angles_rad[2]) {
    fh_quat to_inertial = q_mul(moment->truth.motion.attitude, sensor->mount);
    fh_vec sun = q_unrotate(to_inertial, moment->here.sun_inertial);
    if (sensor->miswired) sun = m_apply(sensor->wiring, sun);
    int best = 1;
    for (int head = 2; head <= sensor->heads; head++)
        if (in_head(sun, head).z > in_head(sun, best).z) best = head;
    sun = in_head(sun, best);
    angles_rad[0] = angles_rad[1] = 0;
    if (moment->here.sunlit < 0.5 || sun.z < cos(sensor->half_field_rad)) return 0;
    fh_vec noise = sim_random_vec(&sensor->noise, sensor->sigma_rad);
    angles_rad[0] = atan2(sun.x, sun.z) + sensor->bias_x_rad + noise.x;
    angles_rad[1] = atan2(sun.y, sun.z) + sensor->bias_y_rad + noise.y;
    return best;
}
