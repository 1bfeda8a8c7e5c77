#include "wire/vn100.h"

#include <math.h>

#include "wire/bytes.h"

#define GROUP 1
#define HEADER_BYTES 4
#define CRC_BYTES 2
#define TIME_BYTES 8
#define KNOWN_FIELDS                                                                                     \
    (WIRE_VN100_TIME | WIRE_VN100_ANGLES | WIRE_VN100_QUATERNION | WIRE_VN100_RATE |                     \
     WIRE_VN100_ACCELERATION | WIRE_VN100_FIELD_AND_AIR)

static int32_t floats(uint32_t mask) {
    return (mask & WIRE_VN100_ANGLES ? 3 : 0) + (mask & WIRE_VN100_QUATERNION ? 4 : 0) +
           (mask & WIRE_VN100_RATE ? 3 : 0) + (mask & WIRE_VN100_ACCELERATION ? 3 : 0) +
           (mask & WIRE_VN100_FIELD_AND_AIR ? 5 : 0);
}

static int32_t end_of(uint32_t mask) {
    return HEADER_BYTES + (mask & WIRE_VN100_TIME ? TIME_BYTES : 0) + 4 * floats(mask);
}

int32_t wire_vn100_bytes(uint32_t mask) {
    return mask && !(mask & ~(uint32_t)KNOWN_FIELDS) ? end_of(mask) + CRC_BYTES : 0;
}

int32_t wire_vn100_pack(uint32_t mask, uint64_t time_ns, const double *values,
                        uint8_t packet[WIRE_VN100_MAX_BYTES]) {
    packet[0] = WIRE_VN100_SYNC, packet[1] = GROUP;
    uint8_t *at = wire_put(packet + 2, mask, 2);
    if (mask & WIRE_VN100_TIME) at = wire_put(at, time_ns, TIME_BYTES);
    for (int32_t i = 0; i < floats(mask); i++) at = wire_put_float(at, values[i]);
    uint16_t crc = wire_crc16(packet + 1, end_of(mask) - 1);
    at[0] = (uint8_t)(crc >> 8), at[1] = (uint8_t)crc;
    return end_of(mask) + CRC_BYTES;
}

wire_verdict wire_vn100_read(wire_reader *reader, const uint8_t *data, int32_t size) {
    if (size < HEADER_BYTES) return WIRE_UNFINISHED;
    uint32_t mask = (uint32_t)wire_get(data + 2, 2);
    reader->frame_bytes = wire_vn100_bytes(mask);
    if (data[0] != WIRE_VN100_SYNC || data[1] != GROUP || !reader->frame_bytes) return WIRE_JUNK;
    if (size < reader->frame_bytes) return WIRE_UNFINISHED;
    if (wire_crc16(data + 1, reader->frame_bytes - 1)) return WIRE_BAD_CHECKSUM;
    reader->stamped = mask & WIRE_VN100_TIME;
    if (reader->stamped) reader->device_ns = wire_get(data + HEADER_BYTES, TIME_BYTES);
    if (!(mask & WIRE_VN100_RATE)) return WIRE_NO_SAMPLE;
    const uint8_t *rate = data + end_of(mask & (WIRE_VN100_RATE - 1));
    reader->count = 3;
    for (int i = 0; i < 3; i++) reader->values[i] = wire_get_float(rate + 4 * i);
    return WIRE_SAMPLE;
}

int32_t wire_vn100_take(wire_reader *reader, double range_rad_s, const uint8_t *data, int32_t size,
                        int64_t arrived_ns) {
    if (wire_vn100_read(reader, data, size) != WIRE_SAMPLE) return -1;
    for (int i = 0; i < 3; i++)
        if (!(fabs(reader->values[i]) < range_rad_s)) return -1;
    return reader->stamped && reader->frame_bytes == size ? wire_date(reader, size, arrived_ns) : -1;
}
