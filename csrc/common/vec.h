/* Vector, matrix and quaternion arithmetic. All inline, so no symbol leaves a kernel. */
#ifndef FH_VEC_H
#define FH_VEC_H
#include <math.h>
#include <stdbool.h>

#include "common/types.h"

#define FH_PI 3.14159265358979323846
#define FH_LIGHT_M_S 299792458.0
#define FH_AU_M 149597870700.0

static inline double fh_seconds(int64_t span_ns) { return (double)span_ns * 1e-9; }
static inline double fh_square(double a) { return a * a; }
static inline double fh_clamp(double a, double low, double high) {
    return a < low ? low : a > high ? high : a;
}
/* The same, but NaN gives `low`. For a value that is to be cast to an integer. */
static inline double fh_confine(double a, double low, double high) {
    return a > high ? high : a > low ? a : low;
}

static inline fh_vec v_zero(void) { return (fh_vec){0, 0, 0}; }
static inline fh_vec v_load(const double *a) { return (fh_vec){a[0], a[1], a[2]}; }
static inline fh_vec v_add(fh_vec a, fh_vec b) { return (fh_vec){a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline fh_vec v_sub(fh_vec a, fh_vec b) { return (fh_vec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline fh_vec v_scale(fh_vec a, double k) { return (fh_vec){a.x * k, a.y * k, a.z * k}; }
/* a + k b */
static inline fh_vec v_step(fh_vec a, fh_vec b, double k) { return v_add(a, v_scale(b, k)); }
static inline fh_vec v_blend(fh_vec a, fh_vec b, double k) { return v_step(a, v_sub(b, a), k); }
static inline double v_dot(fh_vec a, fh_vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline double v_norm(fh_vec a) { return sqrt(v_dot(a, a)); }
static inline fh_vec v_unit(fh_vec a) { return v_scale(a, 1 / v_norm(a)); }
static inline bool v_finite(fh_vec a) { return isfinite(v_dot(a, a)); }
/* A sum is finite only if each term is, so one test of a sum serves for many values. */
static inline double v_sum(fh_vec a) { return a.x + a.y + a.z; }
static inline fh_vec v_cross(fh_vec a, fh_vec b) {
    return (fh_vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
static inline double v_angle(fh_vec a, fh_vec b) {
    return atan2(v_norm(v_cross(a, b)), v_dot(a, b));
}

static inline fh_mat m_diagonal(double k) { return (fh_mat){{k, 0, 0}, {0, k, 0}, {0, 0, k}}; }
static inline fh_mat m_add(fh_mat a, fh_mat b) {
    return (fh_mat){v_add(a.x, b.x), v_add(a.y, b.y), v_add(a.z, b.z)};
}
static inline fh_mat m_sub(fh_mat a, fh_mat b) {
    return (fh_mat){v_sub(a.x, b.x), v_sub(a.y, b.y), v_sub(a.z, b.z)};
}
static inline fh_mat m_scale(fh_mat a, double k) {
    return (fh_mat){v_scale(a.x, k), v_scale(a.y, k), v_scale(a.z, k)};
}
static inline fh_mat m_transpose(fh_mat a) {
    return (fh_mat){{a.x.x, a.y.x, a.z.x}, {a.x.y, a.y.y, a.z.y}, {a.x.z, a.y.z, a.z.z}};
}
static inline fh_mat m_symmetric(fh_mat a) { return m_scale(m_add(a, m_transpose(a)), 0.5); }
static inline fh_vec m_apply(fh_mat a, fh_vec v) {
    return (fh_vec){v_dot(a.x, v), v_dot(a.y, v), v_dot(a.z, v)};
}
/* a' v */
static inline fh_vec m_apply_t(fh_mat a, fh_vec v) {
    return v_step(v_step(v_scale(a.x, v.x), a.y, v.y), a.z, v.z);
}
static inline fh_mat m_mul(fh_mat a, fh_mat b) {
    return (fh_mat){m_apply_t(b, a.x), m_apply_t(b, a.y), m_apply_t(b, a.z)};
}
/* a b' */
static inline fh_mat m_mul_t(fh_mat a, fh_mat b) {
    return (fh_mat){m_apply(b, a.x), m_apply(b, a.y), m_apply(b, a.z)};
}
/* a b' */
static inline fh_mat m_outer(fh_vec a, fh_vec b) {
    return (fh_mat){v_scale(b, a.x), v_scale(b, a.y), v_scale(b, a.z)};
}
/* The matrix that takes v to a x v. */
static inline fh_mat m_cross(fh_vec a) {
    return (fh_mat){{0, -a.z, a.y}, {a.z, 0, -a.x}, {-a.y, a.x, 0}};
}
static inline double m_trace(fh_mat a) { return a.x.x + a.y.y + a.z.z; }
static inline double m_det(fh_mat a) { return v_dot(a.x, v_cross(a.y, a.z)); }
static inline bool m_finite(fh_mat a) { return v_finite(a.x) && v_finite(a.y) && v_finite(a.z); }
static inline double m_sum(fh_mat a) { return v_sum(v_add(v_add(a.x, a.y), a.z)); }
static inline fh_mat m_cofactor(fh_mat a) {
    return (fh_mat){v_cross(a.y, a.z), v_cross(a.z, a.x), v_cross(a.x, a.y)};
}
static inline fh_mat m_inverse(fh_mat a) { return m_scale(m_transpose(m_cofactor(a)), 1 / m_det(a)); }

static inline fh_quat q_identity(void) { return (fh_quat){1, 0, 0, 0}; }
static inline fh_vec q_axis(fh_quat q) { return (fh_vec){q.x, q.y, q.z}; }
static inline fh_quat q_conj(fh_quat q) { return (fh_quat){q.w, -q.x, -q.y, -q.z}; }
static inline double q_dot(fh_quat a, fh_quat b) { return a.w * b.w + v_dot(q_axis(a), q_axis(b)); }
static inline double q_sum(fh_quat q) { return q.w + v_sum(q_axis(q)); }
static inline bool q_is_unit(fh_quat q) { return fabs(q_dot(q, q) - 1) < 1e-6; }
static inline fh_quat q_scale(fh_quat q, double k) {
    return (fh_quat){q.w * k, q.x * k, q.y * k, q.z * k};
}
/* a + k b */
static inline fh_quat q_step(fh_quat a, fh_quat b, double k) {
    return (fh_quat){a.w + k * b.w, a.x + k * b.x, a.y + k * b.y, a.z + k * b.z};
}
static inline fh_quat q_unit(fh_quat q) { return q_scale(q, 1 / sqrt(q_dot(q, q))); }
static inline fh_quat q_mul(fh_quat a, fh_quat b) {
    fh_vec u = q_axis(a), v = q_axis(b);
    fh_vec w = v_step(v_step(v_cross(u, v), v, a.w), u, b.w);
    return (fh_quat){a.w * b.w - v_dot(u, v), w.x, w.y, w.z};
}
static inline fh_vec q_rotate(fh_quat q, fh_vec v) {
    fh_vec t = v_scale(v_cross(q_axis(q), v), 2);
    return v_add(v_step(v, t, q.w), v_cross(q_axis(q), t));
}
static inline fh_vec q_unrotate(fh_quat q, fh_vec v) { return q_rotate(q_conj(q), v); }
static inline fh_mat q_matrix(fh_quat q) {
    fh_vec v = q_axis(q);
    fh_mat turn = m_add(m_outer(v, v), m_cross(v_scale(v, q.w)));
    return m_add(m_diagonal(q.w * q.w - v_dot(v, v)), m_scale(turn, 2));
}
static inline fh_quat q_derivative(fh_quat attitude, fh_vec rate_body_rad_s) {
    fh_vec half = v_scale(rate_body_rad_s, 0.5);
    return q_mul(attitude, (fh_quat){0, half.x, half.y, half.z});
}
/* The rotation with this rotation vector. */
static inline fh_quat q_exp(fh_vec turn_rad) {
    double angle = v_norm(turn_rad), k = angle > 0 ? sin(angle / 2) / angle : 0.5;
    return (fh_quat){cos(angle / 2), turn_rad.x * k, turn_rad.y * k, turn_rad.z * k};
}
/* The rotation vector, the short way round. */
static inline fh_vec q_log(fh_quat q) {
    double sine = v_norm(q_axis(q)), k = sine > 0 ? 2 * atan2(sine, fabs(q.w)) / sine : 2;
    return v_scale(q_axis(q), q.w < 0 ? -k : k);
}

#endif
