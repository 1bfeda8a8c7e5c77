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
