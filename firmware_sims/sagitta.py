"""The arcsec Sagitta star tracker. It is silent until it has been booted."""

from contextlib import suppress

from firmware_sims.base import Emulator
from firmware_sims.camera import Camera, TrackerUnit
from firmware_sims.world import World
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


class SagittaEmulator(Emulator[SagittaUnit]):
    settings = SagittaUnit

    def __init__(self, name: str, unit: SagittaUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        self._camera = Camera(unit, self.noise("centroids"))
        # The real scale is unconfirmed; this one is tenths of a magnitude, from -2.
        self._magnitude_bytes = [round(10 * (m + 2)) for m in self._camera.magnitudes.tolist()]
        self._deframer = slip.Deframer(sagitta.MAX_MESSAGE_BYTES)
        self._booted_ns = NEVER_NS
        self._parameters = {sagitta.SUBSCRIPTION: bytes(sagitta.SUBSCRIPTION_SLOTS)}
        self._subscribed: list[int] = []
        self._clock_offset_us = self._counter = self._stable = 0
        self._exposed_ns = self._stars = 0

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
        self._exposed_ns, self._stars = t_ns, self._camera.expose(self.world.at(t_ns))
        self._counter = (self._counter + 1) & 0xFFFFFFFF
        for identifier in self._subscribed:
            body = self._telemetry(identifier)
            frame = sagitta.encode(self.unit.address, sagitta.UNSOLICITED, identifier, body)
            self.send(t_ns + self.latency_ns, frame)

    def _telemetry(self, identifier: int) -> bytes:
        time_us = (self._exposed_ns // 1000 + self._clock_offset_us) % 2**64
        header = sagitta.HEADER.pack(0, self._counter, time_us)
        if identifier == sagitta.CENTROIDS:
            stars, xy_px = self._camera.centroids()
            magnitudes = map(self._magnitude_bytes.__getitem__, stars)
            return header + sagitta.pack_centroids(xy_px, magnitudes)
        if identifier == sagitta.SOLUTION:
            return header + self._solution()
        return header + sagitta.TEMPERATURES.pack(*_TEMPERATURES_C)

    def _solution(self) -> bytes:
        attitude = self._camera.solve()
        self._stable = self._stable + 1 if attitude else 0
        strategy = (sagitta.LISA_LOW_CONFIDENCE, sagitta.LISA_GOOD, sagitta.TRACKING_GOOD)
        valid, q = attitude is not None, attitude or (0, 0, 0, 0)
        matched = self._stars if valid else 0
        return sagitta.SOLUTION_FIELDS.pack(
            *(*q, valid),
            *(*q, 0, self._stars, matched),
            *(*q, valid, matched),
            *(self._stable < 2, valid, self._stable & 0xFFFFFFFF, strategy[min(self._stable, 2)]),
        )
