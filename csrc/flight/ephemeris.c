#include "flight/ephemeris.h"

#include "common/vec.h"

#define MAX_STEP_S 30.0
#define MIN_RADIUS_M 6.0e6
#define DEG (FH_PI / 180)

static fh_vec gravity(const fsw_ephemeris *e, fh_vec position_m, double after_s) {
    return fh_earth_field(&e->gravity_m_s2, fh_earth_orientation(&e->earth, e->t_ns, after_s), position_m);
}

/* Geocentric. The longitude's rate leaves out precession, which keeps it in the J2000 frame. */
static fh_vec sun_position_m(double days) {
    double anomaly = (357.529 + 0.98560028 * days) * DEG, obliquity = 23.43928 * DEG;
    double longitude =
        (280.459 + 0.98560912 * days + 1.915 * sin(anomaly) + 0.020 * sin(2 * anomaly)) * DEG;
    double distance_m = (1.00014 - 0.01671 * cos(anomaly) - 0.00014 * cos(2 * anomaly)) * FH_AU_M;
    fh_vec unit = {cos(longitude), sin(longitude) * cos(obliquity), sin(longitude) * sin(obliquity)};
    return v_scale(unit, distance_m);
}

fh_status fsw_ephemeris_advance(fsw_ephemeris *e, int64_t t_ns) {
    double h = fh_seconds(t_ns - e->t_ns);
    fh_vec r = e->position_m, v = e->velocity_m_s;
    if (h < 0 || h > MAX_STEP_S) return FH_OUT_OF_RANGE;
    if (!v_finite(r) || !v_finite(v) || v_norm(r) < MIN_RADIUS_M) return FH_BAD_INPUT;

    /* Nystrom's form: gravity does not depend on velocity, so three evaluations give order 4. */
    fh_vec start = gravity(e, r, 0);
    fh_vec middle = gravity(e, v_step(v_step(r, v, h / 2), start, h * h / 8), h / 2);
    fh_vec end = gravity(e, v_step(v_step(r, v, h), middle, h * h / 2), h);
    fh_vec position_m = v_step(v_step(r, v, h), v_step(start, middle, 2), h * h / 6);
    fh_vec velocity_m_s = v_step(v, v_add(v_step(start, middle, 4), end), h / 6);
    if (!v_finite(position_m) || !v_finite(velocity_m_s) || !isfinite(e->epoch_days)) return FH_BAD_INPUT;
    e->position_m = position_m, e->velocity_m_s = velocity_m_s, e->gravity_here_m_s2 = end;
    e->t_ns = t_ns;

    double days = e->epoch_days + fh_seconds(t_ns) / 86400, hour_s = 3600;
    fh_vec sun = sun_position_m(days), later = sun_position_m(days + hour_s / 86400);
    e->sun_inertial = v_unit(v_sub(sun, e->position_m));
    e->barycentric_velocity_m_s = v_step(e->velocity_m_s, v_sub(sun, later), 1 / hour_s);
    return FH_OK;
}

fh_vec fsw_ephemeris_field(const fsw_ephemeris *e, int64_t t_ns) {
    double h = fh_seconds(t_ns - e->t_ns);
    fh_vec position_m =
        v_step(v_step(e->position_m, e->velocity_m_s, h), e->gravity_here_m_s2, h * h / 2);
    return fh_earth_field(&e->field_t, fh_earth_orientation(&e->earth, t_ns, 0), position_m);
}
