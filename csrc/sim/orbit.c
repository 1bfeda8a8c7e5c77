#include "sim/orbit.h"

#include "common/vec.h"

#define MU_M3_S2 3.986004415e14
#define TURN_PER_STEP_RAD 0.3
#define WAVE_PER_STEP_RAD 9.0 /* of the highest harmonic that matters */
#define HARMONIC_REACH 9.0    /* degrees that have faded by this many e-folds do not */
#define MIN_ALTITUDE_M 50e3
#define MAX_ITERATIONS 30
#define SHADOW_MARGIN 1e-4    /* of a step: an edge this near its start has just been met */

/* What each node's acceleration adds to velocity and position, part `s` through a step of 1. */
typedef struct { double velocity[SIM_NODES], position[SIM_NODES]; } weights;

static weights weights_at(const sim_collocation *method, double s) {
    weights w = {0};
    double x = 2 * s - 1, power = x, sign = -1;
    for (int k = 1; k <= SIM_NODES; k++, power *= x, sign = -sign) {
        double once = (power - sign) / (2 * k);
        double twice = ((power * x + sign) / (2 * (k + 1)) - sign * s) / (2 * k);
        for (int j = 0; j < SIM_NODES; j++) {
            w.velocity[j] += method->basis[j][k - 1] * once;
            w.position[j] += method->basis[j][k - 1] * twice;
        }
    }
    return w;
}

static sim_state along(const sim_piece *piece, const weights *w, double s, double h) {
    fh_vec velocity = v_zero(), position = v_zero();
    for (int j = 0; j < SIM_NODES; j++) {
        velocity = v_step(velocity, piece->acceleration.node[j], w->velocity[j]);
        position = v_step(position, piece->acceleration.node[j], w->position[j]);
    }
    position = v_step(v_scale(piece->start.velocity_m_s, s), position, h);
    return (sim_state){v_step(piece->start.position_m, position, h), v_step(piece->start.velocity_m_s, velocity, h)};
}

typedef struct {
    weights at_node[SIM_NODES], at_end;
    double h;
    const sim_maneuver *burn; /* under way, if any */
    fh_vec thrust_rtn_m_s2;
    sim_sky sky[SIM_NODES];
    sim_state state[SIM_NODES];
} step;

static double step_length(const sim_orbit *o) {
    const sim_forces *f = &o->forces;
    sim_state now = o->state[0];
    double r = v_norm(now.position_m), speed = v_norm(now.velocity_m_s);
    double pace_rad_s = fmax(speed / r, sqrt(MU_M3_S2 / (r * r * r))), spin_rad_s = v_norm(f->nodes->spin_rad_s);
    double fade = log(r / f->environment.gravity_m_s2.radius_m);
    double degree = fmin(f->environment.gravity_m_s2.degree, 2 + HARMONIC_REACH / fmax(fade, 1e-3));
    double h = fmin(TURN_PER_STEP_RAD / pace_rad_s, WAVE_PER_STEP_RAD / (degree * (pace_rad_s + spin_rad_s)));
    if (f->drag) {
        double climb_m_s = fabs(v_dot(now.position_m, now.velocity_m_s)) / r;
        h = fmin(h, 0.2 * (r - f->environment.gravity_m_s2.radius_m) / (climb_m_s + 1e-9));
    }
    return o->step_scale * h;
}

static fh_vec acceleration(const sim_forces *f, const sim_sky *sky, sim_state state, fh_vec thrust) {
    fh_vec gravity = fh_earth_field(&f->environment.gravity_m_s2, sky->orientation, state.position_m);
    return v_add(gravity, sim_other_acceleration(f, sky, state, thrust));
}

static fh_vec central(fh_vec position_m) {
    double r = v_norm(position_m);
    return v_scale(position_m, -MU_M3_S2 / (r * r * r));
}

