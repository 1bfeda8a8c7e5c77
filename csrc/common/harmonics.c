#include "common/harmonics.h"

#include "common/vec.h"

fh_vec fh_harmonics_gradient(const fh_harmonics *model, fh_vec position_fixed_m) {
    double k = model->radius_m / v_dot(position_fixed_m, position_fixed_m);
    double ratio_squared = model->radius_m * k;
    fh_vec p = v_scale(position_fixed_m, k), sum = v_zero();
    double sector_cos = sqrt(ratio_squared), sector_sin = 0;
    const fh_harmonic_term *term = model->terms;

    for (int m = 0; m <= model->degree; m++) {
        double c = sector_cos, s = sector_sin, c_below = 0, s_below = 0;
        for (int n = m; n <= model->degree; n++, term++) {
            sum = v_add(sum, v_step(v_scale(term->cosine_weight, c), term->sine_weight, s));
            double one = term->up_one * p.z, two = term->up_two * ratio_squared;
            double c_above = one * c - two * c_below, s_above = one * s - two * s_below;
            c_below = c, s_below = s;
            c = c_above, s = s_above;
        }
        double next_cos = (2 * m + 1) * (p.x * sector_cos - p.y * sector_sin);
        sector_sin = (2 * m + 1) * (p.x * sector_sin + p.y * sector_cos);
        sector_cos = next_cos;
    }
    return sum;
}
