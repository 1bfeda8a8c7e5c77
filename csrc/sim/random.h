/* One noise stream: xoshiro256++ (Blackman and Vigna) and Marsaglia's polar method. */
#ifndef SIM_RANDOM_H
#define SIM_RANDOM_H
#include "common/types.h"

typedef struct {
    uint64_t state[4]; /* not all zero */
    double spare;
    int32_t has_spare;
} sim_random;

/* Mean 0, sigma 1. */
double sim_random_normal(sim_random *stream);

/* Three independent draws. */
fh_vec sim_random_vec(sim_random *stream, double sigma);

#endif
