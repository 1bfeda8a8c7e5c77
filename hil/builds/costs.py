"""The table of what each kernel cost on a target."""

from collections.abc import Mapping

_COLUMNS = {
    "calls": "calls",
    "mean_instructions": "mean instr.",
    "max_instructions": "most instr.",
    "stack_bytes": "stack, B",
    "code_bytes": "code, B",
}


def describe_costs(costs: Mapping[str, Mapping[str, float]]) -> str:
    """A text table of the kernels that were called, by total instructions, largest first."""
    called = [name for name, cost in costs.items() if cost["calls"]]
    called.sort(key=lambda name: -costs[name]["calls"] * costs[name]["mean_instructions"])
    rows = [
        ["kernel", *_COLUMNS.values()],
        *([name, *(f"{costs[name][key]:,.0f}" for key in _COLUMNS)] for name in called),
    ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows)
    note = "On an emulated Cortex-M7: instructions, not cycles. Each includes all that it calls."
    return "\n".join([*lines, note])
