"""The flight software in the bench's own process."""

from fsw.config import FlightConfig
from fsw.executive import Executive


class InProcessLink(Executive):
    def __init__(self, config: FlightConfig, _timeout_s: float) -> None:
        super().__init__(config)

    def remote_cpu_s(self) -> float:
        return 0.0

    def close(self) -> None:
        """There is nothing to release."""