/* Iterates on the central force, which is cheap, between evaluations of the rest. */
static fh_status solve_orbit(const sim_orbit *o, step *p, sim_piece *piece) {
    fh_vec rest[SIM_NODES] = {0}, *a = piece->acceleration.node;
    piece->start = o->state[0];
    for (int i = 0; i < SIM_NODES; i++) {
        p->sky[i] = sim_sky_at(&o->forces, o->t_s + o->method.node[i] * p->h);
        a[i] = central(piece->start.position_m);
    }
    double size = v_norm(a[0]);
    for (int pass = 0; pass < MAX_ITERATIONS; pass++) {
        double change = size;
        for (int sweep = 0; sweep < MAX_ITERATIONS && change > (pass ? 1e-15 : 1e-5) * size; sweep++) {
            change = 0;
            for (int i = 0; i < SIM_NODES; i++) {
                fh_vec next = v_add(central(along(piece, &p->at_node[i], o->method.node[i], p->h).position_m), rest[i]);
                change = fmax(change, v_norm(v_sub(next, a[i]))), a[i] = next;
            }
        }
        change = 0;
        for (int i = 0; i < SIM_NODES; i++) p->state[i] = along(piece, &p->at_node[i], o->method.node[i], p->h);
        for (int i = 0; i < SIM_NODES; i++) {
            fh_vec whole = v_add(acceleration(&o->forces, &p->sky[i], p->state[i], p->thrust_rtn_m_s2), o->held_m_s2[0]);
            if (!v_finite(whole)) return FH_NO_SOLUTION;
            rest[i] = v_sub(whole, central(p->state[i].position_m));
            change = fmax(change, v_norm(v_sub(whole, a[i]))), a[i] = whole;
        }
        if (change < 1e-13 * size) return FH_OK;
    }
    return FH_NO_SOLUTION;
}

static fh_vec column(fh_mat m, int k) {
    return m_apply(m, (fh_vec){k == 0, k == 1, k == 2});
}

/* The acceleration's own partial by a parameter. */
static fh_vec forcing(const sim_forces *f, const step *p, int i, int parameter) {
    if (parameter < SIM_BY_DRAG) return v_zero();
    if (parameter == SIM_BY_DRAG) return sim_unit_drag(f, &p->sky[i], p->state[i]);
    if (parameter == SIM_BY_REFLECTIVITY) return sim_unit_radiation(f, &p->sky[i], p->state[i].position_m);
    if (parameter < SIM_BY_ACCELERATION_RATE) return column(f->empirical_axes, parameter - SIM_BY_ACCELERATION);
    if (parameter < SIM_FORCE_PARAMETERS)
        return v_scale(column(f->empirical_axes, parameter - SIM_BY_ACCELERATION_RATE), p->sky[i].t_s);
    int k = p->burn && p->burn->parameter >= 0 ? parameter - p->burn->parameter : -1;
    if (k < 0 || k > 2) return v_zero();
    return v_scale(column(sim_rtn_axes(p->state[i]), k), 1 / (p->burn->end_s - p->burn->start_s));
}

static void solve_partials(const sim_orbit *o, const step *p, sim_piece *pieces) {
    fh_mat by_position[SIM_NODES], by_velocity[SIM_NODES];
    for (int i = 0; i < SIM_NODES; i++)
        sim_acceleration_partials(&o->forces, &p->sky[i], p->state[i], p->thrust_rtn_m_s2, &by_position[i], &by_velocity[i]);
    for (int track = 1; track < o->tracks; track++) {
        sim_piece *piece = &pieces[track];
        fh_vec own[SIM_NODES], *a = piece->acceleration.node;
        *piece = (sim_piece){.start = o->state[track]};
        for (int i = 0; i < SIM_NODES; i++)
            own[i] = v_add(forcing(&o->forces, p, i, o->parameter_of[track - 1]), o->held_m_s2[track]);
        double change = 1, size = 0;
        for (int sweep = 0; sweep < MAX_ITERATIONS && change > 1e-20 * size; sweep++) {
            change = size = 0;
            for (int i = 0; i < SIM_NODES; i++) {
                sim_state d = along(piece, &p->at_node[i], o->method.node[i], p->h);
                fh_vec next = v_add(v_add(m_apply(by_position[i], d.position_m), m_apply(by_velocity[i], d.velocity_m_s)), own[i]);
                fh_vec moved = v_sub(next, a[i]);
                change += v_dot(moved, moved), size += v_dot(next, next), a[i] = next;
            }
        }
    }
}

/* 0 in the umbra, 1 in the penumbra, 2 in sunlight. */
static int shade(const sim_orbit *o, const step *p, const sim_piece *piece, double s) {
    weights w = weights_at(&o->method, s);
    fh_vec position_m = along(piece, &w, s, p->h).position_m;
    double share = sim_sunlit_share(position_m, v_sub(sim_sky_at(&o->forces, o->t_s + s * p->h).sun_m, position_m));
    return (share > 0) + (share >= 1);
}

