#include "sim/plant.h"

#include "common/vec.h"

#define MAX_STEP_S 0.25
#define MAX_TURN_PER_STEP_RAD 0.005 /* keeps momentum and energy to 1e-9 over hours */
#define MAX_RATE_RAD_S FH_PI
#define MIN_ALTITUDE_M 80e3

/* What stays constant, or changes linearly, within one step. */
typedef struct {
    sim_load thrust, thrust_per_s; /* at the start of the step, and its slope */
    fh_vec wheel_torque_body_n_m;
    double mass_kg;
} step_inputs;

static fh_vec wheel_momentum(const sim_plant *plant) {
    fh_vec sum = v_zero();
    for (int i = 0; i < plant->wheel_count; i++)
        sum = v_step(sum, plant->wheels[i].axis_body, plant->wheels[i].momentum_n_m_s);
    return sum;
}

/* The surroundings are those at the start of the step; they only drive small disturbances. */
static sim_motion derivative(const sim_plant *plant, const step_inputs *in, sim_motion m,
                             double after_s, fh_vec *specific_force_body) {
    const sim_environment *environment = &plant->environment;
    fh_quat attitude = q_unit(m.attitude);
    fh_vec airspeed =
        v_sub(m.velocity_m_s, v_cross(environment->earth.spin_inertial_rad_s, m.position_m));
    sim_load load = sim_disturbances(&plant->body, &plant->now.here, attitude, m.position_m, airspeed);

    fh_vec wheels = v_step(plant->now.truth.wheel_momentum_body_n_m_s, in->wheel_torque_body_n_m, after_s);
    fh_vec momentum = v_add(m_apply(plant->body.inertia_kg_m2, m.rate_body_rad_s), wheels);
    fh_vec torque = v_add(load.torque_body_n_m, in->thrust.torque_body_n_m);
    torque = v_step(torque, in->thrust_per_s.torque_body_n_m, after_s);
    fh_vec field_body_t = q_unrotate(attitude, plant->now.here.field_inertial_t);
    torque = v_add(torque, v_cross(plant->now.truth.torquer_dipole_body_a_m2, field_body_t));
    torque = v_sub(v_sub(torque, in->wheel_torque_body_n_m), v_cross(m.rate_body_rad_s, momentum));

    fh_quat earth = fh_earth_orientation(&environment->earth, plant->now.t_ns, after_s);
    fh_vec gravity = fh_earth_field(&environment->gravity_m_s2, earth, m.position_m);
    fh_vec thrust = v_step(in->thrust.force_body_n, in->thrust_per_s.force_body_n, after_s);
    *specific_force_body = v_scale(v_add(load.force_body_n, thrust), 1 / in->mass_kg);

    return (sim_motion){q_derivative(m.attitude, m.rate_body_rad_s),
                        m_apply(plant->inverse_inertia, torque), m.velocity_m_s,
                        v_add(gravity, q_rotate(attitude, *specific_force_body))};
}

static sim_motion moved(sim_motion m, sim_motion slope, double k) {
    return (sim_motion){q_step(m.attitude, slope.attitude, k),
                        v_step(m.rate_body_rad_s, slope.rate_body_rad_s, k),
                        v_step(m.position_m, slope.position_m, k),
                        v_step(m.velocity_m_s, slope.velocity_m_s, k)};
}

static void integrate(sim_plant *plant, const step_inputs *in, double h) {
    sim_motion m = plant->now.truth.motion;
    fh_vec *felt = &plant->now.specific_force_body_m_s2, at_end; /* the middle gives the mean */
    sim_motion k1 = derivative(plant, in, m, 0, felt);
    sim_motion k2 = derivative(plant, in, moved(m, k1, h / 2), h / 2, felt);
    sim_motion k3 = derivative(plant, in, moved(m, k2, h / 2), h / 2, felt);
    sim_motion k4 = derivative(plant, in, moved(m, k3, h), h, &at_end);
    m = moved(m, moved(moved(moved(k1, k2, 2), k3, 2), k4, 1), h / 6);
    m.attitude = q_unit(m.attitude);
    plant->now.truth.motion = m;
}

