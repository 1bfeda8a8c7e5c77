#include "sim/actuators.h"

#include "common/vec.h"

#define SETTLED 1e-12 /* a level this near its goal has reached it */
#define MIN_EDGE_STEP_NS 1000

static void remove_pulse(sim_propulsion *propulsion, int index) {
    propulsion->pulse_count--;
    for (int i = index; i < propulsion->pulse_count; i++)
        propulsion->pulses[i] = propulsion->pulses[i + 1];
}

fh_status sim_pulse_add(sim_propulsion *propulsion, sim_pulse pulse) {
    if (pulse.thruster < 0 || pulse.thruster >= propulsion->thruster_count) return FH_BAD_INPUT;
    if (pulse.end_ns <= pulse.start_ns) return FH_BAD_INPUT;
    if (!isfinite(pulse.strength) || pulse.strength < 0) return FH_BAD_INPUT;
    if (propulsion->pulse_count == SIM_MAX_PULSES) return FH_FULL;
    propulsion->pulses[propulsion->pulse_count++] = pulse;
    return FH_OK;
}

void sim_pulse_cut(sim_propulsion *propulsion, int32_t thruster, int64_t t_ns) {
    for (int i = propulsion->pulse_count - 1; i >= 0; i--) {
        sim_pulse *pulse = &propulsion->pulses[i];
        if (pulse->thruster != thruster) continue;
        if (pulse->start_ns >= t_ns) remove_pulse(propulsion, i);
        else if (pulse->end_ns > t_ns) pulse->end_ns = t_ns;
    }
}

fh_status sim_pulse_retire(sim_propulsion *propulsion, int64_t t_ns, sim_pulse *retired) {
    for (int i = 0; i < propulsion->pulse_count; i++) {
        if (propulsion->pulses[i].end_ns > t_ns) continue;
        *retired = propulsion->pulses[i];
        remove_pulse(propulsion, i);
        return FH_OK;
    }
    return FH_NO_SOLUTION;
}

static double lag_s(const sim_propulsion *propulsion, const sim_chamber *chamber) {
    return chamber->goal > chamber->level ? propulsion->rise_s : propulsion->tail_off_s;
}

void sim_valves_move(sim_propulsion *propulsion, int64_t t_ns, int64_t *until_ns) {
    if (!propulsion->pulse_count && !propulsion->live) return;
    double goals[SIM_MAX_THRUSTERS] = {0};
    for (int i = 0; i < propulsion->pulse_count; i++) {
        const sim_pulse *pulse = &propulsion->pulses[i];
        if (pulse->end_ns <= t_ns) continue;
        int64_t movement_ns = pulse->start_ns > t_ns ? pulse->start_ns : pulse->end_ns;
        if (movement_ns < *until_ns) *until_ns = movement_ns;
        if (pulse->start_ns <= t_ns) goals[pulse->thruster] += pulse->strength;
    }
    propulsion->live = 0;
    for (int i = 0; i < propulsion->thruster_count; i++) {
        sim_chamber *chamber = &propulsion->chambers[i];
        if (goals[i] != chamber->goal) chamber->goal = goals[i], chamber->moved_ns = t_ns;
        double tau_s = lag_s(propulsion, chamber);
        if (tau_s == 0 || fabs(chamber->level - chamber->goal) < SETTLED) chamber->level = chamber->goal;
        if (chamber->level != 0 || chamber->goal != 0) propulsion->live |= 1u << i;
        if (chamber->level == chamber->goal) continue;
        /* Steps double from half a time constant, so that an edge costs six. */
        int64_t step_ns = t_ns - chamber->moved_ns + (int64_t)fh_confine(tau_s * 0.5e9, MIN_EDGE_STEP_NS, 1e18);
        if (step_ns < *until_ns - t_ns) *until_ns = t_ns + step_ns;
    }
}

static void add_load(sim_load *sum, const sim_load *one, double k) {
    sum->force_body_n = v_step(sum->force_body_n, one->force_body_n, k);
    sum->torque_body_n_m = v_step(sum->torque_body_n_m, one->torque_body_n_m, k);
}

