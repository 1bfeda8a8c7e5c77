"""The public surface, as text. `python -m tests.api.surface > tests/api/surface.txt` pins it."""

import dataclasses
import inspect
import operator
import typing

import click

import hil
from fsw import cli as flight_cli
from hil import cli, plugin
from hil.testing.plugin import Bench

PLUGIN_MEMBERS = {
    "Block": "__getitem__ between to_inertial",
    "Device": "is_actuator sample_bytes",
    "Driver": "on_drive poll receive reject send start stop streams",
    "Emulator": "distorted faults on_bytes on_sample power_on random send truth",
    "Flight": """attitude_at datasheet drive drive_torquers drive_wheels earth_rotation estimate
        event field_inertial_t in_control listen observe orbit rate_body_rad_s report
        sample_period_s set_orbit steer sun_inertial target_wxyz wheel_speeds_rad_s""",
    "Tracker": "quantum_rad",
    "NspDriver": "addresses command on_reply",
    "NspEmulator": "addresses on_command",
    "SampleDriver": "accept quantity",
    "Simulated": "true_mount_wxyz",
    "Task": "controls estimates settings step",
    "nsp": "HOST INIT Message OVERHEAD_BYTES PING READ_FILE WRITE_FILE",
    "rotation": """IDENTITY Quat UNIT_MATRIX Vec ZERO add angle_between apply conjugate cross dot
        from_rotation_vector multiply normal_to rotate rotation_vector scale separation_rad
        subtract turn_onto unit""",
}
PLUGIN_ATTRIBUTES = {  # of instances, so that only a flight can show them
    "Driver": "context.epoch frames_ok heard_ns now_ns period_ns sheet",
    "Emulator": """latency_ns period_ns sample_due_ns unit world.epoch world.set_dipole
        world.set_load world.tick_ns""",
    "Task": "flight.epoch flight.inertia_kg_m2 flight.mass_kg flight.period_s table",
}
MADE_BY_USERS = {"Estimate", "Message", "Plugin", "SteppedRun"}
PRIVATE_FIELDS = {
    "Comparison": {"sides"},
    "Difference": {"first", "first_beyond"},
    "OrbitFit": {"problem", "solution"},
    "Runs": {"folder", "seeds"},
}
RESULT_MEMBERS = {"as_json", "as_toml", "identical", "passed", "status", "within_tolerance"}


class Hidden:
    def __repr__(self):
        return "..."


def signature(function):
    """Without annotations or `self`, and with `...` for a default that is no plain value."""

    def bare(one):
        plain = one.default is one.empty or isinstance(
            one.default, str | float | int | tuple | None
        )
        return one.replace(annotation=one.empty, default=one.default if plain else Hidden())

    parameters = inspect.signature(function).parameters.values()
    kept = [bare(one) for one in parameters if one.name != "self"]
    return str(inspect.Signature(kept)).replace("'", '"')


def described(owner, name):
    found = operator.attrgetter(name)(owner)
    called = inspect.isfunction(found) or name.rpartition(".")[2] in MADE_BY_USERS
    return name + signature(found) if called else name


def methods(kind):
    return [name for name in sorted(vars(kind)) if not name.startswith("_")]


def results(hint, seen):
    """The attributes of each kind of result within a type. The classes' names are private."""
    for part in typing.get_args(hint):
        yield from results(part, seen)
    if (dataclasses.is_dataclass(hint) or hasattr(hint, "_fields")) and hint not in seen:
        seen.add(hint)
        hidden = PRIVATE_FIELDS.get(hint.__name__, ())
        fields = {k: v for k, v in typing.get_type_hints(hint).items() if k not in hidden}
        names = {name for name in fields if name[0] != "_"} | RESULT_MEMBERS & set(vars(hint))
        if names:
            yield f"  {' '.join(sorted(names))}"
        for kind in fields.values():
            yield from results(kind, seen)


def commands(command, words):
    parts = [
        "/".join(one.opts) if isinstance(one, click.Option) else one.human_readable_name
        for one in command.params
    ]
    yield " ".join([*words, *sorted(parts, key=lambda part: part if part[0] == "-" else "")])
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in sorted(command.list_commands(context)):
            yield from commands(command.get_command(context, name), [*words, name])


def surface():
    seen = set()
    for name in sorted(hil.__all__):
        yield f"hil.{described(hil, name)}"
        if inspect.isfunction(found := getattr(hil, name)):
            yield from results(typing.get_type_hints(found)["return"], seen)
    yield from (f"hil.{described(hil, f'SteppedRun.{name}')}" for name in methods(hil.SteppedRun))
    yield from (f"hil_bench.{described(Bench, name)}" for name in methods(Bench))
    for name in sorted(plugin.__all__):
        for dotted in (name, *(f"{name}.{one}" for one in PLUGIN_MEMBERS.get(name, "").split())):
            yield f"hil.plugin.{described(plugin, dotted)}"
    yield from results(plugin.Truth, seen)
    yield from commands(cli.main, ["hil"])
    flags = (flag for action in flight_cli.make_parser()._actions for flag in action.option_strings)
    yield " ".join(["fsw", "TABLE", *sorted(flags)])


if __name__ == "__main__":
    print(*surface(), sep="\n")
