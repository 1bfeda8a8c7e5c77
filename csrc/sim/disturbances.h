/* Gravity-gradient, magnetic, drag and radiation loads on a box-shaped spacecraft. */
#ifndef SIM_DISTURBANCES_H
#define SIM_DISTURBANCES_H
#include "sim/environment.h"

typedef struct { fh_vec force_body_n, torque_body_n_m; } sim_load;

typedef struct {
    fh_mat inertia_kg_m2;           /* about the centre of mass, without the wheels' spin inertia */
    fh_vec face_area_m2;            /* of the faces normal to body x, y and z */
    fh_vec pressure_centre_body_m;  /* from the centre of mass */
    fh_vec dipole_body_a_m2;        /* zero switches the magnetic torque off */
    double drag_coefficient;        /* zero switches drag off */
    double reflectivity;            /* C_R; zero switches radiation pressure off */
    double gradient_mu_m3_s2;       /* zero switches the gravity gradient off */
    sim_load added;                 /* by devices from plug-ins */
} sim_body;

/* `airspeed_inertial_m_s` is the velocity relative to the air, which turns with the Earth. */
sim_load sim_disturbances(const sim_body *body, const sim_surroundings *here, fh_quat attitude,
                          fh_vec position_m, fh_vec airspeed_inertial_m_s);

#endif
