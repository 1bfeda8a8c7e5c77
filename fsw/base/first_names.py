"""The built-in names of the first release, which no plug-in can take. Never add to these.

Any other built-in name came later, so a plug-in may have had it first, and then keeps it.
"""

_NAMES = {
    "protocol": """
        hmr2300 magnet-rods nmea-gps nos3-tracker nsp-earth nsp-gps-phase nsp-guide nsp-picket
        nsp-slit nsp-sun nsp-torquers nsp-valves nsp-wheel sagitta st16 vn100
    """,
    "task": """
        earth-attitude gps-attitude gps-orbit sampex
    """,
    "event": """
        attitude_lost attitude_valid backup_base_search bad_frame base_matched base_search
        burn_aborted burn_done burn_paused burn_resumed burn_started calibration_uplinked
        calibration_withheld coarse_attitude coast_ended coast_started command_accepted
        command_rejected control_lost device_back device_silent earth_four earth_lost earth_three
        earth_two fault_ended fault_started field_survey filter_reset gps_attitude_locked
        gps_attitude_lost gps_fix_refused gps_indirect gps_orbit_locked gps_orbit_lost
        gyroless_ended gyroless_started mode_burn mode_coarse mode_detumble mode_hold mode_safe
        mode_slew mode_standby mode_star_search mode_task orbit_determined orbit_not_determined
        pole_fallback port_lost port_reopened pulse_dropped recovery_refused recovery_started
        sensor_failed sensor_recovered sensor_spike sensor_stale sensor_stuck spin_aborted
        spin_axis_confirmed spin_axis_found spin_axis_missed spin_axis_unknown spin_done
        spin_paused spin_planned spin_refused spin_resumed star_search_timeout stars_acquired
        stars_lost stars_mirrored stop_failed strong_field sun_field_agree sun_field_mismatch
        sun_pointing target_aborted target_acquired target_started target_timeout
        thruster_isolated thrusters_cleared unexplained_torque unloading_ended unloading_started
        weak_field
    """,
    "channel": """
        estimate_valid has_stars knowledge_axis_error_deg knowledge_error_arcsec
        magnet_to_field_deg momentum_turn_deg nadir_knowledge_deg nutation_deg
        pitch_from_field_deg pointing_error_deg propellant_used_kg ram_angle_deg rate_deg_s
        rate_error_deg_s share_within_3_sigma timetag_error_s timetag_poorly_observed timetag_s
        timetag_sigma_s wheel_momentum_n_m_s y_to_sun_deg
    """,
    "condition": """
        across_field along_field burn coarse coast detumble eclipse gyroless hold no_coast
        no_stars safe slew standby star_search stars sunlit task
    """,
}
FIRST_NAMES = {noun: frozenset(names.split()) for noun, names in _NAMES.items()}
"""The reserved names, for each kind of thing that a plug-in can add."""
