/* Little-endian fields, checksums and SLIP: what the streaming protocols are made of. */
#ifndef WIRE_BYTES_H
#define WIRE_BYTES_H
#include "common/types.h"

uint64_t wire_get(const uint8_t *at, int32_t size);
double wire_get_float(const uint8_t *at);

/* These return where the field ends. */
uint8_t *wire_put(uint8_t *at, uint64_t value, int32_t size);
uint8_t *wire_put_float(uint8_t *at, double value);

/* CRC-16/XMODEM. */
uint16_t wire_crc16(const uint8_t *data, int32_t size);

/* Collet's xxHash32. */
uint32_t wire_xxh32(const uint8_t *data, int32_t size, uint32_t seed);

/* RFC 1055, with an END at both ends. `frame` needs room for 2 size + 2 bytes. Returns its size. */
int32_t wire_slip_frame(const uint8_t *message, int32_t size, uint8_t *frame);

/* The message's size, or 0 unless these bytes are exactly one well-formed frame that fits. */
int32_t wire_slip_unframe(const uint8_t *frame, int32_t size, uint8_t *message, int32_t room);

#endif
