"""Whether a scenario has a target, without which a pointing error means nothing."""

from fsw.tasks.added import has_controller
from hil.scenario import Scenario


def has_target(scenario: Scenario) -> bool:
    """Whether the built-in modes steer to it, or the scenario shows an interest in it."""
    return (
        (scenario.control.enabled and not has_controller(scenario.tasks))
        or "target" in scenario.model_fields_set
        or any(check.channel == "pointing_error_deg" for check in scenario.checks.values())
    )