/* Completes `now` from its motion, and keeps it. */
static void record(sim_plant *plant, int64_t t_ns) {
    sim_moment *now = &plant->now;
    now->t_ns = t_ns;
    now->here = sim_environment_at(&plant->environment, t_ns, now->truth.motion.position_m);
    now->earth_velocity_m_s = plant->environment.earth_velocity_m_s;
    now->moon_position_m = v_step(plant->environment.moon_position_m, plant->environment.moon_velocity_m_s,
                                  fh_seconds(t_ns - plant->environment.earth.t_ns));
    now->truth.field_body_t = q_unrotate(now->truth.motion.attitude, now->here.field_inertial_t);
    now->truth.wheel_momentum_body_n_m_s = wheel_momentum(plant);
    for (int i = 0, logged = 0; i < plant->wheel_count; i++) {
        const sim_wheel *wheel = &plant->wheels[i];
        if (wheel->inertia_kg_m2 > 0) plant->wheel_speed_rad_s[logged++] = wheel->momentum_n_m_s / wheel->inertia_kg_m2;
    }
    now->truth.sun_inertial = now->here.sun_inertial;
    now->truth.sunlit = now->here.sunlit;
    plant->history[plant->steps++ % SIM_HISTORY] = *now;
}

static void take_step(sim_plant *plant, int64_t until_ns) {
    sim_truth *truth = &plant->now.truth;
    int64_t t_ns = plant->now.t_ns;
    sim_valves_move(&plant->propulsion, t_ns, &until_ns);
    truth->torquer_dipole_body_a_m2 = sim_torquers_run(&plant->torquers, t_ns, &until_ns);
    /* A spinning wheel makes the body nod faster than it turns. */
    double pace_rad_s = v_norm(truth->motion.rate_body_rad_s) +
                        v_norm(m_apply(plant->inverse_inertia, truth->wheel_momentum_body_n_m_s));
    double longest_s = fmin(MAX_STEP_S, MAX_TURN_PER_STEP_RAD / fmin(pace_rad_s, MAX_RATE_RAD_S));
    int64_t span_ns = (until_ns - t_ns) / (int64_t)ceil(fh_seconds(until_ns - t_ns) / longest_s);
    double h = fh_seconds(span_ns);

    sim_thrust firing = sim_thrust_run(&plant->propulsion, h);
    double wanted_kg = firing.flow_kg_s * h;
    double used_kg = fh_clamp(plant->initial_propellant_kg - truth->propellant_used_kg, 0,
                              sim_tank_flow_kg(&plant->propulsion.tank, truth->propellant_used_kg, wanted_kg));
    double supplied = wanted_kg > 0 ? used_kg / wanted_kg : 0;
    sim_load mean = firing.mean, per_s = firing.per_s;
    step_inputs in = {{v_scale(v_step(mean.force_body_n, per_s.force_body_n, -h / 2), supplied),
                       v_scale(v_step(mean.torque_body_n_m, per_s.torque_body_n_m, -h / 2), supplied)},
                      {v_scale(per_s.force_body_n, supplied), v_scale(per_s.torque_body_n_m, supplied)},
                      v_zero(),
                      plant->initial_mass_kg - truth->propellant_used_kg - used_kg / 2};
    for (int i = 0; i < plant->wheel_count; i++)
        in.wheel_torque_body_n_m = v_add(in.wheel_torque_body_n_m, sim_wheel_run(&plant->wheels[i], h));

    fh_quat before = truth->motion.attitude;
    integrate(plant, &in, h);
    if (used_kg > 0) {
        fh_quat midway = q_unit(q_step(before, truth->motion.attitude, 1));
        truth->thrust_change_inertial_m_s =
            v_step(truth->thrust_change_inertial_m_s, q_rotate(midway, mean.force_body_n), supplied * h / in.mass_kg);
    }
    truth->propellant_used_kg += used_kg;
    record(plant, t_ns + span_ns);
}

