"""The command that plans a guided target."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from fsw.base.errors import InputError
from hil.cli.options import json_option, overrides, say, set_option

if TYPE_CHECKING:
    from hil.analysis.guide_stars import GuidePlan


def _magnitudes(assignments: tuple[str, ...]) -> dict[int, float]:
    try:
        pairs = (assignment.split("=") for assignment in assignments)
        return {int(hr): float(magnitude) for hr, magnitude in pairs}
    except ValueError:
        raise InputError("--magnitude: expected HR=MAGNITUDE, such as 7310=2.86") from None


def _attitude(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--attitude: expected W,X,Y,Z, not {text!r}") from None


def _as_toml(plan: "GuidePlan") -> str:
    table = plan.as_table()
    table["attitude_wxyz"] = [round(part, 8) for part in plan.attitude_wxyz]
    entries = table.pop("stars")
    lines = ["[[guiding.targets]]", "start_s = 0"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    lines.append("stars = [")
    for entry, star in zip(entries, plan.stars, strict=True):
        keys = ", ".join(f"{key} = {value}" for key, value in entry.items())
        lines.append(f"    {{ {keys} }}, # HR {star.hr}, R = {star.max_error_deg:.2f} deg")
    return "\n".join([*lines, "]"])


@click.command("guide-stars")
@click.option("--ra", "ra_deg", type=float, metavar="DEG", help="Of the boresight, J2000.")
@click.option("--dec", "dec_deg", type=float, metavar="DEG", help="Of the boresight, J2000.")
@click.option("--roll", "roll_deg", default=0.0, metavar="DEG", help="At 0, tracker +y is east.")
@click.option("--attitude", metavar="W,X,Y,Z", help="Of the body, in place of those three.")
@click.option(
    "--error",
    "error_deg",
    default=0.5,
    show_default=True,
    metavar="DEG",
    help="The largest attitude error expected on arrival.",
)
@click.option("--name", default="target", help="The target's name in events.")
@click.option("--magnitude", multiple=True, metavar="HR=MAG", help="A star's measured magnitude.")
@set_option
@json_option
def guide_stars(
    attitude: str | None,
    magnitude: tuple[str, ...],
    assignments: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Pick guide stars and search windows for a target, as TOML.

    --set changes a key of the nsp-guide tracker, such as mount_wxyz. R is the largest attitude
    error at which a star is safe as the base.
    """
    from hil.analysis.guide_stars import PLANNING_KEYS, pick_guide_stars

    settings = overrides(assignments)
    plan = pick_guide_stars(
        attitude_wxyz=_attitude(attitude),
        magnitudes=_magnitudes(magnitude),
        settings=settings,
        **options,
    )
    for key in settings:
        if key not in PLANNING_KEYS:
            say(f"--set {key}: has no effect on the plan; only {', '.join(PLANNING_KEYS)} have")
    click.echo(json.dumps(asdict(plan)) if as_json else _as_toml(plan))
