"""The burns that a run's ground segment reconstructed, as counters for checks and as a table."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

BURN_COUNTERS = ("last_burn_error_percent", "reconstruction_error_percent", "reconstruction_sigmas")
HEADS = ("Burn", "Planned R, T, N, m/s", "True", "Reconstructed", "Its sigma", "Efficiency")


def burn_counters(result: Mapping[str, Any]) -> dict[str, float]:
    """The values of BURN_COUNTERS, by name. Empty unless every planned burn was flown."""
    burns = result.get("maneuvers", [])
    if not burns or len(burns) != result["burns_planned"]:
        return {}

    def percent(burn: Mapping[str, Any], key: str) -> float:
        return (
            100 * math.dist(burn["true_rtn_m_s"], burn[key]) / math.hypot(*burn["planned_rtn_m_s"])
        )

    found = {"last_burn_error_percent": percent(burns[-1], "planned_rtn_m_s")}
    if all("dv_rtn_m_s" in burn for burn in burns):
        found["reconstruction_error_percent"] = max(percent(burn, "dv_rtn_m_s") for burn in burns)
        found["reconstruction_sigmas"] = max(
            abs(estimate - true) / sigma
            for burn in burns
            for estimate, true, sigma in zip(
                burn["dv_rtn_m_s"], burn["true_rtn_m_s"], burn["sigma_rtn_m_s"], strict=True
            )
        )
    return found


def burn_rows(burns: list[dict[str, Any]]) -> Iterator[tuple[str, ...]]:
    for number, burn in enumerate(burns):
        keys = ("planned_rtn_m_s", "true_rtn_m_s", "dv_rtn_m_s", "sigma_rtn_m_s")
        vectors = (
            ", ".join(f"{part:.5f}" for part in burn.get(key, ())) or "no solution" for key in keys
        )
        yield (str(number), *vectors, f"{burn['efficiency']:.5f}" if "efficiency" in burn else "")
