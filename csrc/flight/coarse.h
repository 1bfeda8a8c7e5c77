/* A first attitude, with no prior, from the magnetometer and the gyro.
 *
 * The gyro carries every measured direction into one frame. As the orbit turns the field, those
 * directions fan out, and Wahba's problem has an answer. A Sun vector gives one at once.
 */
#ifndef FSW_COARSE_H
#define FSW_COARSE_H
#include "flight/filter.h"

/* Zeroed memory is an empty window. */
typedef struct {
    int64_t first_ns, last_ns;
    fh_mat profile[FSW_BLOCKS]; /* by the sensor's bias block */
    double variance_sum_rad2[FSW_BLOCKS];
    int32_t count[FSW_BLOCKS];
} fsw_coarse;

/* Adds a sample, first dropping a window so old that the gyro has drifted.
 * FH_REJECTED: its length is not the reference's. FH_BAD_INPUT, FH_OUT_OF_RANGE. */
fh_status fsw_coarse_add(fsw_coarse *coarse, const fsw_filter *filter, const fsw_vector_sensor *sensor,
                         int64_t t_ns, fh_vec measured_sensor, fh_vec reference_inertial);

/* Anchors the filter and empties the window, if the samples agree and fix the attitude to a total
 * sigma of `max_sigma_rad`. Otherwise FH_NO_SOLUTION, or FH_BAD_INPUT. */
fh_status fsw_coarse_solve(fsw_coarse *coarse, fsw_filter *filter, double max_sigma_rad);

#endif
