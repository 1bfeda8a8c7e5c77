#include "wire/reader.h"

#include <math.h>

#define MAX_DRIFT 2e-3
#define LOST_NS 300000000
#define LOST_FRAMES 5
#define LENGTH_TOLERANCE 1e-3

int64_t wire_clock_follow(wire_clock *clock, uint64_t device_ns, int64_t apparent_ns) {
    int64_t elapsed_ns = (int64_t)(device_ns - clock->last_device_ns);
    int64_t step_ns = (int64_t)((uint64_t)apparent_ns - device_ns - clock->offset_ns);
    if (step_ns <= LOST_NS) clock->late_frames = 0;
    else if (clock->late_frames < LOST_FRAMES) clock->late_frames++;
    if (clock->started && elapsed_ns >= 0 && clock->late_frames < LOST_FRAMES) {
        int64_t creep_ns = (int64_t)((double)elapsed_ns * MAX_DRIFT);
        if (step_ns > creep_ns) step_ns = creep_ns;
    }
    clock->started = 1;
    clock->last_device_ns = device_ns;
    clock->offset_ns += (uint64_t)step_ns;
    return (int64_t)(device_ns + clock->offset_ns);
}

int32_t wire_date(wire_reader *reader, int32_t wire_bytes, int64_t arrived_ns) {
    int64_t t_ns = (int64_t)((uint64_t)arrived_ns - (uint64_t)(wire_bytes * reader->byte_ns + reader->latency_ns));
    reader->t_ns = reader->stamped ? wire_clock_follow(&reader->clock, reader->device_ns, t_ns) : t_ns;
    return reader->count;
}

fh_status wire_attitude(double wxyz[4]) {
    double sum = 0;
    for (int i = 0; i < 4; i++) sum += wxyz[i] * wxyz[i];
    double length = sqrt(sum);
    if (!(fabs(length - 1) < LENGTH_TOLERANCE)) return FH_BAD_INPUT;
    double k = copysign(1 / length, wxyz[0]);
    for (int i = 0; i < 4; i++) wxyz[i] *= k;
    return FH_OK;
}
