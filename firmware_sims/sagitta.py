"""The arcsec Sagitta star tracker. It is silent until it has been booted."""

from contextlib import suppress

from firmware_sims.camera import Camera, TrackerUnit
from fsw import datasheets
from fsw.codecs import sagitta, slip
from fsw.codecs.errors import FrameError
from fsw.units import NEVER_NS, SECOND_NS

_BOOT_NS = 2 * SECOND_NS
_TEMPERATURES_C = (26.0, 24.0, 25.0)
_DONE, _FAILED = b"\x00", b"\x01"
_TELEMETRY = (sagitta.SOLUTION, sagitta.TEMPERATURE, sagitta.CENTROIDS)


class SagittaUnit(datasheets.Sagitta, TrackerUnit):
    pass


class SagittaEmulator(Camera[SagittaUnit]):
    settings = SagittaUnit
    faults = Camera.faults | {"clock_offset"}

    def power_on(self, t_ns: int) -> None:
        self._deframer = slip.Deframer(sagitta.MAX_MESSAGE_BYTES)
        self._booted_ns = NEVER_NS
        self._parameters = {sagitta.SUBSCRIPTION: bytes(sagitta.SUBSCRIPTION_SLOTS)}
        self._subscribed: list[int] = []
        self._clock_offset_us, self._counter, self._stable = -t_ns // 1000, 0, 0
        self._exposed_ns = t_ns

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        for message in self._deframer.feed(data):
            with suppress(FrameError):
                address, kind, identifier, body = sagitta.decode(message)
                if address != self.unit.address:
                    continue
                answer = self._obey(t_ns, kind, identifier, body)
                if answer is not None:
                    self.send(
                        t_ns, sagitta.encode(address, sagitta.REPLY | kind, identifier, answer)
                    )

    def _obey(self, t_ns: int, kind: int, identifier: int, body: bytes) -> bytes | None:
        if (kind, identifier) == (sagitta.ACTION, sagitta.BOOT):
            if self._booted_ns == NEVER_NS:
                self._booted_ns = self.sample_due_ns = t_ns + _BOOT_NS
            return _DONE
        if t_ns <= self._booted_ns:
            return None
        if kind == sagitta.ACTION:
            if identifier != sagitta.SET_TIME or len(body) != sagitta.TIME_US.size:
                return _FAILED
            self._clock_offset_us = sagitta.TIME_US.unpack(body)[0] - t_ns // 1000
            return _DONE
        if kind == sagitta.SET_PARAMETER:
            self._parameters[identifier] = body
            slots = self._parameters[sagitta.SUBSCRIPTION][: sagitta.SUBSCRIPTION_SLOTS]
            self._subscribed = [slot for slot in slots if slot in _TELEMETRY]
            return _DONE
        if kind == sagitta.READ_PARAMETER:
            return self._parameters.get(identifier)
        if kind == sagitta.REQUEST_TELEMETRY and identifier in _TELEMETRY:
            return self._telemetry(identifier)
        return None

    def on_sample(self, t_ns: int) -> None:
        self._exposed_ns = t_ns
        self.expose(t_ns)
        self._counter = (self._counter + 1) & 0xFFFFFFFF
        for identifier in self._subscribed:
            body = self._telemetry(identifier)
            frame = sagitta.encode(self.unit.address, sagitta.UNSOLICITED, identifier, body)
            self.send(t_ns + self.latency_ns, frame)

    def _telemetry(self, identifier: int) -> bytes:
        fault_ns = self.symptoms.clock_offset_ns if self.symptoms else 0
        time_us = ((self._exposed_ns + fault_ns) // 1000 + self._clock_offset_us) % 2**64
        header = sagitta.HEADER.pack(0, self._counter, time_us)
        if identifier == sagitta.CENTROIDS:
            return header + self._centroids()
        if identifier == sagitta.SOLUTION:
            return header + self._solution()
        return header + sagitta.TEMPERATURES.pack(*_TEMPERATURES_C)

    def _centroids(self) -> bytes:
        xy, magnitudes = self.centroids()
        if (unit := self.unit).centroid_units:
            centre, focal_length = unit.optics
            xy = [(px - unit.width_px / 2) * focal_length / unit.focal_px + centre for px in xy]
        # The real scale is unconfirmed; this one is tenths of a magnitude, from -2.
        return sagitta.pack_centroids(xy, [int(10 * magnitude + 20.5) for magnitude in magnitudes])

    def _solution(self) -> bytes:
        attitude = self.solve()
        self._stable = self._stable + 1 if attitude else 0
        strategy = (sagitta.LISA_LOW_CONFIDENCE, sagitta.LISA_GOOD, sagitta.TRACKING_GOOD)
        valid, q = attitude is not None, attitude or (0, 0, 0, 0)
        matched = self.stars_seen if valid else 0
        return sagitta.SOLUTION_FIELDS.pack(
            *(*q, valid),
            *(*q, 0, self.stars_seen, matched),
            *(*q, valid, matched),
            *(self._stable < 2, valid, self._stable & 0xFFFFFFFF, strategy[min(self._stable, 2)]),
        )
