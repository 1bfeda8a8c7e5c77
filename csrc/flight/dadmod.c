#include "flight/dadmod.h"

#include "common/vec.h"
#include "common/wahba.h"

#define TERMS 5        /* of the quartic in time */
#define DEGREE 8       /* of the polynomial in the tangent of half the angle */
#define BISECTIONS 48
#define TOUCH 1e-10    /* an extremum this near zero, beside the largest value, is a double root */
#define PRINCIPAL 1e-7 /* the field lies on a principal axis when the quadratic term is below this */

fh_status fsw_dadmod_fit(const double *t_s, const fh_vec *vectors, int32_t count,
                         fsw_dadmod_track *track) {
    if (count > FSW_DADMOD_SAMPLES) return FH_BAD_INPUT;
    double reach_s = 0, normal[TERMS][TERMS] = {{0}};
    fh_vec c[TERMS] = {{0, 0, 0}};
    for (int k = 0; k < count; k++) {
        if (!isfinite(t_s[k]) || !v_finite(v_unit(vectors[k]))) return FH_BAD_INPUT;
        if (fabs(t_s[k]) > reach_s) reach_s = fabs(t_s[k]);
    }
    for (int k = 0; k < count; k++) {
        double u = t_s[k] / reach_s, power[TERMS] = {1, u, u * u, u * u * u, u * u * u * u};
        fh_vec direction = v_unit(vectors[k]);
        for (int i = 0; i < TERMS; i++) {
            c[i] = v_step(c[i], direction, power[i]);
            for (int j = 0; j < TERMS; j++) normal[i][j] += power[i] * power[j];
        }
    }
    for (int i = 0; i < TERMS; i++) { /* Gauss-Jordan; a positive matrix needs no pivoting */
        if (!(normal[i][i] > 1e-9)) return FH_NO_SOLUTION;
        for (int row = 0; row < TERMS; row++) {
            double share = row == i ? 0 : normal[row][i] / normal[i][i];
            c[row] = v_step(c[row], c[i], -share);
            for (int j = 0; j < TERMS; j++) normal[row][j] -= share * normal[i][j];
        }
    }
    fh_vec b = v_unit(c[0]), first = v_scale(c[1], 1 / (normal[1][1] * reach_s));
    *track = (fsw_dadmod_track){b, v_step(first, b, -v_dot(first, b)),
                                v_scale(c[2], 2 / (normal[2][2] * reach_s * reach_s))};
    return v_finite(b) ? FH_OK : FH_NO_SOLUTION;
}

static bool finite_track(const fsw_dadmod_track *t) {
    return v_finite(t->direction) && v_finite(t->first_per_s) && v_finite(t->second_per_s2);
}

static fh_vec any_normal(fh_vec b) {
    return v_unit(v_cross(b, fabs(b.x) < 0.6 ? (fh_vec){1, 0, 0} : (fh_vec){0, 1, 0}));
}

/* The rotation and the rate across the field that go with an angle about the field. */
static fh_mat frame_at(const fsw_dadmod_track *body, const fsw_dadmod_track *inertial,
                       double angle_rad, fh_vec *across_rad_s) {
    fh_vec b = body->direction, r = inertial->direction, start = any_normal(b);
    fh_vec e = v_step(v_scale(start, cos(angle_rad)), v_cross(b, start), sin(angle_rad));
    fh_vec sweep = v_cross(v_cross(r, inertial->first_per_s), r);
    double speed = v_norm(sweep);
    fh_vec ahead = speed > 1e-12 ? v_unit(sweep) : any_normal(r);
    *across_rad_s = v_cross(b, v_sub(v_scale(e, speed), body->first_per_s));
    return m_add(m_add(m_outer(r, b), m_outer(ahead, e)), m_outer(v_cross(r, ahead), v_cross(b, e)));
}

fh_status fsw_dadmod_member(const fsw_dadmod_track *body, const fsw_dadmod_track *inertial,
                            double angle_rad, double along_rad_s, fsw_dadmod_solution *solution) {
    fh_vec across;
    fh_fix fix;
    double unused;
    fh_mat turn = frame_at(body, inertial, angle_rad, &across);
    fh_vec rate = v_step(across, body->direction, along_rad_s);
    /* Wahba's problem for a rotation matrix returns its quaternion. */
    if (!v_finite(rate) || fh_wahba(turn, 3, &fix, &unused) != FH_OK) return FH_BAD_INPUT;
    *solution = (fsw_dadmod_solution){fix.attitude, rate};
    return FH_OK;
}

typedef struct {
    const fsw_dadmod_track *body, *inertial;
    fh_mat inertia, inverse;
    fh_vec wheel, quadratic;
    bool principal;
} problem;

/* The second derivative demands constant + linear w + quadratic w^2 = 0 of the rate w along the
 * field. Returns what is left when w is eliminated, which is zero at a solution. */