/* How far through the step the first edge of the shadow lies, or 1. */
static double shadow_edge(const sim_orbit *o, const step *p, const sim_piece *piece) {
    double before = SHADOW_MARGIN, after = 1;
    int first = shade(o, p, piece, before);
    if (shade(o, p, piece, 0.5) != first) after = 0.5;
    else if (shade(o, p, piece, 1) == first) return 1;
    for (int halving = 0; halving < 24; halving++) {
        double middle = (before + after) / 2;
        if (shade(o, p, piece, middle) == first) before = middle;
        else after = middle;
    }
    return after;
}

static fh_vec kick(const sim_maneuver *m, sim_state before) {
    return m->inertial ? m->change_m_s : m_apply(sim_rtn_axes(before), m->change_m_s);
}

/* The change in a kick for a change in the state before it. */
static fh_vec kick_change(const sim_maneuver *m, sim_state before, sim_state d) {
    double size = v_norm(d.position_m) / v_norm(before.position_m) + v_norm(d.velocity_m_s) / v_norm(before.velocity_m_s);
    if (m->inertial || size == 0) return v_zero();
    double k = 1e-6 / size;
    fh_vec up = kick(m, (sim_state){v_step(before.position_m, d.position_m, k), v_step(before.velocity_m_s, d.velocity_m_s, k)});
    fh_vec down = kick(m, (sim_state){v_step(before.position_m, d.position_m, -k), v_step(before.velocity_m_s, d.velocity_m_s, -k)});
    return v_scale(v_sub(up, down), 0.5 / k);
}

/* Backwards, the state before the impulse is implicit, and is iterated for. */
static void cross_impulse(sim_orbit *o, const sim_maneuver *m, double way) {
    int rounds = way > 0 ? 1 : MAX_ITERATIONS;
    sim_state given = o->state[0], before = given;
    for (int round = 0; way < 0 && round < rounds; round++) before.velocity_m_s = v_sub(given.velocity_m_s, kick(m, before));
    fh_vec change = kick(m, before);
    sim_state after = {before.position_m, v_add(before.velocity_m_s, change)};
    o->state[0] = way > 0 ? after : before;

    for (int track = 1; track < o->tracks; track++) {
        int k = m->parameter < 0 ? -1 : o->parameter_of[track - 1] - m->parameter;
        sim_state own = {v_zero(), k >= 0 && k < 3 ? column(sim_rtn_axes(before), k) : v_zero()};
        if (k == 3) {
            sim_sky sky = sim_sky_at(&o->forces, o->t_s);
            fh_vec early = acceleration(&o->forces, &sky, before, v_zero()), late = acceleration(&o->forces, &sky, after, v_zero());
            own = (sim_state){v_scale(change, -1), v_add(kick_change(m, before, (sim_state){before.velocity_m_s, early}), v_sub(early, late))};
        }
        sim_state *d = &o->state[track], old = *d;
        sim_state moved = {v_step(d->position_m, own.position_m, way), v_step(d->velocity_m_s, own.velocity_m_s, way)};
        *d = moved;
        for (int round = 0; round < rounds; round++)
            d->velocity_m_s = v_step(moved.velocity_m_s, kick_change(m, before, way > 0 ? old : *d), way);
    }
}

/* A later burn lacks the thrust at its start, and has it at its end. */
static void cross_burn_edge(sim_orbit *o, const sim_maneuver *m, double sign) {
    fh_vec thrust = v_scale(m_apply(sim_rtn_axes(o->state[0]), m->change_m_s), sign / (m->end_s - m->start_s));
    for (int track = 1; track < o->tracks; track++)
        if (m->parameter >= 0 && o->parameter_of[track - 1] == m->parameter + 3)
            o->state[track].velocity_m_s = v_add(o->state[track].velocity_m_s, thrust);
}

