/* The ground's orbit propagator, with variational equations and dense output.
 *
 * Gauss-Legendre collocation on eight nodes, of order 16, in second-order form. A step is a smooth
 * function of the state, so a fit sees no noise from step control. Steps end at each maneuver and at
 * each edge of the shadow. It runs forwards or backwards.
 *
 * A track is a state: track 0 is the orbit, and track 1 + k its partials by parameter k.
 */
#ifndef SIM_ORBIT_H
#define SIM_ORBIT_H
#include "sim/orbit_forces.h"

#define SIM_NODES 8
#define SIM_MAX_PARAMETERS 142

typedef struct {
    double node[SIM_NODES];             /* within 0 to 1 */
    double basis[SIM_NODES][SIM_NODES]; /* each node's Lagrange polynomial, by power of (2 s - 1) */
} sim_collocation;

typedef struct {
    double start_s, end_s; /* equal for an impulse. A finite burn has a steady acceleration */
    fh_vec change_m_s;     /* in the RTN axes: for an impulse, of the state before it */
    int32_t inertial;      /* nonzero: in GCRF instead. For impulses with no parameters */
    int32_t parameter;     /* the first of four, or -1: the change, then a shift of its time */
    int32_t held;          /* nonzero: a finite burn keeps the RTN axes of its start. Forwards only */
} sim_maneuver;

typedef struct { fh_vec node[SIM_NODES]; } sim_accelerations;

/* One track over one step. */
typedef struct {
    sim_state start;
    sim_accelerations acceleration;
} sim_piece;

typedef struct {
    sim_forces forces;
    sim_collocation method;
    double step_scale;             /* 1; a half shows the error */
    const sim_maneuver *maneuvers; /* in order of time, and apart */
    int32_t maneuver_count;
    int32_t tracks;
    int32_t parameter_of[SIM_MAX_PARAMETERS]; /* for track 1 + k */

    double t_s;
    int32_t edge; /* how many of the maneuvers' starts and ends lie behind, in time's own order */
    sim_state state[SIM_MAX_PARAMETERS + 1];
    fh_vec held_m_s2[SIM_MAX_PARAMETERS + 1]; /* each track's, of a held burn under way; else zero */
} sim_orbit;

/* Steps towards `end_s`, and adds each step's start, length and pieces to the arrays, which have
 * room for `room` steps.
 * FH_FULL: call again. FH_OUT_OF_RANGE: it fell to the ground. FH_NO_SOLUTION: a step diverged.
 * FH_BAD_INPUT: a time is not finite. */
fh_status sim_orbit_advance(sim_orbit *orbit, double end_s, int32_t room, int32_t *steps, double *start_s,
                            double *length_s, sim_piece *pieces);

/* The first `wanted` tracks at each time, from the step given for it. */
void sim_orbit_sample(const sim_collocation *method, const double *start_s, const double *length_s,
                      const sim_piece *pieces, int32_t tracks, int32_t wanted, int64_t count,
                      const double *t_s, const int64_t *step, sim_state *out);

#endif
