/* Reads and adds to the 3x3 blocks of a gyroless filter's covariance. */
#include "flight/gyroless_filter.h"

#include "common/vec.h"

fh_mat fsw_gyroless_block(const fsw_gyroless_filter *f, int32_t row, int32_t column) {
    return (fh_mat){v_load(&f->covariance[row][column]), v_load(&f->covariance[row + 1][column]),
                    v_load(&f->covariance[row + 2][column])};
}

void fsw_gyroless_add_noise(fsw_gyroless_filter *f, int32_t part, fh_mat noise) {
    noise = m_symmetric(noise);
    const fh_vec rows[3] = {noise.x, noise.y, noise.z};
    for (int i = 0; i < 3; i++) {
        double *p = &f->covariance[part + i][part];
        p[0] += rows[i].x, p[1] += rows[i].y, p[2] += rows[i].z;
    }
}
