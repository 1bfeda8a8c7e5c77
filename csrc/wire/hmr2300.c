#include "wire/hmr2300.h"

#include "common/vec.h"

#define COUNT_T (1e-4 / WIRE_HMR2300_COUNTS_PER_GAUSS)
#define END '\r'
#define NO_READING 0x8000

void wire_hmr2300_pack(fh_vec field_t, uint8_t sample[WIRE_HMR2300_BYTES]) {
    const double axes_t[3] = {field_t.x, field_t.y, field_t.z};
    for (int i = 0; i < 3; i++) {
        double counts = fmin(fmax(rint(axes_t[i] / COUNT_T), -WIRE_HMR2300_MAX_COUNTS), WIRE_HMR2300_MAX_COUNTS);
        uint16_t bits = isfinite(axes_t[i]) ? (uint16_t)(int16_t)counts : NO_READING;
        sample[2 * i] = (uint8_t)(bits >> 8), sample[2 * i + 1] = (uint8_t)bits;
    }
    sample[6] = END;
}

static bool ends_a_line_of_text(const uint8_t *data) {
    for (int i = 0; i < 4; i++)
        if (data[i] != ' ' && data[i] != ',' && (data[i] < '0' || data[i] > '9')) return false;
    return data[4] == ' ' && data[5] == ' ';
}

static bool follows(const wire_hmr2300_memory *memory, fh_vec earlier_t, fh_vec field_t) {
    return v_norm(v_sub(field_t, earlier_t)) <= memory->turn_rad * v_norm(earlier_t) + memory->noise_t;
}

static bool plausible(const wire_hmr2300_memory *memory, fh_vec field_t) {
    for (int i = 0; i < memory->refusals && i < WIRE_HMR2300_REFUSALS; i++)
        if (follows(memory, memory->refused_t[i], field_t)) return true;
    return !memory->believing || follows(memory, memory->believed_t, field_t);
}

static fh_vec field_of(const wire_reader *reader) {
    return (fh_vec){reader->values[0], reader->values[1], reader->values[2]};
}

/* Remembers a good sample, but not a refused one. */
static wire_verdict parse(wire_reader *reader, wire_hmr2300_memory *memory, const uint8_t *data, int32_t size) {
    if (size < WIRE_HMR2300_BYTES) return WIRE_UNFINISHED;
    if (data[6] != END) return WIRE_JUNK;
    reader->count = 3, reader->stamped = 0;
    for (int i = 0; i < 3; i++) {
        int counts = (int16_t)(data[2 * i] << 8 | data[2 * i + 1]);
        if (counts < -WIRE_HMR2300_MAX_COUNTS || counts > WIRE_HMR2300_MAX_COUNTS) return WIRE_JUNK;
        reader->values[i] = counts * COUNT_T;
    }
    if (ends_a_line_of_text(data)) return WIRE_WRONG_FORMAT;
    if (!plausible(memory, field_of(reader))) return WIRE_BAD_VALUE;
    memory->believed_t = field_of(reader), memory->believing = 1, memory->refusals = 0;
    return WIRE_SAMPLE;
}

wire_verdict wire_hmr2300_read(wire_reader *reader, wire_hmr2300_memory *memory, const uint8_t *data,
                               int32_t size) {
    wire_verdict verdict = parse(reader, memory, data, size);
    if (verdict == WIRE_BAD_VALUE) {
        for (int i = WIRE_HMR2300_REFUSALS - 1; i > 0; i--) memory->refused_t[i] = memory->refused_t[i - 1];
        memory->refused_t[0] = field_of(reader);
        memory->refusals += memory->refusals < WIRE_HMR2300_REFUSALS;
    }
    return verdict;
}

int32_t wire_hmr2300_take(wire_reader *reader, wire_hmr2300_memory *memory, const uint8_t *data,
                          int32_t size, int64_t arrived_ns) {
    if (size != WIRE_HMR2300_BYTES || parse(reader, memory, data, size) != WIRE_SAMPLE) return -1;
    return wire_date(reader, size, arrived_ns);
}