sim_thrust sim_thrust_run(sim_propulsion *propulsion, double step_s) {
    sim_thrust sum = {{v_zero(), v_zero()}, {v_zero(), v_zero()}, 0};
    for (int i = 0; propulsion->live >> i; i++) {
        if (!(propulsion->live >> i & 1)) continue;
        const sim_thruster *one = &propulsion->thrusters[i];
        sim_chamber *chamber = &propulsion->chambers[i];
        double mean = chamber->goal, gap = chamber->level - chamber->goal;
        if (gap != 0) {
            double x = step_s / lag_s(propulsion, chamber), left = exp(-x), share = -expm1(-x) / x;
            /* The closed form cancels in a short step. */
            double tilt = x < 1e-3 ? x * (x / 2 - 1) : 12 * ((share - left) / x - share / 2);
            add_load(&sum.per_s, &one->load, gap * tilt / step_s);
            mean += gap * share;
            chamber->level = chamber->goal + gap * left;
        }
        add_load(&sum.mean, &one->load, mean);
        sum.flow_kg_s += one->flow_kg_s * mean;
    }
    return sum;
}

/* Flow follows pressure, so the volume to the power of `exponent` + 1 grows evenly. */
double sim_tank_flow_kg(const sim_tank *tank, double used_kg, double wanted_kg) {
    if (tank->growth_per_kg == 0 || wanted_kg <= 0) return wanted_kg;
    double volume = 1 + tank->growth_per_kg * used_kg, power = tank->exponent + 1;
    double gain = power * tank->growth_per_kg * wanted_kg / pow(volume, power);
    return volume * expm1(log1p(gain) / power) / tank->growth_per_kg;
}

static double nearer_zero(double value, double by) { return value - fh_clamp(value, -by, by); }

fh_vec sim_wheel_run(sim_wheel *wheel, double step_s) {
    double before = wheel->momentum_n_m_s, limit = wheel->max_momentum_n_m_s;
    double reach = wheel->torque_n_m * step_s, goal = fh_clamp(wheel->goal_n_m_s, -limit, limit);
    wheel->momentum_n_m_s = fh_clamp(goal, before - reach, before + reach);
    if (wheel->drag_n_m > 0) {
        double lost = wheel->drag_n_m * step_s;
        double dragged = fh_clamp(goal, nearer_zero(before - reach, lost), nearer_zero(before + reach, lost));
        if (dragged != wheel->momentum_n_m_s) wheel->dragged_steps++;
        wheel->momentum_n_m_s = dragged;
    }
    return v_scale(wheel->axis_body, (wheel->momentum_n_m_s - before) / step_s);
}

fh_status sim_torquers_drive(sim_torquers *torquers, int64_t start_ns, int64_t end_ns,
                             fh_vec dipole_body_a_m2) {
    if (!v_finite(dipole_body_a_m2)) return FH_BAD_INPUT;
    int count = torquers->count;
    while (count > 0 && torquers->waiting[count - 1].t_ns >= start_ns) count--;
    if (count + (end_ns > start_ns ? 2 : 1) > SIM_MAX_SWITCHES) return FH_FULL;
    if (end_ns > start_ns) torquers->waiting[count++] = (sim_switch){start_ns, dipole_body_a_m2};
    torquers->waiting[count++] = (sim_switch){end_ns, v_zero()};
    torquers->count = count;
    return FH_OK;
}

fh_vec sim_torquers_run(sim_torquers *torquers, int64_t t_ns, int64_t *until_ns) {
    while (torquers->count > 0 && torquers->waiting[0].t_ns <= t_ns) {
        torquers->dipole_body_a_m2 = torquers->waiting[0].dipole_body_a_m2;
        torquers->count--;
        for (int i = 0; i < torquers->count; i++) torquers->waiting[i] = torquers->waiting[i + 1];
    }
    if (torquers->count > 0 && torquers->waiting[0].t_ns < *until_ns) *until_ns = torquers->waiting[0].t_ns;
    return torquers->dipole_body_a_m2;
}
