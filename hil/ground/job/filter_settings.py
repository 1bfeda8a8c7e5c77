"""A job's `[filter]` table. docs/ground/orbit-filter.md is the reference."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from fsw.inputs.settings import NonNegative, Settings


class Filter(Settings):
    """The process noise and the step length of the sequential filter."""

    white_m2_s3: Annotated[NonNegative, Field(le=1e3)] | None = None
    """The spectral density of a white acceleration, on each axis."""
    sincarsin_m_s2: Annotated[NonNegative, Field(le=10)] | None = None
    """The sigma of an acceleration that is drawn afresh for each step."""
    step_s: Annotated[float, Field(ge=1, le=900)] = 300.0
    """The filter's longest step. A step also ends at each measurement's time."""

    @model_validator(mode="after")
    def _one_kind_of_noise(self) -> Self:
        if self.white_m2_s3 is not None and self.sincarsin_m_s2 is not None:
            raise ValueError("give only one of white_m2_s3 and sincarsin_m_s2")
        return self

    @property
    def amplitude(self) -> float:
        """What the square root of the process noise is proportional to."""
        return self.sincarsin_m_s2 or math.sqrt(self.white_m2_s3 or 0.0)
