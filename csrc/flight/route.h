/* Turning from one attitude to another while some body axes stay out of some cones. GCRF throughout.
 *
 * A route is a few turns about fixed axes, found by A* among attitudes that are spread evenly over
 * all rotations (Alexa, "Super-Fibonacci Spirals"). The cones move, so the route is reviewed as the
 * turn goes on, and a limit on the rate towards each cone covers the time between reviews.
 */
#ifndef FSW_ROUTE_H
#define FSW_ROUTE_H
#include "common/types.h"

#define FSW_MAX_CONES 8
#define FSW_MAX_WAYPOINTS 8
#define FSW_ROUTE_NODES 500

typedef struct {
    fh_vec axis_body, direction_inertial; /* both unit */
    fh_vec rate_inertial_rad_s;           /* at which the direction turns */
    double angle_rad;                     /* the least that is allowed between the two */
} fsw_cone;

typedef struct {
    int32_t count;
    fsw_cone cone[FSW_MAX_CONES];
} fsw_cones;

typedef struct {
    int32_t count; /* of the waypoints that are left; with none, the turn is direct */
    fh_quat waypoint[FSW_MAX_WAYPOINTS];
    double beyond_rad; /* the turn from the first waypoint on, to the goal */
    int32_t searches;  /* how many times a new route has been found */

    /* The search's own memory. The last node is the goal. */
    fh_quat node[FSW_ROUTE_NODES];
    double cost_rad[FSW_ROUTE_NODES], left_rad[FSW_ROUTE_NODES];
    int32_t before[FSW_ROUTE_NODES], closed[FSW_ROUTE_NODES];
} fsw_route;

/* Cuts the route's corners where they are clear, and searches anew if it is blocked.
 * FH_NO_SOLUTION: there is no way round just now, and the route is left direct.
 * FH_BAD_INPUT: something is not finite, or not of unit length. */
fh_status fsw_route_review(fsw_route *route, const fsw_cones *cones, fh_quat attitude, fh_quat goal);

/* Changes a wanted rate as little as will let the body stop short of each cone, and leave any that
 * it is in. FH_BAD_INPUT, with the rate made zero, for what is not finite. */
fh_status fsw_cones_limit(const fsw_cones *cones, fh_quat attitude, double max_rate_rad_s,
                          double max_accel_rad_s2, fh_vec *wanted_body_rad_s);

#endif
