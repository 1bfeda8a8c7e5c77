#include "sim/port.h"

#include <stdbool.h>
#include <string.h>

#define MAX_BACKLOG_NS 500000000

/* In the queue, this comes before each frame's bytes. */
typedef struct {
    int64_t end_ns, size;
} label;

#define LABEL_BYTES ((int32_t)sizeof(label))

static int64_t later(int64_t a, int64_t b) { return a > b ? a : b; }

fh_status sim_port_send(sim_port *port, int64_t ready_ns, const uint8_t *frame, int32_t size) {
    if (size < 0 || port->capacity - port->queued - LABEL_BYTES < size) return FH_FULL;
    int64_t start_ns = later(ready_ns, port->outbound_free_ns);
    if (start_ns - MAX_BACKLOG_NS >= ready_ns || !port->powered || port->mute) return FH_OK;
    port->outbound_free_ns = start_ns + size * port->byte_ns;
    memcpy(port->queue + port->queued, &(label){port->outbound_free_ns, size}, LABEL_BYTES);
    memcpy(port->queue + port->queued + LABEL_BYTES, frame, (size_t)size);
    port->queued += LABEL_BYTES + size;
    return FH_OK;
}

int64_t sim_port_receive(sim_port *port, int64_t t_ns, const uint8_t *data, int32_t size) {
    int64_t start_ns = later(t_ns, port->inbound_free_ns);
    if (start_ns - MAX_BACKLOG_NS >= t_ns || !port->powered) return -1;
    port->inbound_free_ns = start_ns + size * port->byte_ns;
    /* A command that is still on its way could change what a poll means. */
    bool idle = port->polled_ns == SIM_NEVER_NS && port->command_ns == SIM_NEVER_NS;
    if (!idle || size == 0 || size != port->poll_bytes || memcmp(data, port->poll, (size_t)size))
        return port->inbound_free_ns;
    port->polled_ns = port->inbound_free_ns;
    return -1;
}

static int32_t hand_over(sim_port *port, int64_t t_ns) {
    int32_t at = 0, count = 0;
    while (at < port->queued) {
        label next;
        memcpy(&next, port->queue + at, LABEL_BYTES);
        int64_t to_come = next.end_ns > t_ns ? (next.end_ns - t_ns - 1) / later(port->byte_ns, 1) + 1 : 0;
        if (to_come && (port->whole_frames || to_come >= next.size)) break;
        int32_t come = (int32_t)(next.size - to_come);
        memcpy(port->arrived + count, port->queue + at + LABEL_BYTES, (size_t)come);
        count += come, at += come;
        if (to_come) {
            memcpy(port->queue + at, &(label){next.end_ns, to_come}, LABEL_BYTES);
            break;
        }
        port->arrived_ns = next.end_ns, at += LABEL_BYTES;
    }
    port->queued -= at;
    if (at) memmove(port->queue, port->queue + at, (size_t)port->queued);
    return count;
}

int32_t sim_port_run(sim_port *port, int64_t t_ns) {
    for (;;) {
        bool polled = port->polled_ns <= port->sample_due_ns;
        int64_t due_ns = polled ? port->polled_ns : port->sample_due_ns;
        if (port->command_ns <= t_ns && port->command_ns <= due_ns) return SIM_PORT_COMMAND;
        if (due_ns > t_ns) return hand_over(port, t_ns);
        if (port->capacity - port->queued < SIM_PORT_HEADROOM) return SIM_PORT_FULL;

        if (polled) port->polled_ns = SIM_NEVER_NS;
        else port->sample_due_ns += later(port->period_ns, 1);
        port->sampled_ns = due_ns;
        sim_moment moment;
        if (!port->sampler || sim_plant_recall(port->plant, due_ns, &moment) != FH_OK) return SIM_PORT_SAMPLE;
        port->sampler(port->firmware, port, &moment);
    }
}
