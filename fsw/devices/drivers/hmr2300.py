"""The Honeywell HMR2300, polled in binary so that each sample's time is known."""

import math

from fsw.base.errors import FrameError
from fsw.base.units import SECOND_NS
from fsw.devices import datasheets
from fsw.devices.codecs import hmr2300
from fsw.devices.codecs.wire import VALUES, Reader, lib
from fsw.devices.drivers.base import REPLY_NS, Context, SampleDriver, Script
from fsw.devices.drivers.clock import evenly_before

_NOISE_SIGMAS = 12
_LEAST_NOISE_T = 300e-9


class Hmr2300Driver(SampleDriver[datasheets.Hmr2300]):
    """Puts the magnetometer in binary mode, and polls it for the field."""

    datasheet = datasheets.Hmr2300
    quantity = "field_t"

    def __init__(self, name: str, sheet: datasheets.Hmr2300, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._decoder: hmr2300.Decoder | None = None
        self._reader, self._in_step = Reader(self._byte_ns, self._latency_ns), True
        self._last_byte_ns = 0
        self._request = hmr2300.command(sheet.address, "P")

    def start(self) -> Script:
        # Replies to these are text that could pass for samples, so nothing is decoded meanwhile.
        self._decoder, sheet = None, self.sheet
        for step in (hmr2300.STOP, *(hmr2300.command(sheet.address, c) for c in ("WE", "B"))):
            self.send(step)
            yield 2 * REPLY_NS
        yield self._latency_ns
        turn_rad = math.radians(sheet.max_rate_deg_s) * self.period_ns / SECOND_NS
        noise_t = max(_NOISE_SIGMAS * sheet.noise_nt * 1e-9, _LEAST_NOISE_T)
        self._decoder = hmr2300.Decoder(turn_rad, noise_t + 2 * self.context.stray_field_t)

    def poll(self) -> None:
        self.send(self._request)

    def receive(self, arrived_ns: int, data: bytes) -> None:
        if (decoder := self._decoder) is None:
            return
        state = self._reader.state
        if (
            self._in_step
            and data.find(self._request) < 0
            and lib.wire_hmr2300_take(state, decoder.memory, data, len(data), arrived_ns) > 0
        ):
            self.samples.append((state.t_ns, VALUES[3](self._reader.memory)))
            self.frames_ok += 1
            self.heard_ns = arrived_ns
        else:
            self._receive_slowly(decoder, arrived_ns, data)
            self._in_step = decoder.in_step

    def _receive_slowly(self, decoder: hmr2300.Decoder, arrived_ns: int, data: bytes) -> None:
        """Decodes bytes that the compiled fast path did not take as one clean frame."""
        # Each reply is one burst. Left to straddle a pause, the framing could lock on wrongly.
        pause_ns = arrived_ns - len(data) * self._byte_ns - self._last_byte_ns
        held, decoder.pending, self._last_byte_ns = decoder.pending, b"", arrived_ns
        if held and pause_ns > self.period_ns // 2:
            self.reject(arrived_ns, FrameError(f"a reply of {len(held)} bytes, expected 7"))
            held = b""
        data = (held + data).replace(self._request, b"")  # an RS-485 adapter may echo us
        fields: list[tuple[float, ...]] = []
        for item in decoder.feed(data):
            if isinstance(item, FrameError):
                self.reject(arrived_ns, item)
            else:
                fields.append(item)
        if fields:
            self.frames_ok += len(fields)
            self.heard_ns = arrived_ns
            t_ns = self.measured_ns(arrived_ns, hmr2300.SAMPLE_BYTES)
            self.samples += evenly_before(fields, t_ns, self.period_ns)
