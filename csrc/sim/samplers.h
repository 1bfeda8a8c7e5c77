/* The firmware that runs every tick: each sampler measures, encodes, and queues the frame on its port. */
#ifndef SIM_SAMPLERS_H
#define SIM_SAMPLERS_H
#include "sim/camera.h"
#include "sim/port.h"
#include "sim/sensors.h"

#define SIM_SAGITTA_SLOTS 16

typedef struct {
    sim_gyro gyro;
    int64_t on_ns;
} sim_vn100;

typedef struct {
    sim_triad axes;
    fh_vec from_torquers_m;
} sim_hmr2300;

typedef struct {
    sim_camera *camera;
    sim_image *image;
    const uint8_t *magnitudes; /* of the camera's stars, as they are sent */
    uint8_t address, subscribed[SIM_SAGITTA_SLOTS];
    int32_t in_pixels;
    double centre, focal_length, focal_px; /* unless centroids are in pixels */

    uint32_t counter;
    uint64_t stable; /* solutions in a row */
    uint64_t clock_offset_us;
    int64_t exposed_ns, clock_fault_ns;
    int32_t false_count;
    double false_xy_px[SIM_MAX_CENTROIDS][2];
    uint8_t false_magnitude;
} sim_sagitta;

/* Its time and rate, as a binary packet. */
void sim_vn100_sample(void *vn100, sim_port *port, const sim_moment *moment);

/* In binary. */
void sim_hmr2300_sample(void *hmr2300, sim_port *port, const sim_moment *moment);

/* Exposes an image, and reports it. */
void sim_sagitta_sample(void *sagitta, sim_port *port, const sim_moment *moment);

/* Sends all that is subscribed to, of an image that was just exposed. */
void sim_sagitta_report(sim_sagitta *sagitta, sim_port *port, int64_t exposed_ns);

/* Sends one telemetry message, of the last image. */
void sim_sagitta_send(sim_sagitta *sagitta, sim_port *port, int64_t ready_ns, uint8_t kind, uint8_t identifier);

#endif
