"""Telemetry in words, for the live view and the console."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fsw.base.units import ARCSEC_RAD
from fsw.packets import telemetry


def describe_estimate(state: Mapping[str, Any]) -> str:
    if not state["est_valid"]:
        return "not valid"
    attitude = ", ".join(f"{part:+.5f}" for part in state["est_attitude_wxyz"])
    sigma_arcsec = math.hypot(*state["est_sigma_body_rad"]) / ARCSEC_RAD
    text = f"({attitude}), sigma {sigma_arcsec:.0f} arcsec{', stars' if state['stars'] else ''}"
    if state["est_timetag_sigma_s"]:
        text += f", timetag {state['est_timetag_s']:.3f} s"
    return text + (" (poorly observed)" if state["timetag_poorly_observed"] else "")


def link_counts(names: Sequence[str], health: bytes) -> dict[str, dict[str, int]]:
    """Each link's counters by name, from the data of a health packet.

    The result is empty if the packet's size does not match the number of `names`.
    """
    layout = telemetry.health_layout(len(names))
    if len(health) != layout.struct.size:
        return {}
    counts = layout.unpack(health)
    return {
        name: {counter: counts[counter][link] for counter in telemetry.HEALTH_COUNTERS}
        for link, name in enumerate(names)
    }


def describe_links(names: Sequence[str], health: bytes) -> list[str]:
    return [
        f"{name}: {counts['frames_ok']} good, {counts['frames_bad']} bad, "
        f"{counts['reconnects']} reconnects"
        for name, counts in link_counts(names, health).items()
    ]
