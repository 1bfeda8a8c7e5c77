/* The Honeywell HMR2300's binary samples, which carry no checksum and no time.
 *
 * They are framed by length, since the closing byte also occurs in data. Plausibility does the
 * checksum's job: a sample must lie near the last good one, or else near one that was just refused,
 * for then the field has really changed.
 */
#ifndef WIRE_HMR2300_H
#define WIRE_HMR2300_H
#include "wire/reader.h"

#define WIRE_HMR2300_BYTES 7
#define WIRE_HMR2300_COUNTS_PER_GAUSS 15000
#define WIRE_HMR2300_MAX_COUNTS 30000
#define WIRE_HMR2300_REFUSALS 4

typedef struct {
    double turn_rad, noise_t; /* the most that the field turns, and noise moves it, between samples */
    int32_t believing, refusals;
    fh_vec believed_t, refused_t[WIRE_HMR2300_REFUSALS];
} wire_hmr2300_memory;

/* A field beyond the range is clipped. One that is not finite gets a count that `read` refuses. */
void wire_hmr2300_pack(fh_vec field_t, uint8_t sample[WIRE_HMR2300_BYTES]);

/* Reads the field (T) that starts here. WIRE_BAD_VALUE: it jumped. WIRE_WRONG_FORMAT: it is ASCII. */
wire_verdict wire_hmr2300_read(wire_reader *reader, wire_hmr2300_memory *memory, const uint8_t *data,
                               int32_t size);

int32_t wire_hmr2300_take(wire_reader *reader, wire_hmr2300_memory *memory, const uint8_t *data,
                          int32_t size, int64_t arrived_ns);

#endif
