/* The VectorNav VN-100's binary packets of group 1. */
#ifndef WIRE_VN100_H
#define WIRE_VN100_H
#include "wire/reader.h"

#define WIRE_VN100_SYNC 0xFA
#define WIRE_VN100_TIME 0x0001
#define WIRE_VN100_ANGLES 0x0008
#define WIRE_VN100_QUATERNION 0x0010
#define WIRE_VN100_RATE 0x0020
#define WIRE_VN100_ACCELERATION 0x0100
#define WIRE_VN100_FIELD_AND_AIR 0x0400
#define WIRE_VN100_MAX_BYTES 86

/* Of a packet with these fields. Zero if there is none, or one is not known. */
int32_t wire_vn100_bytes(uint32_t mask);

/* `values` are those of all fields but the time, in order. Returns the packet's size. */
int32_t wire_vn100_pack(uint32_t mask, uint64_t time_ns, const double *values,
                        uint8_t packet[WIRE_VN100_MAX_BYTES]);

/* Reads the rate (rad/s) and stamp of the packet that starts here. */
wire_verdict wire_vn100_read(wire_reader *reader, const uint8_t *data, int32_t size);

/* Takes only a packet with a stamp, and a rate within the range. */
int32_t wire_vn100_take(wire_reader *reader, double range_rad_s, const uint8_t *data, int32_t size,
                        int64_t arrived_ns);

#endif
