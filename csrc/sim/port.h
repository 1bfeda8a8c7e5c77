/* A simulated device's serial port and sample timer. A frame takes its time on the line, behind those
 * before it, and an overloaded line drops it. */
#ifndef SIM_PORT_H
#define SIM_PORT_H
#include "sim/plant.h"

#define SIM_NEVER_NS 0x4000000000000000
#define SIM_PORT_HEADROOM 16384 /* the most that a sampler may queue */
#define SIM_POLL_BYTES 8

/* What the port leaves to its caller, who deals with it and calls again. */
typedef enum { SIM_PORT_FULL = -3, SIM_PORT_COMMAND = -2, SIM_PORT_SAMPLE = -1 } sim_port_need;

typedef struct sim_port {
    int64_t byte_ns, latency_ns;
    int64_t period_ns, sample_due_ns;
    int32_t powered, mute;
    int32_t whole_frames; /* a frame is held back until its last byte has arrived */

    /* With a sampler, the port takes its samples by itself. */
    void (*sampler)(void *firmware, struct sim_port *port, const sim_moment *moment);
    void *firmware;
    const sim_plant *plant;
    uint8_t poll[SIM_POLL_BYTES]; /* a command that asks for one sample, and does nothing else */
    int32_t poll_bytes;

    int64_t polled_ns;  /* when a poll that is on its way will have arrived */
    int64_t command_ns; /* the same for the first of the commands that the caller holds */
    int64_t sampled_ns; /* with SIM_PORT_SAMPLE: the sample's time */
    int64_t arrived_ns; /* of the last whole frame that was handed over */
    int64_t inbound_free_ns, outbound_free_ns;
    uint8_t *queue, *arrived; /* each of `capacity` bytes */
    int32_t capacity, queued;
} sim_port;

/* FH_FULL: the queue needs more capacity. */
fh_status sim_port_send(sim_port *port, int64_t ready_ns, const uint8_t *frame, int32_t size);

/* The host starts to write these bytes. Returns when the last will have arrived, or -1 if the caller
 * has nothing to do: they are lost, or are a poll. */
int64_t sim_port_receive(sim_port *port, int64_t t_ns, const uint8_t *data, int32_t size);

/* Runs up to a time that the plant has reached. Returns a sim_port_need, or else the number of bytes
 * that have reached the host, which are in `arrived`. */
int32_t sim_port_run(sim_port *port, int64_t t_ns);

#endif
