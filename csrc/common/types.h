/* Types that every kernel shares. */
#ifndef FH_TYPES_H
#define FH_TYPES_H
#include <stdint.h>

typedef enum {
    FH_OK = 0,
    FH_BAD_INPUT = 1,    /* not finite, or outside the stated range; nothing was changed */
    FH_NO_SOLUTION = 2,  /* the data do not determine an answer */
    FH_REJECTED = 3,     /* a measurement failed its gate; nothing was changed */
    FH_OUT_OF_RANGE = 4, /* a time or a state beyond what the kernel covers */
    FH_FULL = 5          /* a fixed-size table has no room */
} fh_status;

typedef struct { double x, y, z; } fh_vec;

/* Three rows. */
typedef struct { fh_vec x, y, z; } fh_mat;

/* Hamilton, scalar first. An attitude rotates body vectors into the inertial frame. */
typedef struct { double w, x, y, z; } fh_quat;

#endif
