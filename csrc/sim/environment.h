/* What surrounds the spacecraft: gravity, field, Sun, shadow and air. GCRF throughout. */
#ifndef SIM_ENVIRONMENT_H
#define SIM_ENVIRONMENT_H
#include "common/earth.h"

typedef struct {
    fh_earth earth;
    fh_harmonics gravity_m_s2, field_t;
    fh_vec sun_position_m;     /* geocentric, at earth.t_ns */
    fh_vec earth_velocity_m_s; /* barycentric; it also carries the Sun's position forward */
    fh_vec moon_position_m, moon_velocity_m_s; /* geocentric, at earth.t_ns */
    const double *log_density; /* rows of terms, at even steps of altitude from the ground up */
    int32_t density_count;
    double density_step_m;
} sim_environment;

/* The environment at one place and time. */
typedef struct {
    fh_vec field_inertial_t;
    fh_vec sun_inertial; /* unit, from the spacecraft */
    double sunlit;       /* visible share of the Sun's disc */
    double light_pressure_pa;
    double altitude_m; /* above the WGS 84 ellipsoid */
    double density_kg_m3;
} sim_surroundings;

sim_surroundings sim_environment_at(const sim_environment *environment, int64_t t_ns,
                                    fh_vec position_m);

/* The parts of that. The light's pressure is that of the whole Sun, and `pole` has any length. */
double sim_sunlit_share(fh_vec position_m, fh_vec to_sun_m);
double sim_light_pressure_pa(fh_vec to_sun_m);
double sim_altitude_m(fh_vec position_m, fh_vec pole);

typedef struct {
    double altitude_m, density_kg_m3;
} sim_air;

/* `sun` is a unit vector. With the latitude b, and the Sun's declination d and local hour angle h, let
 *     noon = cos b cos d cos h,  dusk = cos b cos d sin h,  summer = sin b sin d.
 * Then ln(kg/m^3) is the sum of a row of `log_density` times
 *     1, noon, dusk, summer, sin^2 b, noon^2 - dusk^2, noon dusk, noon summer, dusk summer. */
sim_air sim_air_at(const sim_environment *environment, fh_vec position_m, fh_vec pole, fh_vec sun);

/* Half the angle that the Earth fills, taken as a sphere of the equatorial radius. */
double sim_earth_radius_rad(fh_vec position_m);

#endif
