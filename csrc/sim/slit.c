#include "sim/slit.h"

#include "common/vec.h"

static double elevation_rad(fh_vec v) { return atan2(v.z, hypot(v.x, v.y)); }

int32_t sim_slit_crossings(fh_quat before, fh_quat after, const fh_vec *directions_inertial,
                           int32_t count, sim_crossing *found) {
    fh_vec y = {0, 1, 0}, first_normal = q_rotate(before, y), last_normal = q_rotate(after, y);
    int32_t crossed = 0;
    for (int32_t row = 0; row < count; row++) {
        fh_vec direction = directions_inertial[row];
        if ((v_dot(first_normal, direction) > 0) == (v_dot(last_normal, direction) > 0)) continue;
        fh_vec first = q_unrotate(before, direction), last = q_unrotate(after, direction);
        if (!(first.x > 0 && last.x > 0)) continue;
        double from_rad = atan2(first.y, first.x), swept_rad = from_rad - atan2(last.y, last.x);
        double share = swept_rad != 0 ? from_rad / swept_rad : 0, low_rad = elevation_rad(first);
        found[crossed++] = (sim_crossing){share, low_rad + share * (elevation_rad(last) - low_rad), row};
    }
    return crossed;
}
