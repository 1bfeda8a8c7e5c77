"""The least that the valve driver's clock can read, so that a deadline is never too lax."""

from fsw.devices.codecs.valves import Status


class ClockFloor:
    """A lower bound on the valve driver's clock, from its status replies.

    A reading was made before it arrived, so a delayed or repeated reply only errs early. The best
    reading is kept, and counted on from at the slowest rate that the clock may have. Unlike a
    sensor's wire_clock, it never takes a lasting delay for a new offset.
    """

    def __init__(self, tolerance_ppm: float) -> None:
        self.boot: int | None = None
        self._tolerance = tolerance_ppm * 1e-6
        self._device_ns = self._host_ns = 0

    def at_us(self, t_ns: int) -> int:
        elapsed_ns = t_ns - self._host_ns
        return (self._device_ns + elapsed_ns - round(abs(elapsed_ns) * self._tolerance)) // 1000

    def take(self, status: Status, read_by_ns: int) -> None:
        """Updates the bound from one status reply.

        On our clock, the reading was made after `status.tag` and before `read_by_ns`.
        """
        # A clock that is behind its floor was stopped, or is out of tolerance.
        disproved = status.boot != self.boot or self.at_us(status.tag) > status.clock_us
        if disproved or status.clock_us >= self.at_us(read_by_ns):
            self.boot = status.boot
            self._device_ns, self._host_ns = status.clock_us * 1000, read_by_ns
