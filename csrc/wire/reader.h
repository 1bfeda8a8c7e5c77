/* What the readers of all streaming sensors share: the sample in hand, and how it is dated.
 *
 * A protocol's `read` is its one parser. Its `take` serves the usual tick, which brings exactly one
 * good frame: it reads and dates that frame, and returns how many values the sample has. Given
 * anything else it returns -1 and has changed nothing that lasts, and the driver sorts the bytes out.
 */
#ifndef WIRE_READER_H
#define WIRE_READER_H
#include "common/types.h"

#define WIRE_MAX_VALUES 32

typedef enum {
    WIRE_SAMPLE,
    WIRE_NO_SAMPLE, /* a good frame that holds none */
    WIRE_UNFINISHED,
    WIRE_JUNK,
    WIRE_BAD_CHECKSUM,
    WIRE_BAD_LENGTH,
    WIRE_BAD_VALUE,
    WIRE_WRONG_FORMAT
} wire_verdict;

/* Reads a device's clock on ours. A frame can be late but never early, so the least apparent offset
 * is the true one. The offset may creep up at the highest credible drift. A clock that runs backwards
 * (a wrap or a reboot), or stays far behind, is taken up afresh. Stamps count modulo 2^64. */
typedef struct {
    uint64_t offset_ns, last_device_ns;
    int32_t started, late_frames;
} wire_clock;

typedef struct {
    double values[WIRE_MAX_VALUES];
    int32_t count;
    int32_t frame_bytes; /* that the frame has, or after WIRE_BAD_LENGTH should have */
    int32_t stamped;
    uint64_t device_ns;
    int64_t t_ns; /* of measurement, after a `take` */

    int64_t byte_ns, latency_ns;
    wire_clock clock;
} wire_reader;

/* Takes a frame's stamp and the time that its arrival suggests. Returns our time. */
int64_t wire_clock_follow(wire_clock *clock, uint64_t device_ns, int64_t apparent_ns);

/* Dates the sample in hand, whose last byte came at `arrived_ns`. Returns its count. */
int32_t wire_date(wire_reader *reader, int32_t wire_bytes, int64_t arrived_ns);

/* Scales w, x, y, z to unit length, with w not negative. FH_BAD_INPUT: far from unit length. */
fh_status wire_attitude(double wxyz[4]);

#endif
