#include "flight/route.h"

#include "common/vec.h"

#define CLEARANCE_RAD (5 * FH_PI / 180) /* that a new route leaves for the cones to move */
#define SLACK_RAD 1e-4
#define REACHED_RAD (3 * FH_PI / 180)
#define APPROACH_PER_S 0.125 /* with the rate loop's 2 s, this is critically damped */
#define PASSES 6
#define GOAL (FSW_ROUTE_NODES - 1)
#define START (-1)
#define UNREACHED_RAD 1e9

/* For each cone, the largest cosine that a route may come to. */
typedef struct {
    double cosine[FSW_MAX_CONES];
} limits;

static bool cones_sound(const fsw_cones *cones) {
    if (cones->count < 0 || cones->count > FSW_MAX_CONES) return false;
    double sum = 0;
    for (int i = 0; i < cones->count; i++) {
        const fsw_cone *c = &cones->cone[i];
        sum += v_sum(c->axis_body) + v_sum(c->direction_inertial) + v_sum(c->rate_inertial_rad_s) + c->angle_rad;
    }
    return isfinite(sum);
}

static double apart_rad(fh_quat a, fh_quat b) { return 2 * acos(fmin(1, fabs(q_dot(a, b)))); }

static double angle_rad(const fsw_cone *cone, fh_quat attitude) {
    return v_angle(q_rotate(attitude, cone->axis_body), cone->direction_inertial);
}

/* A route can keep no further from a cone than its own ends are. */
static limits limits_of(const fsw_cones *cones, fh_quat from, fh_quat to, double clearance_rad) {
    limits found = {{0}};
    for (int i = 0; i < cones->count; i++) {
        const fsw_cone *c = &cones->cone[i];
        double least_rad = fmin(c->angle_rad + clearance_rad, fmin(angle_rad(c, from), angle_rad(c, to)));
        found.cosine[i] = cos(fmax(0, least_rad - SLACK_RAD));
    }
    return found;
}

/* In a turn by t about a fixed axis, the cosine to a cone is a + b cos t + c sin t. */
static bool is_clear(const fsw_cones *cones, const limits *most, fh_quat from, fh_quat to) {
    fh_vec turn = q_log(q_mul(to, q_conj(from)));
    double turn_rad = v_norm(turn);
    fh_vec about = v_scale(turn, turn_rad > 0 ? 1 / turn_rad : 0);
    for (int i = 0; i < cones->count; i++) {
        fh_vec axis = q_rotate(from, cones->cone[i].axis_body), d = cones->cone[i].direction_inertial;
        double a = v_dot(about, axis) * v_dot(about, d), b = v_dot(axis, d) - a;
        double c = v_dot(v_cross(about, axis), d), nearest_rad = atan2(c, b);
        double largest = nearest_rad > 0 && nearest_rad < turn_rad
                             ? hypot(b, c)
                             : fmax(b, b * cos(turn_rad) + c * sin(turn_rad));
        if (a + largest > most->cosine[i]) return false;
    }
    return true;
}

static fh_quat spiral(int n) {
    double s = n + 0.5, share = s / GOAL, inner = sqrt(share), outer = sqrt(1 - share);
    double alpha = 2 * FH_PI * s / sqrt(2), beta = 2 * FH_PI * s / 1.533751168755204288;
    return (fh_quat){inner * sin(alpha), inner * cos(alpha), outer * sin(beta), outer * cos(beta)};
}

static void relax(fsw_route *r, const fsw_cones *cones, const limits *most, int at, fh_quat here) {
    double so_far_rad = at == START ? 0 : r->cost_rad[at];
    for (int n = GOAL; n >= 0; n--) {
        if (r->closed[n]) continue;
        double cost_rad = so_far_rad + apart_rad(here, r->node[n]);
        if (cost_rad < r->cost_rad[n] && cost_rad + r->left_rad[n] <= r->cost_rad[GOAL] &&
            is_clear(cones, most, here, r->node[n]))
            r->cost_rad[n] = cost_rad, r->before[n] = at;
    }
}

