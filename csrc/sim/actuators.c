#include "sim/actuators.h"

#include "common/vec.h"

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

sim_thruster sim_thrust_at(const sim_propulsion *propulsion, int64_t t_ns, int64_t *until_ns) {
    sim_thruster sum = {{v_zero(), v_zero()}, 0};
    for (int i = 0; i < propulsion->pulse_count; i++) {
        const sim_pulse *pulse = &propulsion->pulses[i];
        if (pulse->end_ns <= t_ns) continue;
        int64_t movement_ns = pulse->start_ns > t_ns ? pulse->start_ns : pulse->end_ns;
        if (movement_ns < *until_ns) *until_ns = movement_ns;
        if (pulse->start_ns > t_ns) continue;
        const sim_thruster *one = &propulsion->thrusters[pulse->thruster];
        double k = pulse->strength;
        sum.load.force_body_n = v_step(sum.load.force_body_n, one->load.force_body_n, k);
        sum.load.torque_body_n_m = v_step(sum.load.torque_body_n_m, one->load.torque_body_n_m, k);
        sum.flow_kg_s += one->flow_kg_s * k;
    }
    return sum;
}

fh_vec sim_wheel_run(sim_wheel *wheel, double step_s) {
    double before = wheel->momentum_n_m_s, limit = wheel->max_momentum_n_m_s;
    double reach = wheel->torque_n_m * step_s, goal = fh_clamp(wheel->goal_n_m_s, -limit, limit);
    wheel->momentum_n_m_s = fh_clamp(goal, before - reach, before + reach);
    return v_scale(wheel->axis_body, (wheel->momentum_n_m_s - before) / step_s);
}

fh_status sim_torquers_drive(sim_torquers *torquers, int64_t start_ns, int64_t end_ns,
                             fh_vec dipole_body_a_m2) {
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
