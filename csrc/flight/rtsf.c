#include "flight/rtsf.h"

#include "common/vec.h"

/* The paper gives no value. A young filter has a larger one, or no rough seed would converge. */
#define CORRECTION_SIGMA_RAD_S 1e-4
#define YOUNG_CORRECTION_RAD_S 1e-3

void fsw_rtsf_propagate(fsw_gyroless_filter *f, fh_mat turn, double span_s, double memory_s) {
    double kept = exp(-span_s / memory_s);
    fh_mat drift = m_scale(turn, memory_s * (1 - kept));
    fh_mat shared = fsw_gyroless_block(f, 0, 3), own = fsw_gyroless_block(f, 3, 3);
    fh_mat moved = m_add(shared, m_mul(drift, own));
    fsw_gyroless_add_noise(f, 0, m_add(m_mul_t(drift, shared), m_mul_t(moved, drift)));
    double variance = fh_square(CORRECTION_SIGMA_RAD_S + YOUNG_CORRECTION_RAD_S * f->youth);
    fsw_gyroless_add_noise(f, 3, m_scale(m_sub(m_diagonal(variance), own), 1 - kept * kept));
    const fh_vec rows[3] = {moved.x, moved.y, moved.z};
    for (int i = 0; i < 3; i++) {
        const double row[3] = {rows[i].x, rows[i].y, rows[i].z};
        for (int j = 0; j < 3; j++) f->covariance[i][3 + j] = f->covariance[3 + j][i] = kept * row[j];
    }
}