static double resultant(const problem *s, double angle_rad, double *along_rad_s) {
    fh_vec b = s->body->direction, first = s->body->first_per_s, p;
    fh_mat turn = frame_at(s->body, s->inertial, angle_rad, &p);
    fh_vec momentum = v_add(m_apply(s->inertia, p), s->wheel);
    fh_vec constant = v_sub(s->body->second_per_s2, m_apply_t(turn, s->inertial->second_per_s2));
    constant = v_add(v_step(constant, v_cross(p, first), 2), v_cross(p, v_cross(p, b)));
    constant = v_add(constant, v_cross(b, m_apply(s->inverse, v_cross(p, momentum))));
    fh_vec coupling = v_add(v_cross(p, m_apply(s->inertia, b)), v_cross(b, momentum));
    fh_vec linear = v_add(v_step(p, v_cross(b, first), 2), v_cross(b, m_apply(s->inverse, coupling)));
    double d10 = v_dot(b, v_cross(linear, constant));
    if (s->principal) {
        *along_rad_s = -v_dot(constant, linear) / v_dot(linear, linear);
        return d10;
    }
    double d20 = v_dot(b, v_cross(s->quadratic, constant));
    double d21 = v_dot(b, v_cross(s->quadratic, linear));
    *along_rad_s = -d20 / d21;
    return d20 * d20 - d21 * d10;
}

/* The resultant has harmonics up to the fourth, so nine samples give it exactly. Multiplied by
 * (1 + x^2)^4, it is a polynomial in x = tan((angle - origin) / 2). The origin is put opposite the
 * largest sample, so that no root is near infinity. Returns the origin. */
static double as_polynomial(const problem *s, double c[DEGREE + 1]) {
    const double spacing = 2 * FH_PI / (DEGREE + 1);
    double sample[DEGREE + 1], unused;
    int peak = 0;
    for (int k = 0; k <= DEGREE; k++) {
        sample[k] = resultant(s, k * spacing, &unused), c[k] = 0;
        if (fabs(sample[k]) > fabs(sample[peak])) peak = k;
    }
    double origin = peak * spacing + FH_PI;
    for (int order = 0; order <= DEGREE / 2; order++) {
        double re[DEGREE + 1] = {0}, im[DEGREE + 1] = {0};
        for (int k = 0; k <= DEGREE; k++) {
            double weight = (order ? 2 : 1) * sample[k] / (sample[peak] * (DEGREE + 1));
            re[0] += weight * cos(order * (k * spacing - origin));
            im[0] -= weight * sin(order * (k * spacing - origin));
        }
        for (int factor = 0; factor < DEGREE; factor++) { /* (1 + ix)^(4 + order) (1 - ix)^(4 - order) */
            double sign = factor < DEGREE / 2 + order ? 1 : -1;
            for (int i = DEGREE; i > 0; i--) re[i] -= sign * im[i - 1], im[i] += sign * re[i - 1];
        }
        for (int i = 0; i <= DEGREE; i++) c[i] += re[i];
    }
    return origin;
}

static double horner(const double *c, int degree, double x) {
    double sum = 0;
    for (int i = degree; i >= 0; i--) sum = sum * x + c[i];
    return sum;
}

/* Every real root, in order. Between two roots of its derivative a polynomial has at most one,
 * so working up from the seventh derivative misses none, however close they lie. */
static int real_roots(const double c[DEGREE + 1], double roots[DEGREE]) {
    double bound = 1;
    int count = 0;
    for (int i = 0; i < DEGREE; i++) bound += fabs(c[i] / c[DEGREE]);
    for (int degree = 1; degree <= DEGREE; degree++) {
        double d[DEGREE + 1], edge[DEGREE + 1];
        for (int i = 0; i <= degree; i++) {
            d[i] = c[i + DEGREE - degree];
            for (int k = 1; k <= DEGREE - degree; k++) d[i] *= i + k;
        }
        int spans = count + 1;
        for (int i = 0; i < count; i++) edge[i + 1] = roots[i];
        edge[0] = -bound, edge[spans] = bound, count = 0;
        for (int i = 0; i < spans; i++) {
            double low = edge[i], high = edge[i + 1], value = horner(d, degree, low);
            if ((value < 0) != (horner(d, degree, high) < 0)) {
                for (int k = 0; k < BISECTIONS; k++) {
                    double middle = (low + high) / 2;
                    if ((horner(d, degree, middle) < 0) == (value < 0)) low = middle;
                    else high = middle;
                }
                roots[count++] = (low + high) / 2;
            } else if (degree == DEGREE && i > 0 &&
                       fabs(value) < TOUCH * fh_square(fh_square(1 + low * low))) {
                roots[count++] = low;
            }
        }
    }
    return count;
}

fh_status fsw_dadmod_solve(const fsw_dadmod_track *body, const fsw_dadmod_track *inertial,
                           fh_mat inertia, fh_vec wheel, fsw_dadmod_solution *solutions,
                           int32_t *count) {
    *count = 0;
    fh_mat inverse = m_inverse(inertia);
    if (!finite_track(body) || !finite_track(inertial) || !m_finite(inverse) || !v_finite(wheel))
        return FH_BAD_INPUT;
    if (!(v_norm(inertial->first_per_s) > 1e-12)) return FH_NO_SOLUTION;
    fh_vec b = body->direction;
    fh_vec quadratic = v_cross(b, m_apply(inverse, v_cross(b, m_apply(inertia, b))));
    problem s = {body, inertial, inertia, inverse, wheel, quadratic, v_norm(quadratic) < PRINCIPAL};
    double c[DEGREE + 1], roots[DEGREE], origin = as_polynomial(&s, c);
    int found = isfinite(c[DEGREE]) ? real_roots(c, roots) : 0;
    for (int i = 0; i < found; i++) {
        double angle_rad = origin + 2 * atan2(roots[i], 1), along_rad_s;
        resultant(&s, angle_rad, &along_rad_s);
        *count += fsw_dadmod_member(body, inertial, angle_rad, along_rad_s, &solutions[*count]) == FH_OK;
    }
    return *count ? FH_OK : FH_NO_SOLUTION;
}