static void cross_held_edge(sim_orbit *o, const sim_maneuver *m, bool ends) {
    sim_state now = o->state[0];
    sim_sky sky = sim_sky_at(&o->forces, o->t_s);
    sim_state motion = {now.velocity_m_s, acceleration(&o->forces, &sky, now, v_zero())};
    double per_s = ends ? 0 : 1 / (m->end_s - m->start_s);
    fh_vec was = o->held_m_s2[0];
    o->held_m_s2[0] = v_scale(kick(m, now), per_s);
    for (int track = 1; track < o->tracks; track++) {
        int k = m->parameter < 0 ? -1 : o->parameter_of[track - 1] - m->parameter;
        fh_vec change = kick_change(m, now, o->state[track]);
        if (k >= 0 && k < 3) change = v_add(change, column(sim_rtn_axes(now), k));
        if (k == 3) {
            change = v_add(change, kick_change(m, now, motion));
            o->state[track].velocity_m_s = v_add(o->state[track].velocity_m_s, v_sub(was, o->held_m_s2[0]));
        }
        o->held_m_s2[track] = v_scale(change, per_s);
    }
}

/* Crosses the maneuvers' edges that lie at the present time. Returns the time of the next. */
static double cross_edges(sim_orbit *o, double way) {
    for (;;) {
        int edge = way > 0 ? o->edge : o->edge - 1;
        if (edge < 0 || edge >= 2 * o->maneuver_count) return way * HUGE_VAL;
        const sim_maneuver *m = &o->maneuvers[edge / 2];
        double edge_s = edge % 2 ? m->end_s : m->start_s;
        if (way * (edge_s - o->t_s) > 0) return edge_s;
        if (m->end_s > m->start_s && m->held) cross_held_edge(o, m, edge % 2);
        else if (m->end_s > m->start_s) cross_burn_edge(o, m, edge % 2 ? way : -way);
        else if (edge % 2) cross_impulse(o, m, way);
        o->edge += way > 0 ? 1 : -1;
    }
}

fh_status sim_orbit_advance(sim_orbit *o, double end_s, int32_t room, int32_t *steps, double *start_s,
                            double *length_s, sim_piece *pieces) {
    if (!isfinite(end_s - o->t_s)) return FH_BAD_INPUT;
    double way = end_s >= o->t_s ? 1 : -1;
    step p = {.at_end = weights_at(&o->method, 1)};
    for (int i = 0; i < SIM_NODES; i++) p.at_node[i] = weights_at(&o->method, o->method.node[i]);

    for (; way * (end_s - o->t_s) > 0; ++*steps) {
        if (*steps == room) return FH_FULL;
        double edge_s = cross_edges(o, way), stop_s = way > 0 ? fmin(edge_s, end_s) : fmax(edge_s, end_s);
        if (!(sim_altitude_m(o->state[0].position_m, o->forces.nodes->spin_rad_s) > MIN_ALTITUDE_M)) return FH_OUT_OF_RANGE;
        p.burn = o->edge % 2 && !o->maneuvers[o->edge / 2].held ? &o->maneuvers[o->edge / 2] : 0;
        p.thrust_rtn_m_s2 = p.burn ? v_scale(p.burn->change_m_s, 1 / (p.burn->end_s - p.burn->start_s)) : v_zero();
        double longest_s = step_length(o);
        if (!(longest_s > 1e-3)) return FH_NO_SOLUTION;
        double next_s = longest_s < fabs(stop_s - o->t_s) ? o->t_s + way * longest_s : stop_s;

        sim_piece *piece = &pieces[*steps * o->tracks];
        p.h = next_s - o->t_s;
        fh_status status = solve_orbit(o, &p, piece);
        double part = status == FH_OK && o->forces.radiation && fabs(p.h) > 1e-3 ? shadow_edge(o, &p, piece) : 1;
        if (part < 1) {
            next_s = o->t_s + part * p.h, p.h = next_s - o->t_s;
            status = solve_orbit(o, &p, piece);
        }
        if (status != FH_OK) return status;
        if (o->tracks > 1) solve_partials(o, &p, piece);

        for (int track = 0; track < o->tracks; track++) o->state[track] = along(&piece[track], &p.at_end, 1, p.h);
        start_s[*steps] = o->t_s, length_s[*steps] = p.h;
        o->t_s = next_s;
    }
    return FH_OK;
}

void sim_orbit_sample(const sim_collocation *method, const double *start_s, const double *length_s,
                      const sim_piece *pieces, int32_t tracks, int32_t wanted, int64_t count,
                      const double *t_s, const int64_t *which, sim_state *out) {
    for (int64_t i = 0; i < count; i++) {
        double h = length_s[which[i]], s = (t_s[i] - start_s[which[i]]) / h;
        weights w = weights_at(method, s);
        for (int track = 0; track < wanted; track++) *out++ = along(&pieces[which[i] * tracks + track], &w, s, h);
    }
}
