"""The VectorNav VN-100 as a gyro, streaming binary packets or ASCII sentences."""

import math

from fsw.base.errors import FrameError
from fsw.devices import datasheets
from fsw.devices.codecs import vn100
from fsw.devices.codecs.wire import VALUES, Reader, lib
from fsw.devices.drivers.base import REPLY_NS, Context, SampleDriver, Script
from fsw.devices.drivers.clock import by_stamps, evenly_before
from fsw.maths.rotation import Vec

_FIELDS = vn100.TIME | vn100.RATE


class Vn100Driver(SampleDriver[datasheets.Vn100]):
    """Sets up the gyro's stream, and reads binary or ASCII rates, whichever it asked for.

    Both are read because a unit may have been set up for the other.
    """

    datasheet = datasheets.Vn100
    streams = True
    quantity = "rate_rad_s"

    def __init__(self, name: str, sheet: datasheets.Vn100, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._decoder = vn100.Decoder()
        self._reader, self._in_step = Reader(self._byte_ns, self._latency_ns), True
        self._range_rad_s = 1.01 * math.radians(sheet.range_deg_s)  # with room for rounding

        self._sentences, self._at_our_rate = 0, True
        self._polled_ns: int | None = None

    @classmethod
    def recognise_bytes(cls, heard: bytes) -> str | None:
        sound = any(not isinstance(item, FrameError) for item in vn100.Decoder().feed(heard))
        return "vn100" if sound else None

    def start(self) -> Script:
        self._polled_ns, self._at_our_rate = None, True
        binary = self.sheet.output == "binary"
        divisor = round(vn100.IMU_RATE_HZ / self.sheet.rate_hz)
        writes: list[tuple[object, ...]] = [
            (vn100.STREAM_TYPE, 0),
            (vn100.BINARY_OUTPUT, int(binary), divisor, "01", f"{_FIELDS:04X}"),
        ]
        if not binary:
            writes += [
                (vn100.STREAM_RATE, round(self.sheet.rate_hz)),
                (vn100.STREAM_TYPE, vn100.YMR_STREAM),
            ]
        for fields in writes:
            self.send(vn100.sentence("VNWRG", *fields))
            yield REPLY_NS
        self.send(vn100.sentence("VNASY", 1))

    def poll(self) -> None:
        if self._polled_ns is not None:
            expected = (self.now_ns - self._polled_ns) / self.period_ns
            self._at_our_rate = abs(self._sentences - expected) < 0.15 * expected + 2
        self._sentences, self._polled_ns = 0, self.now_ns

    def receive(self, arrived_ns: int, data: bytes) -> None:
        state = self._reader.state
        if self._in_step and (
            lib.wire_vn100_take(state, self._range_rad_s, data, len(data), arrived_ns) > 0
        ):
            self.samples.append((state.t_ns, VALUES[3](self._reader.memory)))
            self.frames_ok += 1
            self.heard_ns = arrived_ns
        else:
            self._receive_slowly(arrived_ns, data)
            self._in_step = self._decoder.in_step

    def _receive_slowly(self, arrived_ns: int, data: bytes) -> None:
        """Decodes bytes that the compiled fast path did not take as one clean frame."""
        timed: list[tuple[int, Vec | None]] = []
        untimed: list[Vec | None] = []
        wire_bytes = 0
        for item in self._decoder.feed(data):
            if isinstance(item, FrameError):
                self.reject(arrived_ns, item)
                continue
            try:
                if isinstance(item, list):
                    if item[0] == "VNERR":
                        raise FrameError(f"the device reports error {item[1:]}", framed=True)
                    if item[0] == "VNYMR":
                        untimed.append(self._rate(item[10:]))
                        wire_bytes = vn100.YMR_BYTES
                elif item.rate_rad_s:
                    wire_bytes = item.size
                    rate = self._rate(item.rate_rad_s)
                    if item.time_ns is None:
                        untimed.append(rate)
                    else:
                        timed.append((item.time_ns, rate))
                self.frames_ok += 1
            except FrameError as error:
                self.reject(arrived_ns, error)
        if timed or untimed:
            t_ns = self.measured_ns(arrived_ns, wire_bytes + len(self._decoder.pending))
            if timed:
                self.samples += by_stamps(self._reader, timed, t_ns)
            else:
                self.samples += evenly_before(untimed, t_ns, self.period_ns)
            # A unit that has rebooted streams its default sentences, and must be set up anew.
            self._sentences += len(untimed)
            if timed or (self.sheet.output == "ascii" and self._at_our_rate):
                self.heard_ns = arrived_ns

    def _rate(self, numbers: tuple[float, ...] | list[str]) -> Vec:
        limit = self._range_rad_s
        try:
            x, y, z = map(float, numbers)
        except ValueError:
            raise FrameError(f"{numbers} are not three rates", framed=True) from None
        if not (-limit <= x <= limit and -limit <= y <= limit and -limit <= z <= limit):
            raise FrameError(f"rate {x:g}, {y:g}, {z:g} rad/s is out of range", framed=True)
        return x, y, z
