"""The table `protection`."""

from typing import Annotated, Literal

from pydantic import Field

from fsw.inputs.settings import NonNegative, Settings


class ProtectionSettings(Settings):
    """The table `protection`: fault detection, and recovery from the safe mode."""

    enabled: bool = True
    """Whether faults are looked for.

    False also turns off the outlier gates of the fine filter and of the magnetometer's driver.
    """
    watch_thrusters: bool = True
    recovery: Literal["automatic", "ground"] = "automatic"
    recover_after_s: NonNegative = 30.0
    max_recoveries: Annotated[int, Field(ge=0)] = 3