static bool search(fsw_route *r, const fsw_cones *cones, const limits *most, fh_quat from, fh_quat to) {
    for (int n = 0; n <= GOAL; n++) {
        /* The nodes turn with the goal, so that none is always in an unlucky place. */
        fh_quat node = r->node[n] = n == GOAL ? to : q_mul(to, spiral(n));
        r->cost_rad[n] = UNREACHED_RAD, r->left_rad[n] = n == GOAL ? 0 : apart_rad(node, to);
        r->before[n] = START, r->closed[n] = !is_clear(cones, most, node, node);
    }
    relax(r, cones, most, START, from);
    for (int round = 0; round < FSW_ROUTE_NODES; round++) {
        int best = GOAL;
        for (int n = 0; n < GOAL; n++)
            if (!r->closed[n] && r->cost_rad[n] + r->left_rad[n] < r->cost_rad[best] + r->left_rad[best])
                best = n;
        if (best == GOAL) break;
        r->closed[best] = true;
        relax(r, cones, most, best, r->node[best]);
    }
    int count = 0;
    for (int n = r->before[GOAL]; n != START && count <= FSW_MAX_WAYPOINTS; n = r->before[n]) count++;
    if (r->cost_rad[GOAL] >= UNREACHED_RAD || count > FSW_MAX_WAYPOINTS) return false;
    r->count = count;
    for (int n = r->before[GOAL]; n != START; n = r->before[n]) r->waypoint[--count] = r->node[n];
    return true;
}

static fh_quat stop_of(const fsw_route *r, int n, fh_quat goal) {
    return n < r->count ? r->waypoint[n] : goal;
}

fh_status fsw_route_review(fsw_route *r, const fsw_cones *cones, fh_quat attitude, fh_quat goal) {
    if (!cones_sound(cones) || !q_is_unit(attitude) || !q_is_unit(goal) || r->count < 0 ||
        r->count > FSW_MAX_WAYPOINTS)
        return FH_BAD_INPUT;
    for (int n = 0; n < r->count; n++)
        if (!q_is_unit(r->waypoint[n])) return FH_BAD_INPUT;
    limits wide = limits_of(cones, attitude, goal, CLEARANCE_RAD), tight = limits_of(cones, attitude, goal, 0);

    while (r->count && (apart_rad(attitude, r->waypoint[0]) < REACHED_RAD ||
                        is_clear(cones, &wide, attitude, stop_of(r, 1, goal)))) {
        r->count--;
        for (int n = 0; n < r->count; n++) r->waypoint[n] = r->waypoint[n + 1];
    }
    bool open = true;
    for (int n = 0; n <= r->count; n++)
        open = open && is_clear(cones, &tight, n ? r->waypoint[n - 1] : attitude, stop_of(r, n, goal));
    if (!open) {
        r->count = 0;
        open = search(r, cones, &wide, attitude, goal) || search(r, cones, &tight, attitude, goal);
        r->searches += open;
    }
    r->beyond_rad = 0;
    for (int n = 0; n < r->count; n++) r->beyond_rad += apart_rad(r->waypoint[n], stop_of(r, n + 1, goal));
    return open ? FH_OK : FH_NO_SOLUTION;
}

fh_status fsw_cones_limit(const fsw_cones *cones, fh_quat attitude, double max_rate_rad_s,
                          double max_accel_rad_s2, fh_vec *wanted_body_rad_s) {
    fh_vec wanted = *wanted_body_rad_s, away[FSW_MAX_CONES];
    double least_rad_s[FSW_MAX_CONES];
    *wanted_body_rad_s = v_zero();
    if (!cones_sound(cones) || !q_is_unit(attitude) || !isfinite(v_sum(wanted) + max_rate_rad_s + max_accel_rad_s2))
        return FH_BAD_INPUT;
    for (int i = 0; i < cones->count; i++) {
        const fsw_cone *c = &cones->cone[i];
        fh_vec direction = q_unrotate(attitude, c->direction_inertial);
        fh_vec across = v_cross(direction, c->axis_body);
        if (v_norm(across) < 1e-9) /* dead centre, so any way out will do */
            across = v_cross(direction, (fh_vec){direction.y + 0.5, direction.z - 0.25, 0.125});
        away[i] = v_unit(across);
        double margin_rad = v_angle(direction, c->axis_body) - c->angle_rad, size_rad = fabs(margin_rad);
        /* The root is the rate from which a quarter of the allowed acceleration still stops in time. */
        double rate_rad_s = fmin(APPROACH_PER_S * size_rad, sqrt(max_accel_rad_s2 * size_rad / 2));
        least_rad_s[i] = v_dot(away[i], q_unrotate(attitude, c->rate_inertial_rad_s)) +
                         (margin_rad > 0 ? -rate_rad_s : fmin(rate_rad_s, max_rate_rad_s));
    }
    for (int pass = 0; pass < PASSES; pass++)
        for (int i = 0; i < cones->count; i++)
            wanted = v_step(wanted, away[i], fmax(0, least_rad_s[i] - v_dot(away[i], wanted)));
    *wanted_body_rad_s = wanted;
    return FH_OK;
}
