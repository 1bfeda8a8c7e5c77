"""The VectorNav VN-100 as a gyro, streaming binary packets or ASCII sentences."""

import math

from fsw import datasheets
from fsw.codecs import vn100
from fsw.codecs.errors import FrameError
from fsw.drivers.base import Context, Script, VectorDriver
from fsw.drivers.clock import ClockFollower
from fsw.maths.rotation import Vec
from fsw.units import MILLISECOND_NS

_FIELDS = vn100.TIME | vn100.RATE
_REPLY_NS = 50 * MILLISECOND_NS


class Vn100Driver(VectorDriver[datasheets.Vn100]):
    datasheet = datasheets.Vn100

    def __init__(self, name: str, sheet: datasheets.Vn100, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._decoder = vn100.Decoder()
        self._clock = ClockFollower()
        self._binary = sheet.output == "binary"
        self._sample_bytes = sheet.sample_bytes
        self._range_rad_s = math.radians(sheet.range_deg_s)

    def start(self) -> Script:
        divisor = round(vn100.IMU_RATE_HZ / self.sheet.rate_hz)
        writes: list[tuple[object, ...]] = [
            (vn100.STREAM_TYPE, 0),
            (vn100.BINARY_OUTPUT, int(self._binary), divisor, "01", f"{_FIELDS:04X}"),
        ]
        if not self._binary:
            writes += [
                (vn100.STREAM_RATE, round(self.sheet.rate_hz)),
                (vn100.STREAM_TYPE, vn100.YMR_STREAM),
            ]
        for fields in writes:
            self.send(vn100.sentence("VNWRG", *fields))
            yield _REPLY_NS
        self.send(vn100.sentence("VNASY", 1))

    def receive(self, arrived_ns: int, data: bytes) -> None:
        readings: list[tuple[int, Vec]] = []
        for item in self._decoder.feed(data):
            try:
                if reading := self._read(item, len(readings)):
                    readings.append(reading)
                self.frames_ok += 1
            except FrameError as error:
                self.reject(arrived_ns, error)
        if not readings:
            return
        self.heard_ns = arrived_ns
        # Only the newest frame's arrival is known; the others keep their distance from it.
        newest_ns = readings[-1][0]
        t_ns = self.measured_ns(arrived_ns, self._sample_bytes + len(self._decoder.pending))
        if self._binary:
            t_ns = self._clock.follow(newest_ns, t_ns)
        for device_ns, rate in readings:
            if device_ns <= newest_ns:
                self.samples.append((t_ns - (newest_ns - device_ns), rate))

    def _read(self, item: vn100.Item, earlier: int) -> tuple[int, Vec] | None:
        """The device's time and rate. A sentence has no time, so it gets its place in the batch."""
        if isinstance(item, tuple):
            if item[1] != _FIELDS or not self._binary:
                return None
            _, _, device_ns, x, y, z = item
        elif isinstance(item, FrameError):
            raise item
        elif item[0] == "VNERR":
            raise FrameError(f"the device reports error {','.join(item[1:])}")
        elif item[0] == "VNYMR" and not self._binary:
            device_ns = earlier * self.period_ns
            try:
                x, y, z = map(float, item[10:])
            except ValueError:
                raise FrameError(f"VNYMR ends in {item[10:]}, expected three rates") from None
        else:
            return None
        limit = self._range_rad_s
        if not (-limit <= x <= limit and -limit <= y <= limit and -limit <= z <= limit):
            raise FrameError(f"rate {x:g}, {y:g}, {z:g} rad/s is beyond the gyro's range")
        return int(device_ns), (x, y, z)
