#include "sim/camera.h"

#include "common/vec.h"

#define MIN_STARS 4
#define ABERRATION_MARGIN_RAD 1e-3
#define NEARBY_RAD 0.02

static bool blinded(const sim_camera *camera, const sim_moment *moment, fh_vec boresight) {
    const sim_motion *motion = &moment->truth.motion;
    if (v_norm(motion->rate_body_rad_s) > camera->max_rate_rad_s) return true;
    if (camera->open_sky) return false;
    if (moment->here.sunlit > 0 &&
        v_angle(boresight, moment->here.sun_inertial) < camera->sun_exclusion_rad)
        return true;
    if (camera->moon_exclusion_rad > 0 &&
        v_angle(boresight, v_sub(moment->moon_position_m, motion->position_m)) < camera->moon_exclusion_rad)
        return true;
    return v_angle(boresight, v_scale(motion->position_m, -1)) <
           sim_earth_radius_rad(motion->position_m) + camera->earth_exclusion_rad;
}

static double centroid(sim_camera *camera, double true_px, double sigma_px) {
    double px = true_px + sigma_px * sim_random_normal(&camera->noise);
    return camera->quantum_px > 0 ? camera->quantum_px * rint(px / camera->quantum_px) : px;
}

static void list_nearby(sim_camera *camera, fh_vec boresight, double corner_rad) {
    sim_nearby *near = &camera->nearby;
    if (corner_rad == near->corner_rad && v_norm(v_sub(boresight, near->boresight)) < NEARBY_RAD)
        return;
    double least_cosine = cos(corner_rad + 1.01 * NEARBY_RAD);
    int count = 0, i = 0;
    for (; i < camera->star_count && count < SIM_MAX_NEARBY; i++)
        if (v_dot(camera->stars[i], boresight) >= least_cosine) near->star[count++] = i;
    near->boresight = boresight;
    near->corner_rad = corner_rad;
    near->count = count;
    near->end_star = i;
}

void sim_camera_search(sim_camera *camera, const sim_moment *moment, sim_window window,
                       sim_image *image) {
    const sim_motion *motion = &moment->truth.motion;
    fh_mat to_sensor = q_matrix(q_conj(q_mul(motion->attitude, camera->mount)));
    image->count = 0;
    if (blinded(camera, moment, to_sensor.z)) return;

    fh_vec beta = v_scale(v_add(moment->earth_velocity_m_s, motion->velocity_m_s), 1 / FH_LIGHT_M_S);
    if (camera->without_aberration) beta = v_zero();
    double smear = v_norm(motion->rate_body_rad_s) / camera->max_rate_rad_s;
    double sigma_px = camera->sigma_px * sqrt(1 + smear * smear);
    double corner_px = hypot(camera->width_px, camera->height_px) / 2;
    double corner_rad = atan(corner_px / camera->focal_px) + ABERRATION_MARGIN_RAD;
    double least_cosine = cos(corner_rad);
    list_nearby(camera, to_sensor.z, corner_rad);
    const sim_nearby *near = &camera->nearby;

    int end = window.end_star < camera->star_count ? window.end_star : camera->star_count;
    for (int n = 0; image->count < SIM_MAX_CENTROIDS; n++) {
        int i = n < near->count ? near->star[n] : near->end_star + n - near->count;
        if (i >= end) break;
        if (i < window.first_star || v_dot(camera->stars[i], to_sensor.z) < least_cosine) continue;
        fh_vec ray = m_apply(to_sensor, v_add(camera->stars[i], beta));
        double x = camera->focal_px * ray.x / ray.z + camera->width_px / 2 + camera->bias_x_px;
        double y = camera->focal_px * ray.y / ray.z + camera->height_px / 2 + camera->bias_y_px;
        if (x < 0 || x >= camera->width_px || y < 0 || y >= camera->height_px) continue;
        if (x < window.left_px || x > window.right_px || y < window.top_px || y > window.bottom_px)
            continue;
        image->star[image->count] = i;
        image->xy_px[image->count][0] = centroid(camera, x, sigma_px);
        image->xy_px[image->count][1] = centroid(camera, y, sigma_px);
        image->count++;
    }
}

void sim_camera_expose(sim_camera *camera, const sim_moment *moment, sim_image *image) {
    sim_window whole = {0, camera->width_px, 0, camera->height_px, 0, camera->star_count};
    sim_camera_search(camera, moment, whole, image);
}

fh_status sim_camera_solve(const sim_camera *camera, const sim_image *image, fh_quat *attitude) {
    if (image->count < MIN_STARS) return FH_NO_SOLUTION;
    fh_mat profile = m_diagonal(0);
    for (int i = 0; i < image->count; i++) {
        fh_vec ray = {image->xy_px[i][0] - camera->width_px / 2,
                      image->xy_px[i][1] - camera->height_px / 2, camera->focal_px};
        profile = m_add(profile, m_outer(camera->stars[image->star[i]], v_unit(ray)));
    }
    fh_fix fix;
    double chi_square;
    fh_status status = fh_wahba(profile, image->count, &fix, &chi_square);
    if (status != FH_OK) return status;
    fh_vec sent = {fix.attitude.x, fix.attitude.y, fix.attitude.z};
    if (camera->miswired) sent = m_apply(camera->wiring, sent);
    *attitude = (fh_quat){fix.attitude.w, sent.x, sent.y, sent.z};
    return FH_OK;
}
