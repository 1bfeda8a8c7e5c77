#include "flight/rtsf.h"

#include "common/vec.h"

#define CORRECTION_SIGMA_RAD_S 2e-4 /* the paper gives no value */

void fsw_rtsf_start(fsw_gyroless_filter *f, const fsw_gyroless_filter *from) {
    *f = (fsw_gyroless_filter){.attitude = from->attitude, .rate_rad_s = from->rate_rad_s,
                               .misfit = 1, .states = FSW_RTSF_STATES};
    fsw_gyroless_add_noise(f, 0, fsw_gyroless_block(from, 0, 0));
    fsw_gyroless_add_noise(f, 3, m_diagonal(fh_square(CORRECTION_SIGMA_RAD_S)));
}

void fsw_rtsf_propagate(fsw_gyroless_filter *f, fh_mat turn, double span_s, double memory_s) {
    double kept = exp(-span_s / memory_s);
    fh_mat drift = m_scale(turn, memory_s * (1 - kept));
    fh_mat shared = fsw_gyroless_block(f, 0, 3), own = fsw_gyroless_block(f, 3, 3);
    fh_mat moved = m_add(shared, m_mul(drift, own));
    fsw_gyroless_add_noise(f, 0, m_add(m_mul_t(drift, shared), m_mul_t(moved, drift)));
    double variance = fh_square(CORRECTION_SIGMA_RAD_S);
    fsw_gyroless_add_noise(f, 3, m_scale(m_sub(m_diagonal(variance), own), 1 - kept * kept));
    const fh_vec rows[3] = {moved.x, moved.y, moved.z};
    for (int i = 0; i < 3; i++) {
        const double row[3] = {rows[i].x, rows[i].y, rows[i].z};
        for (int j = 0; j < 3; j++) f->covariance[i][3 + j] = f->covariance[3 + j][i] = kept * row[j];
    }
}
