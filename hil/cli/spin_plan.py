"""The command that plans a turn of a spinner's axis."""

import json
from dataclasses import asdict

import click

from hil.cli.options import json_option, overrides, say, set_option


@click.command("spin-plan")
@click.argument("scenario", default="spinner")
@set_option
@json_option
def spin_plan(scenario: str, assignments: tuple[str, ...], as_json: bool) -> None:
    """Predict the pulses, duration and nutation of a spinner's turn.

    SCENARIO is a file, or a built-in one: by default, spinner.
    """
    from hil.analysis.spin_plan import plan_notes, plan_spin_turn
    from hil.scenario.files import load_scenario

    loaded = load_scenario(scenario, overrides(assignments))
    plan = plan_spin_turn(loaded)
    for note in plan_notes(loaded, plan):
        say(f"{scenario}: {note}")
    click.echo(
        json.dumps(asdict(plan))
        if as_json
        else f"pulses    {plan.pulses} of {plan.pulse_s * 1000:g} ms, {plan.spacing_s:g} s apart\n"
        f"turn      {plan.turn_deg:.3f} deg, {plan.step_deg:.5f} a pulse\n"
        f"duration  {plan.duration_s:.0f} s ({plan.duration_s / 60:.1f} min)\n"
        f"nutation  within {plan.envelope_deg:.5f} deg, ending at {plan.final_nutation_deg:.4f}\n"
        f"Sun       {plan.sun_angle_deg:.1f} to {plan.final_sun_angle_deg:.1f} deg from the axis, "
        f"jitter up to {plan.jitter_s * 1000:.1f} ms"
    )
