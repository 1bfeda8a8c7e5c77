"""The GPS receiver's datasheet and driver. It streams from power-on."""

from typing import Annotated, NamedTuple

from pydantic import Field

from fsw.extension import api
from fsw.extension.api import SECOND_NS
from fsw.extras._shared import Latency, Rate
from fsw.extras.gps import nmea

LEAST_SATELLITES = 4
_DAY_S = 86_400


class Fix(NamedTuple):
    """A GGA sentence's position and quality, with its time on the run's scale."""

    t_s: float
    """The time of the fix since the epoch, according to the receiver's UTC."""
    latitude_deg: float
    longitude_deg: float
    height_m: float
    quality: int
    satellites: int
    hdop: float


class Datasheet(api.Device):
    """What the flight software knows of the GPS receiver: its link, rate and position noise."""

    baud: Annotated[int, Field(ge=300, le=12_000_000)] = 9600
    rate_hz: Rate = 1.0
    latency_s: Latency = 0.05
    noise_m: Annotated[float, Field(ge=0, le=1e4)] = 10.0

    @property
    def sample_bytes(self) -> int:
        return 2 * nmea.STANDARD_BYTES


class Driver(api.SampleDriver[Datasheet]):
    """Reads the receiver's NMEA stream. Each GGA gives a sample, dated by the last RMC."""

    datasheet = Datasheet
    streams = True
    quantity = "fix"

    def __init__(self, name: str, sheet: Datasheet, context: api.Context) -> None:
        super().__init__(name, sheet, context)
        self._lines = nmea.Lines()
        self._midnight = context.epoch.replace(hour=0, minute=0, second=0, microsecond=0)
        self._epoch_day_s = (context.epoch - self._midnight).total_seconds()
        self._ahead_s = 0.0
        """How far the last RMC's date and time led the onboard clock. It gives a GGA its day."""
        self._void_day_s = -1.0

    def start(self) -> api.Script:
        yield self.period_ns

    def receive(self, arrived_ns: int, data: bytes) -> None:
        now_s = self._epoch_day_s + arrived_ns / SECOND_NS
        for line in self._lines.feed(data):
            try:
                found = nmea.read(line)
            except api.FrameError as error:
                self.reject(arrived_ns, error)
                continue
            if isinstance(found, nmea.Rmc):
                self._void_day_s = -1.0 if found.midnight else found.day_s
                if found.midnight:
                    days_s = (found.midnight - self._midnight).total_seconds()
                    self._ahead_s = days_s + found.day_s - now_s
            elif found is None or isinstance(found, nmea.Gga):
                self.accept(arrived_ns, len(line), found and self._dated(found, now_s))

    def _dated(self, gga: nmea.Gga, now_s: float) -> Fix | None:
        if gga.day_s == self._void_day_s:
            return None
        days = round((now_s + self._ahead_s - gga.day_s) / _DAY_S)
        return Fix(days * _DAY_S + gga.day_s - self._epoch_day_s, *gga[1:])
