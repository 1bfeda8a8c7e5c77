#include "sim/samplers.h"

#include "common/vec.h"
#include "wire/bytes.h"
#include "wire/hmr2300.h"
#include "wire/sagitta.h"
#include "wire/vn100.h"

enum { LISA_GOOD = 4, TRACKING_GOOD = 5, LISA_LOW_CONFIDENCE = 8 };

void sim_vn100_sample(void *vn100, sim_port *port, const sim_moment *moment) {
    sim_vn100 *unit = vn100;
    fh_vec rate = sim_gyro_read(&unit->gyro, moment, (double)port->period_ns / 1e9);
    uint8_t packet[WIRE_VN100_MAX_BYTES];
    int32_t size = wire_vn100_pack(WIRE_VN100_TIME | WIRE_VN100_RATE, (uint64_t)(moment->t_ns - unit->on_ns),
                                   (double[]){rate.x, rate.y, rate.z}, packet);
    sim_port_send(port, moment->t_ns + port->latency_ns, packet, size);
}

void sim_hmr2300_sample(void *hmr2300, sim_port *port, const sim_moment *moment) {
    sim_hmr2300 *unit = hmr2300;
    uint8_t sample[WIRE_HMR2300_BYTES];
    wire_hmr2300_pack(sim_magnetometer_read(&unit->axes, moment, unit->from_torquers_m), sample);
    sim_port_send(port, moment->t_ns + port->latency_ns, sample, sizeof sample);
}

static uint8_t *put_quaternion(uint8_t *at, fh_quat q) {
    return wire_put_float(wire_put_float(wire_put_float(wire_put_float(at, q.w), q.x), q.y), q.z);
}

/* The calibrated, the tracking and the lost-in-space solution are one here. */
static uint8_t *put_solution(sim_sagitta *unit, uint8_t *at) {
    fh_quat q = {0, 0, 0, 0};
    uint8_t valid = sim_camera_solve(unit->camera, unit->image, &q) == FH_OK;
    uint8_t seen = (uint8_t)unit->image->count, matched = valid ? seen : 0;
    unit->stable = valid ? unit->stable + 1 : 0;
    at = put_quaternion(wire_put_float(put_quaternion(at, q), valid), q);
    *at++ = 0, *at++ = seen, *at++ = matched;
    at = wire_put_float(put_quaternion(at, q), valid);
    *at++ = matched, *at++ = unit->stable < 2, *at++ = valid;
    at = wire_put(at, unit->stable, 4);
    *at++ = unit->stable == 0 ? LISA_LOW_CONFIDENCE : unit->stable == 1 ? LISA_GOOD : TRACKING_GOOD;
    return at;
}

static uint8_t *put_centroid(const sim_sagitta *unit, uint8_t *at, const double xy_px[2], uint8_t magnitude) {
    for (int i = 0; i < 2; i++) {
        double scaled = (xy_px[i] - unit->camera->width_px / 2) * unit->focal_length / unit->focal_px;
        at = wire_put_float(at, unit->in_pixels ? xy_px[i] : scaled + unit->centre);
    }
    *at++ = magnitude;
    return at;
}

static uint8_t *put_centroids(const sim_sagitta *unit, uint8_t *at) {
    const sim_image *image = unit->image;
    at = wire_put(at, (uint64_t)(unit->false_count + image->count), 2);
    for (int slot = 0; slot < WIRE_SAGITTA_MAX_CENTROIDS; slot++) {
        int i = slot - unit->false_count;
        if (i < 0) at = put_centroid(unit, at, unit->false_xy_px[slot], unit->false_magnitude);
        else if (i < image->count) at = put_centroid(unit, at, image->xy_px[i], unit->magnitudes[image->star[i]]);
        else at = wire_put(at, 0, 9);
    }
    return at;
}

void sim_sagitta_send(sim_sagitta *unit, sim_port *port, int64_t ready_ns, uint8_t kind, uint8_t identifier) {
    uint8_t message[WIRE_SAGITTA_MAX_MESSAGE_BYTES], frame[WIRE_SAGITTA_MAX_FRAME_BYTES], *at = message;
    int64_t clock_ns = unit->exposed_ns + unit->clock_fault_ns;
    int64_t clock_us = clock_ns / 1000 - (clock_ns % 1000 < 0);
    *at++ = unit->address, *at++ = kind, *at++ = identifier, *at++ = 0;
    at = wire_put(wire_put(at, unit->counter, 4), (uint64_t)clock_us + unit->clock_offset_us, 8);
    if (identifier == WIRE_SAGITTA_SOLUTION) at = put_solution(unit, at);
    else if (identifier == WIRE_SAGITTA_CENTROIDS) at = put_centroids(unit, at);
    else at = wire_put_float(wire_put_float(wire_put_float(at, 26), 24), 25); /* deg C */
    sim_port_send(port, ready_ns, frame, wire_sagitta_frame(message, (int32_t)(at - message), frame));
}

void sim_sagitta_report(sim_sagitta *unit, sim_port *port, int64_t exposed_ns) {
    unit->exposed_ns = exposed_ns, unit->counter++;
    for (int i = 0; i < SIM_SAGITTA_SLOTS && unit->subscribed[i]; i++)
        sim_sagitta_send(unit, port, exposed_ns + port->latency_ns, WIRE_SAGITTA_UNSOLICITED, unit->subscribed[i]);
}

void sim_sagitta_sample(void *sagitta, sim_port *port, const sim_moment *moment) {
    sim_sagitta *unit = sagitta;
    sim_camera_expose(unit->camera, moment, unit->image);
    unit->false_count = 0;
    sim_sagitta_report(unit, port, moment->t_ns);
}