/* Written so that NaN fails. */
static bool within_model(const sim_plant *plant) {
    return plant->now.here.altitude_m > MIN_ALTITUDE_M &&
           v_norm(plant->now.truth.motion.rate_body_rad_s) <= MAX_RATE_RAD_S;
}

fh_status sim_plant_start(sim_plant *plant, sim_motion motion) {
    if (!q_is_unit(motion.attitude) || !v_finite(motion.rate_body_rad_s) ||
        !v_finite(motion.position_m) || !v_finite(motion.velocity_m_s) ||
        !(m_det(plant->body.inertia_kg_m2) > 0) ||
        !(plant->initial_mass_kg > plant->initial_propellant_kg))
        return FH_BAD_INPUT;
    plant->inverse_inertia = m_inverse(plant->body.inertia_kg_m2);
    plant->steps = 0;
    plant->now = (sim_moment){.truth.motion = motion};
    record(plant, 0);
    return FH_OK;
}

fh_status sim_plant_advance(sim_plant *plant, int64_t t_ns) {
    while (within_model(plant) && plant->now.t_ns < t_ns) take_step(plant, t_ns);
    return within_model(plant) ? FH_OK : FH_OUT_OF_RANGE;
}

/* Cubic Hermite for attitude and position, whose slopes are known; linear for the rest. */
static void interpolate(const sim_moment *before, const sim_moment *after, int64_t t_ns,
                        sim_moment *moment) {
    const sim_motion *a = &before->truth.motion, *b = &after->truth.motion;
    double h = fh_seconds(after->t_ns - before->t_ns), s = fh_seconds(t_ns - before->t_ns) / h;
    double share = s * s * (3 - 2 * s);
    double lead = h * s * fh_square(1 - s), trail = h * s * s * (s - 1);

    fh_quat q = q_step(q_scale(a->attitude, 1 - share), b->attitude, share);
    q = q_step(q, q_derivative(a->attitude, a->rate_body_rad_s), lead);
    q = q_step(q, q_derivative(b->attitude, b->rate_body_rad_s), trail);
    fh_vec position = v_blend(a->position_m, b->position_m, share);
    position = v_step(v_step(position, a->velocity_m_s, lead), b->velocity_m_s, trail);

    *moment = *after;
    moment->t_ns = t_ns;
    moment->here.field_inertial_t =
        v_blend(before->here.field_inertial_t, after->here.field_inertial_t, s);
    sim_truth *truth = &moment->truth;
    truth->motion = (sim_motion){q_unit(q), v_blend(a->rate_body_rad_s, b->rate_body_rad_s, s),
                                 position, v_blend(a->velocity_m_s, b->velocity_m_s, s)};
    truth->field_body_t = q_unrotate(truth->motion.attitude, moment->here.field_inertial_t);
    truth->wheel_momentum_body_n_m_s = v_blend(before->truth.wheel_momentum_body_n_m_s,
                                               after->truth.wheel_momentum_body_n_m_s, s);
}

fh_status sim_plant_recall(const sim_plant *plant, int64_t t_ns, sim_moment *moment) {
    if (t_ns > plant->now.t_ns) return FH_OUT_OF_RANGE;
    int64_t oldest = plant->steps > SIM_HISTORY ? plant->steps - SIM_HISTORY : 0;
    for (int64_t i = plant->steps - 1; i >= oldest; i--) {
        const sim_moment *before = &plant->history[i % SIM_HISTORY];
        if (before->t_ns > t_ns) continue;
        if (before->t_ns == t_ns) *moment = *before;
        else interpolate(before, &plant->history[(i + 1) % SIM_HISTORY], t_ns, moment);
        return FH_OK;
    }
    return FH_OUT_OF_RANGE;
}
