#include "flight/pulses.h"

#include "common/vec.h"

#define SAME_BURN_NS 1000000000
#define TIE_BREAK 1e-6

static int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t later(int64_t a, int64_t b) { return a > b ? a : b; }

static bool usable(const fsw_scheduler *s) {
    const fsw_valve_limits *l = &s->limits;
    return s->layout.count <= FSW_MAX_THRUSTERS && l->period_ns > 0 && l->quantum_ns > 0 && l->min_pulse_ns > 0 &&
           l->max_pulse_ns >= l->min_pulse_ns && l->max_open >= 1 && l->max_open <= FSW_MAX_THRUSTERS &&
           (l->longest_burn_ns == 0 || (l->longest_burn_ns >= l->min_pulse_ns && l->cool_down_ns > 0));
}

static int64_t heat_ns(const fsw_valve_limits *l, const fsw_valve *valve, int64_t t_ns) {
    if (l->longest_burn_ns == 0) return 0;
    int64_t rest_ns = t_ns - valve->end_ns;
    if (rest_ns >= l->cool_down_ns) return 0;
    double cooled = (double)later(0, rest_ns - SAME_BURN_NS) / (double)l->cool_down_ns;
    return later(0, valve->heat_ns - (int64_t)(cooled * (double)l->longest_burn_ns));
}

int64_t fsw_pulses_allowance_ns(const fsw_scheduler *s, int64_t t_ns, int32_t thruster) {
    if (!usable(s) || thruster < 0 || thruster >= s->layout.count || s->excluded >> thruster & 1) return 0;
    if (s->limits.longest_burn_ns == 0) return INT64_MAX;
    const fsw_valve *valve = &s->valves[thruster];
    return t_ns < valve->cooled_ns ? 0 : s->limits.longest_burn_ns - heat_ns(&s->limits, valve, t_ns);
}

/* Among equally cheap thrusters it prefers one that is free and cool, then one on trial, then one that
 * undoes the push of earlier pulses. Twins with opposite forces so take turns, and leave the orbit almost alone. */
static fsw_demand offer(const fsw_scheduler *s, int64_t t_ns, int64_t longest_ns) {
    const fsw_valve_limits *l = &s->limits;
    fsw_demand demand = {.rule = FSW_FORCE_FREE};
    double stray_n_s = v_norm(s->stray_body_n_s);
    for (int i = 0; i < s->layout.count; i++) {
        int64_t allowed_ns = fsw_pulses_allowance_ns(s, t_ns, i);
        demand.longest_s[i] = fh_seconds(earlier(longest_ns, allowed_ns) / l->quantum_ns * l->quantum_ns);
        fh_vec force_n = s->layout.force_body_n[i];
        double sizes = stray_n_s * v_norm(force_n);
        double cosine = sizes > 0 ? v_dot(force_n, s->stray_body_n_s) / sizes : 0;
        bool busy = s->valves[i].ready_ns >= t_ns + l->period_ns, hot = allowed_ns < l->longest_burn_ns / 2;
        bool on_trial = s->on_trial >> i & 1;
        demand.surcharge[i] = TIE_BREAK * (cosine - 3 * on_trial + 6 * hot + 12 * busy);
    }
    return demand;
}

/* Adds in what a valve's latest pulse gives up to the end of this period. */
static void tell(fsw_scheduler *s, int64_t t_ns, int thruster, fsw_firing *firing) {
    fsw_valve *valve = &s->valves[thruster];
    int64_t until_ns = earlier(valve->end_ns, t_ns + s->limits.period_ns);
    if (until_ns <= valve->told_ns) return;
    fh_vec torque = s->layout.torque_body_n_m[thruster];
    int64_t within_ns = later(0, until_ns - later(valve->told_ns, t_ns));
    s->summed_impulse_body_n_m_s = v_step(s->summed_impulse_body_n_m_s, torque, fh_seconds(until_ns - valve->told_ns));
    firing->impulse_body_n_m_s = v_step(firing->impulse_body_n_m_s, torque, fh_seconds(within_ns));
    valve->told_ns = until_ns;
}

static bool all_finite(const fsw_scheduler *s) {
    fh_vec sum = v_add(v_add(s->owed_body_n_m_s, s->summed_impulse_body_n_m_s), s->stray_body_n_s);
    for (int i = 0; i < s->layout.count; i++)
        sum = v_add(sum, v_add(s->layout.torque_body_n_m[i], s->layout.force_body_n[i]));
    return isfinite(v_sum(sum));
}

fh_status fsw_pulses_coast(fsw_scheduler *s, int64_t t_ns, fsw_firing *firing) {
    firing->count = 0;
    firing->impulse_body_n_m_s = v_zero();
    if (!usable(s) || !all_finite(s)) return FH_BAD_INPUT;
    for (int i = 0; i < s->layout.count; i++) tell(s, t_ns, i, firing);
    return FH_OK;
}

