#include "sim/environment.h"

#include "common/vec.h"

#define EARTH_RADIUS_M 6378137.0
#define EARTH_FLATTENING (1 / 298.257223563)
#define AIR_TERMS 9
#define SUN_RADIUS_M 6.957e8
#define LIGHT_PRESSURE_AT_1_AU_PA (1361.0 / FH_LIGHT_M_S)

double sim_earth_radius_rad(fh_vec position_m) {
    return asin(fmin(1, EARTH_RADIUS_M / v_norm(position_m)));
}

/* The Earth's limb is taken as straight across the Sun's disc, which is 30 times smaller even
 * from geostationary orbit. */
double sim_sunlit_share(fh_vec position_m, fh_vec to_sun_m) {
    if (v_dot(position_m, to_sun_m) > 0) return 1;
    double above_limb = v_angle(v_scale(position_m, -1), to_sun_m) - sim_earth_radius_rad(position_m);
    double height = above_limb * v_norm(to_sun_m) / SUN_RADIUS_M;
    if (fabs(height) >= 1) return height > 0;
    return 0.5 + (asin(height) + height * sqrt(1 - height * height)) / FH_PI;
}

double sim_light_pressure_pa(fh_vec to_sun_m) {
    return LIGHT_PRESSURE_AT_1_AU_PA * FH_AU_M * FH_AU_M / v_dot(to_sun_m, to_sun_m);
}

static double over_ellipsoid_m(double radius_m, double sine_latitude) {
    return radius_m - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * fh_square(sine_latitude));
}

double sim_altitude_m(fh_vec position_m, fh_vec pole) {
    return over_ellipsoid_m(v_norm(position_m), v_dot(v_unit(position_m), v_unit(pole)));
}

sim_air sim_air_at(const sim_environment *environment, fh_vec position_m, fh_vec pole, fh_vec sun) {
    double radius_m = v_norm(position_m);
    fh_vec up = v_scale(position_m, 1 / radius_m), north = v_unit(pole);
    double sine_latitude = v_dot(up, north), polar = fh_square(sine_latitude);
    double altitude_m = over_ellipsoid_m(radius_m, sine_latitude);
    double place = fmax(0, altitude_m / environment->density_step_m);
    if (!(place < environment->density_count - 1)) return (sim_air){altitude_m, 0};

    double summer = sine_latitude * v_dot(sun, north);
    double noon = v_dot(up, sun) - summer, dusk = v_dot(up, v_cross(north, sun));
    const double terms[AIR_TERMS] = {
        1, noon, dusk, summer, polar, noon * noon - dusk * dusk, noon * dusk, noon * summer, dusk * summer};
    int row = (int)place;
    const double *table = environment->log_density + row * AIR_TERMS;
    double below = 0, above = 0;
    for (int k = 0; k < AIR_TERMS; k++) {
        below += terms[k] * table[k];
        above += terms[k] * table[AIR_TERMS + k];
    }
    return (sim_air){altitude_m, exp(below + (place - row) * (above - below))};
}

sim_surroundings sim_environment_at(const sim_environment *environment, int64_t t_ns,
                                    fh_vec position_m) {
    const fh_earth *earth = &environment->earth;
    sim_surroundings here;
    here.field_inertial_t =
        fh_earth_field(&environment->field_t, fh_earth_orientation(earth, t_ns, 0), position_m);

    fh_vec sun_m = v_step(environment->sun_position_m, environment->earth_velocity_m_s,
                          -fh_seconds(t_ns - earth->t_ns));
    fh_vec to_sun_m = v_sub(sun_m, position_m);
    here.sun_inertial = v_unit(to_sun_m);
    here.sunlit = sim_sunlit_share(position_m, to_sun_m);
    here.light_pressure_pa = here.sunlit * sim_light_pressure_pa(to_sun_m);
    sim_air air = sim_air_at(environment, position_m, earth->spin_inertial_rad_s, here.sun_inertial);
    here.altitude_m = air.altitude_m;
    here.density_kg_m3 = air.density_kg_m3;
    return here;
}
