#include "flight/thruster_watch.h"

#include "common/vec.h"

#define FADE_S 2.0
#define MAX_GAP_PERIODS 4
#define MISSING_SHARE 0.6 /* a thruster gathers evidence once it has lost this much of its thrust */
#define SUSPICIOUS 2.0    /* log-likelihood */
#define CERTAIN 25.0
#define CLEAR_LEAD 12.0   /* over the runner-up, which may be a twin that fires in turn with it */
#define LEAST_SIGNATURE_SIGMAS 0.01

fh_status fsw_watch_pulse(fsw_thruster_watch *w, int32_t thruster, int64_t start_ns, int64_t end_ns) {
    if (thruster < 0 || thruster >= w->thrusters || end_ns < start_ns) return FH_BAD_INPUT;
    fh_status status = w->pulses < FSW_WATCH_PULSES ? FH_OK : FH_FULL;
    if (status == FH_FULL) w->pulses = w->started = 0;
    w->pulse[w->pulses++] = (fsw_watched_pulse){start_ns, end_ns, thruster};
    return status;
}

/* Adds up each thruster's on-time in a span, and drops the pulses that end in it. */
static void take_on_times(fsw_thruster_watch *w, int64_t from_ns, int64_t to_ns, double on_s[]) {
    int kept = 0;
    for (int i = 0; i < w->pulses; i++) {
        fsw_watched_pulse p = w->pulse[i];
        int64_t span_ns = (p.end_ns < to_ns ? p.end_ns : to_ns) - (p.start_ns > from_ns ? p.start_ns : from_ns);
        if (span_ns > 0) on_s[p.thruster] += fh_seconds(span_ns);
        if (p.end_ns > to_ns) w->pulse[kept++] = p;
    }
    w->pulses = kept;
}

static void look_for_push(fsw_thruster_watch *w, int64_t t_ns, fh_vec unexplained, double slack) {
    w->window_rad_s = v_add(w->window_rad_s, unexplained);
    w->window_slack_rad_s += slack;
    int64_t span_ns = t_ns - w->window_start_ns;
    if (span_ns + w->gyro_period_ns / 2 < w->window_ns) return;
    if (v_norm(w->window_rad_s) > w->push_rad_s + w->window_slack_rad_s) {
        bool same_way = w->pushed && v_angle(w->window_rad_s, w->push_rad_s2) < FH_PI / 3;
        w->pushed = same_way ? w->pushed + (w->pushed < INT32_MAX) : 1, w->quiet = 0;
        w->push_rad_s2 = v_scale(w->window_rad_s, 1 / fh_seconds(span_ns));
    } else {
        w->pushed = 0, w->quiet += w->quiet < INT32_MAX;
    }
    w->window_start_ns = t_ns, w->window_rad_s = v_zero(), w->window_slack_rad_s = 0;
}

/* The residual's variance along one thruster's signature, from errors of the model. Each thruster
 * has its own error of thrust. One of inertia acts on their sum, which in a burn is small. */
static double model_variance(const fsw_thruster_watch *w, int thruster) {
    fh_vec own = w->signature_rad_s[thruster], others = v_scale(own, -1);
    double along = 0;
    for (int i = 0; i < w->thrusters; i++) {
        along += fh_square(v_dot(w->signature_rad_s[i], own));
        others = v_add(others, w->signature_rad_s[i]);
    }
    return fh_square(w->model_share / 2) * (along / v_dot(own, own) + v_dot(others, others)) +
           fh_square(w->slack_rad_s / 2);
}

static void weigh_missing(fsw_thruster_watch *w, double step_s) {
    double best = 0, second = 0;
    int leader = -1;
    for (int i = 0; i < w->thrusters; i++) {
        fh_vec signature = w->signature_rad_s[i];
        double square = v_dot(signature, signature);
        if (square < fh_square(LEAST_SIGNATURE_SIGMAS * w->noise_rad_s)) {
            w->signature_rad_s[i] = v_zero();
        } else {
            /* A model error lasts as long as the residual does, so it does not average out over it. */
            double model = model_variance(w, i), size = sqrt(square);
            double variance = fh_square(w->noise_rad_s) + model * FADE_S / step_s;
            double along = fmin(v_dot(signature, w->residual_rad_s), square + 2 * size * w->noise_rad_s);
            double gain = (along - MISSING_SHARE * square) / variance;
            /* A residual unlike the missing pulses has some other cause, such as a push that they fight. */
            double misfit = v_norm(v_sub(w->residual_rad_s, signature));
            if (gain < 0 || misfit < (1 - MISSING_SHARE) * size + 4 * w->noise_rad_s + 2 * sqrt(model))
                w->evidence[i] = fmax(0, w->evidence[i] + gain);
        }
        if (w->evidence[i] > best) second = best, best = w->evidence[i], leader = i;
        else if (w->evidence[i] > second) second = w->evidence[i];
    }
    /* In a fast tumble a trial would show nothing, and only keep the work from a sound twin. */
    bool telling = leader >= 0 && w->slack_rad_s < v_norm(w->signature_rad_s[leader]) + 2 * w->noise_rad_s;
    w->suspect = best > SUSPICIOUS && telling ? leader : -1;
    w->shut = best > CERTAIN && best > second + CLEAR_LEAD ? leader : -1;
}

