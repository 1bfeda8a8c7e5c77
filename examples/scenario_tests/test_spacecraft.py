"""Scenario tests in Python. Run them with `pytest examples/scenario_tests`."""


def test_a_tracker_on_the_bench_is_followed(hil_bench):
    run = hil_bench.run("bench-tracker")  # fails unless the scenario's own checks pass
    run.expect(channel="knowledge_error_arcsec", statistic="rms", max=120)


def test_the_tumble_is_damped_across_a_pulled_cable(hil_bench):
    run = hil_bench.start("acquire")
    run.run_for(10)
    run.inject("gyro", "unplug", duration_s=5)
    run.wait_for("device_silent", detail="gyro", within_s=5)
    run.wait_for("device_back", detail="gyro", within_s=10)
    run.run_for(60)
    run.expect(channel="rate_deg_s", statistic="min", max=0.3)


def test_standby_stops_the_thrusters(hil_bench):
    run = hil_bench.start("acquire")
    run.run_for(5)
    run.send("mode standby")
    run.wait_for("mode_standby", within_s=2)
    run.run_for(10)
    used_kg = run.channel("propellant_used_kg", from_s=-8).values
    assert used_kg[0] > 0
    assert used_kg[-1] == used_kg[0]
