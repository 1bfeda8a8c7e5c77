#include "wire/bytes.h"

enum { END = 0xC0, ESCAPE = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESCAPE = 0xDD };

#define PRIME_1 0x9E3779B1u
#define PRIME_2 0x85EBCA77u
#define PRIME_3 0xC2B2AE3Du
#define PRIME_4 0x27D4EB2Fu
#define PRIME_5 0x165667B1u

typedef union {
    float number;
    uint32_t bits;
} single;

static uint32_t word(const uint8_t *at) {
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

uint64_t wire_get(const uint8_t *at, int32_t size) {
    uint64_t value = 0;
    for (int32_t i = size - 1; i >= 0; i--) value = value << 8 | at[i];
    return value;
}

double wire_get_float(const uint8_t *at) { return (double)(single){.bits = word(at)}.number; }

uint8_t *wire_put(uint8_t *at, uint64_t value, int32_t size) {
    for (int32_t i = 0; i < size; i++, value >>= 8) *at++ = (uint8_t)value;
    return at;
}

uint8_t *wire_put_float(uint8_t *at, double value) {
    return wire_put(at, (single){.number = (float)value}.bits, 4);
}

/* The polynomial x^16 + x^12 + x^5 + 1 has so few terms that a byte needs no table. */
uint16_t wire_crc16(const uint8_t *data, int32_t size) {
    uint32_t crc = 0;
    for (int32_t i = 0; i < size; i++) {
        uint32_t top = crc >> 8 ^ data[i];
        top ^= top >> 4;
        crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF;
    }
    return (uint16_t)crc;
}

static uint32_t turned(uint32_t value, int bits) { return value << bits | value >> (32 - bits); }

uint32_t wire_xxh32(const uint8_t *data, int32_t size, uint32_t seed) {
    uint32_t hash = seed + PRIME_5;
    int32_t at = 0;
    if (size >= 16) {
        uint32_t lane[4] = {seed + PRIME_1 + PRIME_2, seed + PRIME_2, seed, seed - PRIME_1};
        while (size - at >= 16)
            for (int k = 0; k < 4; k++, at += 4)
                lane[k] = turned(lane[k] + word(data + at) * PRIME_2, 13) * PRIME_1;
        hash = turned(lane[0], 1) + turned(lane[1], 7) + turned(lane[2], 12) + turned(lane[3], 18);
    }
    hash += (uint32_t)size;
    for (; size - at >= 4; at += 4) hash = turned(hash + word(data + at) * PRIME_3, 17) * PRIME_4;
    for (; at < size; at++) hash = turned(hash + data[at] * PRIME_5, 11) * PRIME_1;
    hash = (hash ^ hash >> 15) * PRIME_2;
    hash = (hash ^ hash >> 13) * PRIME_3;
    return hash ^ hash >> 16;
}

int32_t wire_slip_frame(const uint8_t *message, int32_t size, uint8_t *frame) {
    int32_t count = 0;
    frame[count++] = END;
    for (int32_t i = 0; i < size; i++) {
        uint8_t byte = message[i];
        if (byte == END || byte == ESCAPE) {
            frame[count++] = ESCAPE;
            byte = byte == END ? ESCAPED_END : ESCAPED_ESCAPE;
        }
        frame[count++] = byte;
    }
    frame[count++] = END;
    return count;
}

int32_t wire_slip_unframe(const uint8_t *frame, int32_t size, uint8_t *message, int32_t room) {
    if (size < 2 || frame[0] != END || frame[size - 1] != END) return 0;
    int32_t count = 0;
    for (int32_t i = 1; i < size - 1; i++) {
        uint8_t byte = frame[i];
        if (byte == END || count >= room) return 0;
        if (byte == ESCAPE) {
            byte = frame[++i];
            if (byte != ESCAPED_END && byte != ESCAPED_ESCAPE) return 0;
            byte = byte == ESCAPED_END ? END : ESCAPE;
        }
        message[count++] = byte;
    }
    return count;
}
