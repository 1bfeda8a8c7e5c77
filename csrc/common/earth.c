#include "common/earth.h"

#include "common/vec.h"

fh_quat fh_earth_orientation(const fh_earth *earth, int64_t t_ns, double after_s) {
    double elapsed_s = fh_seconds(t_ns - earth->t_ns) + after_s;
    return q_mul(q_exp(v_scale(earth->spin_inertial_rad_s, elapsed_s)), earth->orientation);
}

fh_vec fh_earth_field(const fh_harmonics *model, fh_quat orientation, fh_vec position_inertial_m) {
    fh_vec position_fixed_m = q_unrotate(orientation, position_inertial_m);
    return q_rotate(orientation, fh_harmonics_gradient(model, position_fixed_m));
}
