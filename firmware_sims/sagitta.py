"""The arcsec Sagitta star tracker. It is silent until it has been booted."""

from contextlib import suppress

from firmware_sims.camera import Camera, TrackerUnit
from firmware_sims.kernels import ffi, lib
from firmware_sims.symptoms import Symptoms
from firmware_sims.world import World
from fsw.base.errors import FrameError
from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.devices import datasheets
from fsw.devices.codecs import sagitta, slip

_BOOT_NS = 2 * SECOND_NS
_FALSE_STAR_MAGNITUDE = 2.0
_DONE, _FAILED = b"\x00", b"\x01"
_TELEMETRY = (sagitta.SOLUTION, sagitta.TEMPERATURE, sagitta.CENTROIDS)


def _magnitude_code(magnitude: float) -> int:
    """A magnitude as the byte sent: tenths, counted from -2. The real scale is unconfirmed."""
    return min(255, max(0, int(10 * magnitude + 20.5)))


class SagittaUnit(datasheets.Sagitta, TrackerUnit):
    """The simulated Sagitta's settings."""


class SagittaEmulator(Camera[SagittaUnit]):
    """Emulates the Sagitta's boot, parameters, clock and subscribed telemetry."""

    settings = SagittaUnit
    faults = Camera.faults | {"clock_offset"}

    def __init__(self, name: str, unit: SagittaUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        self._codes = ffi.new("uint8_t[]", [*map(_magnitude_code, self._magnitudes.tolist())])
        firmware = self._firmware = ffi.new(
            "sim_sagitta *", (self._camera, self._image, self._codes, unit.address)
        )
        firmware.in_pixels, firmware.focal_px = not unit.centroid_units, unit.focal_px
        firmware.centre, firmware.focal_length = unit.optics
        firmware.false_magnitude = _magnitude_code(_FALSE_STAR_MAGNITUDE)
        self._sample_by("sim_sagitta_sample", firmware, world._plant)

    def power_on(self, t_ns: int) -> None:
        self._deframer = slip.Deframer(sagitta.MAX_MESSAGE_BYTES)
        self._booted_ns = NEVER_NS
        self._parameters = {sagitta.SUBSCRIPTION: bytes(sagitta.SUBSCRIPTION_SLOTS)}
        self._subscribe()
        firmware = self._firmware
        firmware.counter, firmware.stable, firmware.exposed_ns = 0, 0, t_ns
        firmware.clock_offset_us = -t_ns // 1000 % 2**64

    def show(self, t_ns: int, symptoms: Symptoms | None) -> None:
        super().show(t_ns, symptoms)
        self._firmware.clock_fault_ns = symptoms.clock_offset_ns if symptoms else 0

    def _subscribe(self) -> None:
        slots = self._parameters[sagitta.SUBSCRIPTION][: sagitta.SUBSCRIPTION_SLOTS]
        known = bytes(slot for slot in slots if slot in _TELEMETRY)
        self._firmware.subscribed = known.ljust(sagitta.SUBSCRIPTION_SLOTS, b"\0")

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
            (unix_us,) = sagitta.TIME_US.unpack(body)
            self._firmware.clock_offset_us = (unix_us - t_ns // 1000) % 2**64
            return _DONE
        if kind == sagitta.SET_PARAMETER:
            self._parameters[identifier] = body
            self._subscribe()
            return _DONE
        if kind == sagitta.READ_PARAMETER:
            return self._parameters.get(identifier)
        if kind == sagitta.REQUEST_TELEMETRY and identifier in _TELEMETRY:
            self._make_room(lib.SIM_PORT_HEADROOM)
            lib.sim_sagitta_send(self._firmware, self._port, t_ns, sagitta.REPLY | kind, identifier)
        return None

    def on_sample(self, t_ns: int) -> None:
        self.expose(t_ns)
        xy_px = self._false_xy_px
        self._firmware.false_count = len(xy_px) // 2
        self._firmware.false_xy_px = [*zip(xy_px[::2], xy_px[1::2], strict=True)]
        lib.sim_sagitta_report(self._firmware, self._port, t_ns)
