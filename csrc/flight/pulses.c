#include "flight/pulses.h"

#include <stddef.h>

#include "common/vec.h"

/* Among equally cheap triples, the least worn. Twins that give one torque with opposite forces
 * then take turns, which keeps the orbit almost undisturbed. */
static const fsw_thruster_triple *choose(const fsw_scheduler *s, fh_vec *on_s) {
    const fsw_thruster_triple *best = NULL;
    int64_t least_wear_ns = INT64_MAX;
    for (int i = 0; i < s->triple_count; i++) {
        const fsw_thruster_triple *triple = &s->triples[i];
        fh_vec times = m_apply(triple->seconds_per_impulse, s->owed_body_n_m_s);
        double slack = -1e-9 * (times.x + times.y + times.z);
        if (times.x < slack || times.y < slack || times.z < slack) continue;
        int64_t wear_ns = 0;
        for (int k = 0; k < 3; k++) wear_ns += s->total_on_ns[triple->thruster[k]];
        if (wear_ns < least_wear_ns) least_wear_ns = wear_ns, best = triple, *on_s = times;
    }
    return best;
}

static void book(fsw_scheduler *s, int64_t t_ns, int thruster, int64_t width_ns, fsw_firing *firing) {
    fh_vec impulse = v_scale(s->torque_body_n_m[thruster], fh_seconds(width_ns));
    s->ready_ns[thruster] = t_ns + width_ns + s->min_off_ns;
    s->total_on_ns[thruster] += width_ns;
    s->owed_body_n_m_s = v_sub(s->owed_body_n_m_s, impulse);
    s->summed_impulse_body_n_m_s = v_add(s->summed_impulse_body_n_m_s, impulse);
    firing->impulse_body_n_m_s = v_add(firing->impulse_body_n_m_s, impulse);
}

fh_status fsw_pulses_schedule(fsw_scheduler *s, int64_t t_ns, fh_vec torque_body_n_m, fsw_firing *firing) {
    *firing = (fsw_firing){0};
    if (!v_finite(torque_body_n_m)) return FH_BAD_INPUT;
    s->owed_body_n_m_s = v_step(s->owed_body_n_m_s, torque_body_n_m, s->period_s);
    fh_vec on_s = v_zero();
    const fsw_thruster_triple *triple = choose(s, &on_s);
    if (triple == NULL) return FH_NO_SOLUTION;

    /* Room for one full pulse and an unfired remainder, so that carrying loses nothing. */
    double longest_s = fmax(on_s.x, fmax(on_s.y, on_s.z));
    double max_debt_s = fh_seconds(s->max_pulse_ns + s->min_pulse_ns);
    if (longest_s > max_debt_s) s->owed_body_n_m_s = v_scale(s->owed_body_n_m_s, max_debt_s / longest_s);
    if (longest_s > fh_seconds(s->max_pulse_ns)) on_s = v_scale(on_s, fh_seconds(s->max_pulse_ns) / longest_s);

    const double shares_s[3] = {on_s.x, on_s.y, on_s.z};
    for (int k = 0; k < 3; k++) {
        int thruster = triple->thruster[k];
        int64_t width_ns = (int64_t)(shares_s[k] * 1e9 + 0.5) / s->quantum_ns * s->quantum_ns;
        if (width_ns < s->min_pulse_ns || t_ns < s->ready_ns[thruster]) continue;
        book(s, t_ns, thruster, width_ns, firing);
        firing->thruster[firing->count] = thruster;
        firing->width_ns[firing->count++] = width_ns;
    }
    return FH_OK;
}

int64_t fsw_pulses_push(fsw_scheduler *s, int64_t t_ns, const int32_t *thrusters, int32_t count,
                        int64_t wanted_ns, fsw_firing *firing) {
    *firing = (fsw_firing){0};
    int64_t width_ns = wanted_ns < s->max_pulse_ns ? wanted_ns : s->max_pulse_ns;
    width_ns = width_ns < s->min_pulse_ns ? s->min_pulse_ns : width_ns / s->quantum_ns * s->quantum_ns;
    for (int k = 0; k < count; k++)
        if (thrusters[k] < 0 || thrusters[k] >= FSW_MAX_THRUSTERS || t_ns < s->ready_ns[thrusters[k]])
            return 0;
    for (int k = 0; k < count; k++) book(s, t_ns, thrusters[k], width_ns, firing);
    return width_ns;
}
