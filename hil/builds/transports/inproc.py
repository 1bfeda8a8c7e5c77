"""The flight software in the bench's own process."""

from fsw.executive import Executive


class InProcessLink(Executive):
    def remote_cpu_s(self) -> float:
        return 0.0

    def finish(self) -> None:
        return None

    def close(self) -> None:
        """There is nothing to release."""
