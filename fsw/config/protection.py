"""The table `protection`."""

from typing import Annotated, Literal

from pydantic import Field

from fsw.inputs.settings import NonNegative, Settings


class ProtectionSettings(Settings):
    enabled: bool = True
    """False also opens the fine filter's gates and the magnetometer driver's."""
    watch_thrusters: bool = True
    recovery: Literal["automatic", "ground"] = "automatic"
    recover_after_s: NonNegative = 30.0
    max_recoveries: Annotated[int, Field(ge=0)] = 3