/* Gives a pulse its earliest start, unless that is beyond this period. */
static void book(fsw_scheduler *s, int64_t t_ns, int thruster, int64_t width_ns, fsw_firing *firing) {
    const fsw_valve_limits *l = &s->limits;
    fsw_valve *valve = &s->valves[thruster];
    int slot = 0;
    for (int k = 1; k < l->max_open; k++)
        if (s->slot_free_ns[k] < s->slot_free_ns[slot]) slot = k;
    int64_t delay_ns = (later(t_ns, later(valve->ready_ns, s->slot_free_ns[slot])) - t_ns + 999) / 1000 * 1000;
    if (delay_ns >= l->period_ns) return;

    valve->heat_ns = heat_ns(l, valve, t_ns) + width_ns;
    valve->told_ns = valve->start_ns = t_ns + delay_ns;
    valve->end_ns = valve->start_ns + width_ns;
    s->slot_free_ns[slot] = valve->end_ns + l->guard_ns;
    valve->ready_ns = valve->end_ns + l->guard_ns + l->min_off_ns;
    if (l->longest_burn_ns > 0 && valve->heat_ns + l->min_pulse_ns > l->longest_burn_ns)
        valve->cooled_ns = valve->end_ns + l->guard_ns + l->cool_down_ns;
    valve->total_on_ns += width_ns;
    valve->cycles++;
    s->owed_body_n_m_s = v_step(s->owed_body_n_m_s, s->layout.torque_body_n_m[thruster], -fh_seconds(width_ns));
    tell(s, t_ns, thruster, firing);
    firing->thruster[firing->count] = thruster;
    firing->delay_ns[firing->count] = delay_ns;
    firing->width_ns[firing->count++] = width_ns;
}

/* The longest share goes first, so that none starves when only a few valves may be open. */
static void book_shares(fsw_scheduler *s, int64_t t_ns, fsw_allocation shares, fsw_firing *firing) {
    s->waiting = shares.angular_share < 1;
    for (int n = 0; n < s->layout.count; n++) {
        int next = 0;
        for (int i = 1; i < s->layout.count; i++)
            if (shares.on_s[i] > shares.on_s[next]) next = i;
        int64_t width_ns = (int64_t)(shares.on_s[next] * 1e9 + 0.5) / s->limits.quantum_ns * s->limits.quantum_ns;
        if (width_ns < s->limits.min_pulse_ns) return;
        book(s, t_ns, next, width_ns, firing);
        shares.on_s[next] = 0;
        s->waiting = 1;
    }
}

static fsw_allocation share_out(const fsw_scheduler *s, fsw_demand *demand, fh_vec angular_n_m_s) {
    fsw_allocation shares; /* all zero after a failure */
    demand->angular_n_m_s = angular_n_m_s;
    fsw_allocate(&s->layout, demand, &shares);
    return shares;
}

fh_status fsw_pulses_schedule(fsw_scheduler *s, int64_t t_ns, fh_vec torque_body_n_m, fsw_firing *firing) {
    if (fsw_pulses_coast(s, t_ns, firing) != FH_OK || !v_finite(torque_body_n_m)) return FH_BAD_INPUT;
    if (!s->waiting && v_dot(torque_body_n_m, torque_body_n_m) == 0) return FH_OK;
    const fsw_valve_limits *l = &s->limits;
    fsw_demand demand = offer(s, t_ns, l->max_pulse_ns);

    /* The new demand is cut down, and never the debt: what is carried keeps the direction true. */
    fh_vec wanted = v_scale(torque_body_n_m, fh_seconds(l->period_ns));
    double possible = share_out(s, &demand, wanted).angular_share;
    fh_vec owed = v_step(s->owed_body_n_m_s, wanted, possible);
    fsw_allocation shares = share_out(s, &demand, owed);
    /* Room for a full pulse, another that had to wait, and an unfired remainder. */
    double least_share = (double)l->max_pulse_ns / (double)(2 * l->max_pulse_ns + l->min_pulse_ns);
    if (shares.angular_share < least_share && v_norm(owed) > v_norm(s->owed_body_n_m_s)) {
        fsw_allocation before = share_out(s, &demand, s->owed_body_n_m_s);
        if (before.angular_share < 1) shares = before, owed = s->owed_body_n_m_s;
    }
    s->owed_body_n_m_s = owed;
    book_shares(s, t_ns, shares, firing);
    /* A debt that the usable thrusters cannot pay would block every later demand. */
    if (shares.angular_share < least_share / 4) s->owed_body_n_m_s = v_zero();
    for (int k = 0; k < firing->count; k++)
        s->stray_body_n_s =
            v_step(s->stray_body_n_s, s->layout.force_body_n[firing->thruster[k]], fh_seconds(firing->width_ns[k]));
    return possible > 0 ? FH_OK : FH_NO_SOLUTION;
}

fh_status fsw_pulses_push(fsw_scheduler *s, int64_t t_ns, fh_vec angular_body_n_m_s, fh_vec linear_body_n_s,
                          uint32_t pushers, int64_t longest_ns, fsw_firing *firing) {
    if (fsw_pulses_coast(s, t_ns, firing) != FH_OK || !v_finite(angular_body_n_m_s) ||
        !v_finite(linear_body_n_s) || longest_ns < s->limits.min_pulse_ns)
        return FH_BAD_INPUT;
    fsw_demand all = offer(s, t_ns, longest_ns);
    all.rule = FSW_FORCE_ALONG;
    all.linear_n_s = linear_body_n_s;
    fsw_demand few = all;
    for (int i = 0; i < s->layout.count; i++)
        if (!(pushers >> i & 1)) few.longest_s[i] = 0;
    fh_vec owed = v_add(s->owed_body_n_m_s, angular_body_n_m_s);
    fsw_allocation shares = share_out(s, &few, owed);
    if (shares.angular_share < 1) shares = share_out(s, &all, owed);
    s->owed_body_n_m_s = v_scale(owed, shares.angular_share);
    book_shares(s, t_ns, shares, firing);
    return shares.linear_share > 0 ? FH_OK : FH_NO_SOLUTION;
}
