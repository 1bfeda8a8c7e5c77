#include "wire/sagitta.h"

#include "wire/bytes.h"

#define HASH_SEED 1425
#define HEAD_BYTES 3
#define HASH_BYTES 4

/* Offsets in a telemetry message's data. */
#define TIME_AT 5
#define FIELDS_AT 13
#define VALID_AT 74
#define SOLUTION_BYTES 80
#define CENTROID_BYTES 9
#define CENTROIDS_BYTES (FIELDS_AT + 2 + WIRE_SAGITTA_MAX_CENTROIDS * CENTROID_BYTES)

uint32_t wire_sagitta_checksum(const uint8_t *body, int32_t size) { return wire_xxh32(body, size, HASH_SEED); }

int32_t wire_sagitta_frame(uint8_t *message, int32_t size, uint8_t frame[WIRE_SAGITTA_MAX_FRAME_BYTES]) {
    if (size < 0 || size > WIRE_SAGITTA_MAX_MESSAGE_BYTES - HASH_BYTES) return 0;
    wire_put(message + size, wire_sagitta_checksum(message, size), HASH_BYTES);
    return wire_slip_frame(message, size + HASH_BYTES, frame);
}

static wire_verdict read_solution(wire_reader *reader, const uint8_t *data) {
    reader->count = data[VALID_AT] == 1 ? 4 : 0;
    for (int i = 0; i < reader->count; i++) reader->values[i] = wire_get_float(data + FIELDS_AT + 4 * i);
    return reader->count && wire_attitude(reader->values) != FH_OK ? WIRE_BAD_VALUE : WIRE_SAMPLE;
}

static wire_verdict read_centroids(wire_reader *reader, const uint8_t *data) {
    int found = (int)wire_get(data + FIELDS_AT, 2); /* which may exceed those sent */
    reader->count = 2 * (found < WIRE_SAGITTA_MAX_CENTROIDS ? found : WIRE_SAGITTA_MAX_CENTROIDS);
    for (int i = 0; i < reader->count; i++)
        reader->values[i] = wire_get_float(data + FIELDS_AT + 2 + i / 2 * CENTROID_BYTES + i % 2 * 4);
    return WIRE_SAMPLE;
}

wire_verdict wire_sagitta_read(wire_reader *reader, uint8_t identifier, const uint8_t *data, int32_t size) {
    int solution = identifier == WIRE_SAGITTA_SOLUTION;
    reader->frame_bytes = solution ? SOLUTION_BYTES : CENTROIDS_BYTES;
    if (size != reader->frame_bytes) return WIRE_BAD_LENGTH;
    reader->stamped = 1, reader->device_ns = 1000 * wire_get(data + TIME_AT, 8);
    return solution ? read_solution(reader, data) : read_centroids(reader, data);
}

int32_t wire_sagitta_take(wire_reader *reader, uint8_t address, uint8_t identifier, const uint8_t *frame,
                          int32_t size, int64_t arrived_ns) {
    uint8_t message[WIRE_SAGITTA_MAX_MESSAGE_BYTES];
    int32_t end = wire_slip_unframe(frame, size, message, sizeof message) - HASH_BYTES;
    if (end < HEAD_BYTES || wire_get(message + end, HASH_BYTES) != wire_sagitta_checksum(message, end) ||
        message[0] != address || message[1] != WIRE_SAGITTA_UNSOLICITED || message[2] != identifier ||
        wire_sagitta_read(reader, identifier, message + HEAD_BYTES, end - HEAD_BYTES) != WIRE_SAMPLE)
        return -1;
    /* Escapes are left out of its time on the line, as they are for frames that come in pieces. */
    return wire_date(reader, end + HASH_BYTES + 2, arrived_ns);
}
