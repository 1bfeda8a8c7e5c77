#include "sim/random.h"

#include "common/vec.h"

#define MAX_TRIES 64 /* each succeeds with probability pi/4 */

static uint64_t rotate_left(uint64_t word, int bits) { return word << bits | word >> (64 - bits); }

static double between_minus_one_and_one(sim_random *stream) {
    uint64_t *s = stream->state;
    uint64_t word = rotate_left(s[0] + s[3], 23) + s[0], carried = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
    s[2] ^= carried, s[3] = rotate_left(s[3], 45);
    return (double)(word >> 11) * 0x1p-52 - 1;
}

double sim_random_normal(sim_random *stream) {
    if (stream->has_spare) {
        stream->has_spare = 0;
        return stream->spare;
    }
    for (int i = 0; i < MAX_TRIES; i++) {
        double u = between_minus_one_and_one(stream), v = between_minus_one_and_one(stream);
        double size = u * u + v * v;
        if (size >= 1 || size == 0) continue;
        double k = sqrt(-2 * log(size) / size);
        stream->spare = v * k, stream->has_spare = 1;
        return u * k;
    }
    return 0;
}

fh_vec sim_random_vec(sim_random *stream, double sigma) {
    /* Separate statements: C leaves the order within an initialiser open. */
    double x = sim_random_normal(stream);
    double y = sim_random_normal(stream);
    double z = sim_random_normal(stream);
    return v_scale((fh_vec){x, y, z}, sigma);
}