static void start(fsw_thruster_watch *w, int64_t t_ns) {
    w->started = 1, w->window_start_ns = t_ns;
    w->pushed = w->quiet = 0, w->shut = -1;
    w->residual_rad_s = w->window_rad_s = v_zero();
    w->slack_rad_s = w->window_slack_rad_s = 0;
    for (int i = 0; i < w->thrusters; i++) w->signature_rad_s[i] = v_zero();
}

static bool usable(const fsw_thruster_watch *w) {
    if (w->thrusters > FSW_MAX_THRUSTERS) return false;
    double sum = q_sum(w->gyro_mount) + m_sum(w->inertia_kg_m2) + (w->noise_rad_s + w->thrust_factor) +
                 (w->model_share + w->other_accel_rad_s2 + w->push_rad_s);
    for (int i = 0; i < w->thrusters; i++) sum += v_sum(w->accel_rad_s2[i]);
    return isfinite(sum);
}

/* What is not finite would never fade, and would blind the watch for good. */
static bool memory_finite(const fsw_thruster_watch *w) {
    double sum = v_sum(v_add(v_add(w->last_rate_rad_s, w->last_wheels_n_m_s), w->push_rad_s2)) +
                 v_sum(v_add(w->residual_rad_s, w->window_rad_s)) + (w->slack_rad_s + w->window_slack_rad_s);
    for (int i = 0; i < w->thrusters; i++) sum += v_sum(w->signature_rad_s[i]) + w->evidence[i];
    return isfinite(sum);
}

static void forget(fsw_thruster_watch *w, int64_t t_ns) {
    start(w, t_ns);
    w->started = 0, w->suspect = -1;
    w->last_rate_rad_s = w->last_wheels_n_m_s = w->push_rad_s2 = v_zero();
    for (int i = 0; i < w->thrusters; i++) w->evidence[i] = 0;
}

fh_status fsw_watch_sample(fsw_thruster_watch *w, int64_t t_ns, fh_vec rate_sensor_rad_s,
                           fh_vec wheels_n_m_s) {
    if (!v_finite(rate_sensor_rad_s) || !v_finite(wheels_n_m_s) || !usable(w)) return FH_BAD_INPUT;
    if (!memory_finite(w)) {
        forget(w, t_ns);
        return FH_BAD_INPUT;
    }
    fh_vec rate = q_rotate(w->gyro_mount, rate_sensor_rad_s), change = v_sub(rate, w->last_rate_rad_s);
    fh_vec mean = v_blend(rate, w->last_rate_rad_s, 0.5), spun = v_sub(wheels_n_m_s, w->last_wheels_n_m_s);
    int64_t step_ns = t_ns - w->last_ns, half_ns = w->gyro_period_ns / 2;
    double on_s[FSW_MAX_THRUSTERS] = {0}, step_s = fh_seconds(step_ns);
    take_on_times(w, w->last_ns - half_ns, t_ns - half_ns, on_s);
    w->last_ns = t_ns, w->last_rate_rad_s = rate, w->last_wheels_n_m_s = wheels_n_m_s;
    if (!w->started || step_ns <= 0 || step_ns > MAX_GAP_PERIODS * w->gyro_period_ns) {
        start(w, t_ns);
        return FH_OK;
    }

    fh_mat inverse = m_inverse(w->inertia_kg_m2);
    fh_vec momentum = v_add(m_apply(w->inertia_kg_m2, mean), wheels_n_m_s);
    fh_vec coupled = m_apply(inverse, v_scale(v_cross(momentum, mean), step_s));
    fh_vec reaction = m_apply(inverse, spun);
    fh_vec unexplained = v_add(v_sub(change, coupled), reaction);
    /* An error of inertia gives a gyroscopic torque even where the model has none. */
    double explained = v_norm(m_apply(inverse, momentum)) * v_norm(mean) * step_s + 5 * v_norm(reaction);
    double keep = FADE_S / (FADE_S + step_s), squares = 0;
    fh_vec net = v_zero();
    for (int i = 0; i < w->thrusters; i++) {
        w->signature_rad_s[i] = v_scale(w->signature_rad_s[i], keep);
        if (on_s[i] == 0) continue;
        fh_vec missing = v_scale(w->accel_rad_s2[i], -on_s[i] * w->thrust_factor);
        w->signature_rad_s[i] = v_add(w->signature_rad_s[i], missing);
        net = v_add(net, missing), squares += v_dot(missing, missing);
    }
    unexplained = v_add(unexplained, net);
    /* Summing every pulse's size would hide a push behind the thrusters that fight it. */
    double pulsed = sqrt(v_dot(net, net) + squares / 4);
    double slack = w->model_share * explained + w->other_accel_rad_s2 * step_s;
    w->residual_rad_s = v_step(unexplained, w->residual_rad_s, keep);
    w->slack_rad_s = keep * w->slack_rad_s + slack;

    look_for_push(w, t_ns, unexplained, 1.5 * (slack + w->model_share * pulsed));
    weigh_missing(w, step_s);
    return w->pushed || w->shut >= 0 ? FH_REJECTED : FH_OK;
}
