/* For LD_PRELOAD: a maths library that rounds differently. One result in four moves by an ulp,
 * chosen by the argument and ROUNDING_SEED, so that each function is still a function. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static double nudged(double result, double argument) {
    static uint64_t seed;
    if (!seed) seed = 0x9E3779B97F4A7C15u * (1 + strtoull(getenv("ROUNDING_SEED"), NULL, 10));
    /* Any library gets the exact cases right, such as cos 0 and 2 to the power of 10. */
    if (!isfinite(result) || result == (float)result) return result;
    uint64_t bits;
    memcpy(&bits, &argument, sizeof bits);
    bits = (bits ^ seed) * 0xBF58476D1CE4E5B9u;
    bits = ((bits ^ bits >> 31) * 0x94D049BB133111EBu) >> 61;
    return bits > 1 ? result : nextafter(result, bits ? INFINITY : -INFINITY);
}

#define REAL(name) \
    static __typeof__(name) *real; \
    if (!real) real = (__typeof__(name) *)dlsym(RTLD_NEXT, #name)
#define OF_ONE(name) \
    double name(double x) { REAL(name); return nudged(real(x), x); }
#define OF_TWO(name) \
    double name(double x, double y) { REAL(name); return nudged(real(x, y), x + 3 * y); }

OF_ONE(sin) OF_ONE(cos) OF_ONE(tan) OF_ONE(asin) OF_ONE(acos) OF_ONE(atan)
OF_ONE(exp) OF_ONE(expm1) OF_ONE(log) OF_ONE(log10)
OF_TWO(atan2) OF_TWO(pow) OF_TWO(hypot)

void sincos(double x, double *sine, double *cosine) { *sine = sin(x), *cosine = cos(x); }
