"""The flight software in the bench's own process."""

from fsw.executive import Executive


class InProcessLink(Executive):
    """The inproc transport: the bench calls the flight executive directly."""

    def remote_cpu_s(self) -> float:
        return 0.0

    def finish(self) -> None:
        return None

    def close(self) -> None:
        """Does nothing, since this transport holds no resources."""
