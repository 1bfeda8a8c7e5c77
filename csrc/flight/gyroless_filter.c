/* What a gyroless filter's updates and propagation share: its field error, and covariance blocks. */
#include "flight/gyroless_filter.h"

#include "common/vec.h"

double fsw_gyroless_slow_sigma_t(const fsw_gyroless_model *model) {
    double stated_t = model->slow_field_sigma_t, seen_t = model->seen_field_sigma_t;
    return seen_t > stated_t ? seen_t : stated_t;
}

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
