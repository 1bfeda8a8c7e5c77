/* A star camera that looks along its +z at the catalogue's stars.
 * Pixels count from the top-left corner; the ray is (x - width/2, y - height/2, focal length). */
#ifndef SIM_CAMERA_H
#define SIM_CAMERA_H
#include "common/wahba.h"
#include "sim/plant.h"
#include "sim/random.h"

#define SIM_MAX_CENTROIDS 16
#define SIM_MAX_NEARBY 48

/* Every star before `end_star` that lies in or near the field, kept while the camera barely turns. */
typedef struct {
    fh_vec boresight;
    double corner_rad;
    int32_t count, end_star, star[SIM_MAX_NEARBY];
} sim_nearby;

typedef struct {
    fh_quat mount; /* sensor to body, with the misalignment */
    double width_px, height_px, focal_px;
    double sigma_px; /* at rest; smear raises it by root 2 at the highest rate */
    double bias_x_px, bias_y_px, quantum_px;
    double sun_exclusion_rad, earth_exclusion_rad, max_rate_rad_s;
    double moon_exclusion_rad;  /* zero if the Moon does not blind it */
    int32_t open_sky;           /* neither Sun, Moon nor Earth blinds it */
    int32_t without_aberration; /* as if the tracker corrected it */
    const fh_vec *stars; /* unit, GCRF, brightest first; fixed after the first image */
    int32_t star_count;
    sim_random noise;
    sim_nearby nearby;
    int32_t miswired;
    fh_mat wiring; /* if miswired: from its solution's vector part to the one that it sends */
} sim_camera;

typedef struct {
    int32_t count;
    int32_t star[SIM_MAX_CENTROIDS];
    double xy_px[SIM_MAX_CENTROIDS][2];
} sim_image;

typedef struct {
    double left_px, right_px, top_px, bottom_px;
    int32_t first_star, end_star; /* a range of the catalogue, and so of brightness */
} sim_window;

/* The brightest stars in view, displaced by velocity aberration. None when it is blinded. */
void sim_camera_expose(sim_camera *camera, const sim_moment *moment, sim_image *image);

/* The same, for those stars alone that lie in a window. */
void sim_camera_search(sim_camera *camera, const sim_moment *moment, sim_window window,
                       sim_image *image);

/* What a tracker's own software makes of that image: sensor to inertial, aberration left in.
 * FH_NO_SOLUTION with fewer than four stars. */
fh_status sim_camera_solve(const sim_camera *camera, const sim_image *image, fh_quat *attitude);

#endif
