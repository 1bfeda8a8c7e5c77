#include "common/wahba.h"

#include "common/vec.h"

#define MAX_NEWTON_STEPS 60
#define LEAST_SPREAD 1e-7 /* two vectors about 2 arcmin apart */

/* Markley's form of the characteristic polynomial. Newton's method falls from 1 onto the root. */
static double largest_eigenvalue(fh_mat b) {
    fh_mat cofactor = m_cofactor(b);
    double size = m_trace(m_mul_t(b, b)), det = m_det(b), root = 1;
    double cofactor_size = m_trace(m_mul_t(cofactor, cofactor));
    for (int i = 0; i < MAX_NEWTON_STEPS; i++) {
        double excess = root * root - size;
        double step = (excess * excess - 8 * root * det - 4 * cofactor_size) /
                      (4 * root * excess - 8 * det);
        if (!(step > 1e-16)) break;
        root -= step;
    }
    return root;
}

/* A null vector of a symmetric 4x4 matrix of rank 3, not normalised. */
static fh_quat null_vector(const double a[4][4]) {
    static const int others[4][3] = {{1, 2, 3}, {0, 2, 3}, {0, 1, 3}, {0, 1, 2}};
    double best = -1, q[4] = {0, 0, 0, 0};
    for (int pivot = 0; pivot < 4; pivot++) {
        int i = others[pivot][0], j = others[pivot][1], k = others[pivot][2];
        fh_mat minor = {{a[i][i], a[i][j], a[i][k]},
                        {a[j][i], a[j][j], a[j][k]},
                        {a[k][i], a[k][j], a[k][k]}};
        double det = m_det(minor);
        if (fabs(det) <= best) continue;
        best = fabs(det);
        fh_vec rest = m_apply(m_cofactor(minor), (fh_vec){a[i][pivot], a[j][pivot], a[k][pivot]});
        q[pivot] = det, q[i] = -rest.x, q[j] = -rest.y, q[k] = -rest.z;
    }
    return (fh_quat){q[0], q[1], q[2], q[3]};
}

/* Davenport's matrix less `root` on its diagonal has the attitude as its null vector. */
static fh_quat eigenvector(fh_mat b, double root) {
    double trace = m_trace(b);
    fh_vec z = {b.z.y - b.y.z, b.x.z - b.z.x, b.y.x - b.x.y};
    fh_mat s = m_sub(m_add(b, m_transpose(b)), m_diagonal(trace + root));
    const double shifted[4][4] = {{trace - root, z.x, z.y, z.z},
                                  {z.x, s.x.x, s.x.y, s.x.z},
                                  {z.y, s.y.x, s.y.y, s.y.z},
                                  {z.z, s.z.x, s.z.y, s.z.z}};
    return q_unit(null_vector(shifted));
}

fh_status fh_wahba(fh_mat profile, double weight, fh_fix *fix, double *chi_square) {
    if (!(weight > 0) || !isfinite(weight) || !m_finite(profile)) return FH_BAD_INPUT;
    fh_mat b = m_scale(profile, 1 / weight);
    fh_quat attitude = eigenvector(b, largest_eigenvalue(b));
    /* The polynomial loses half the digits when the vectors lie close; the Rayleigh quotient
     * of the first answer restores them. */
    attitude = eigenvector(b, m_trace(m_mul_t(b, q_matrix(attitude))));

    fh_mat aligned = m_symmetric(m_mul_t(b, q_matrix(attitude)));
    fh_mat information = m_sub(m_diagonal(m_trace(aligned)), aligned);
    if (!(m_det(information) > LEAST_SPREAD)) return FH_NO_SOLUTION;
    fix->attitude = attitude.w < 0 ? q_scale(attitude, -1) : attitude;
    fix->covariance_inertial_rad2 = m_scale(m_inverse(information), 1 / weight);
    *chi_square = 2 * weight * (1 - m_trace(aligned));
    return FH_OK;
}
