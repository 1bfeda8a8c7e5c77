"""The VectorNav VN-100. Its attitude outputs are its own gyro's dead reckoning."""

import math

from firmware_sims.base import Emulator, SentAxes, Simulated, gain_matrix
from firmware_sims.kernels import Struct, ffi, lib
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize
from firmware_sims.world import World
from fsw.base.errors import FrameError
from fsw.base.units import NEVER_NS, SECOND_NS, period_ns, to_ns
from fsw.devices import datasheets
from fsw.devices.codecs import vn100
from fsw.inputs.settings import NonNegative, Vector
from fsw.maths.rotation import (
    IDENTITY,
    ZERO,
    Vec,
    conjugate,
    quat_of,
    rotate,
    scale,
    vec_of,
)

_BAD_CHECKSUM, _BAD_COMMAND, _TOO_FEW, _TOO_MANY, _BAD_PARAMETER, _BAD_REGISTER = range(3, 9)
_BAUD_TOO_LOW = 12
_TEMPERATURE_C, _PRESSURE_KPA = 20.0, 0.0
_TIME_AND_RATE = vn100.TIME | vn100.RATE

_TEXT_FORMATS = {
    vn100.ANGLES: ("{:+08.3f}",) * 3,
    vn100.QUATERNION: ("{:+09.6f}",) * 4,
    vn100.FIELD_AND_AIR: ("{:+07.4f}",) * 3,
    vn100.ACCELERATION: ("{:+07.3f}",) * 3,
    vn100.RATE: ("{:+09.6f}",) * 3,
}
_NINE_AXES = (vn100.FIELD_AND_AIR, vn100.ACCELERATION, vn100.RATE)
_RAW_REGISTER, _YMR_REGISTER = 54, 27
_MEASUREMENT_REGISTERS = {
    8: (vn100.ANGLES,),
    9: (vn100.QUATERNION,),
    15: (vn100.QUATERNION, *_NINE_AXES),
    17: (vn100.FIELD_AND_AIR,),
    18: (vn100.ACCELERATION,),
    19: (vn100.RATE,),
    20: _NINE_AXES,
    _YMR_REGISTER: (vn100.ANGLES, *_NINE_AXES),
    _RAW_REGISTER: _NINE_AXES,
}


class _RefusedError(Exception):
    """A refused command. Its argument is the code for the VNERR reply."""


class Vn100Unit(datasheets.Vn100, Simulated):
    """The simulated VN-100's settings: its datasheet, true gyro errors and sampling phase."""

    bias_deg_h: Vector = ZERO
    scale_error: Vector = ZERO
    sent_axes: SentAxes = None
    phase_s: NonNegative = 0.0
    """The time of one sample. The others fall whole periods from it."""


class Vn100Emulator(Emulator[Vn100Unit]):
    """Emulates the VN-100's registers, ASCII stream and binary output."""

    settings = Vn100Unit
    faults = SENSOR_FAULTS | {"clock_offset"}
    fault_size = FaultSize("size_deg_s", math.radians(1), 0.5)

    def __init__(self, name: str, unit: Vn100Unit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        self._firmware = ffi.new("sim_vn100 *")
        self._gyro = ffi.addressof(self._firmware, "gyro")
        self._gyro[0] = {
            "axes": {
                "mount": unit.true_mount_wxyz,
                "gain": gain_matrix(unit.scale_error, sent_axes=unit.sent_axes),
                "bias": scale(unit.bias_deg_h, math.radians(1 / 3600)),
                "quantum": math.radians(unit.quantum_deg_s),
                "range": math.radians(unit.range_deg_s),
                "noise": self.noise("noise")[0],
            },
            "noise_rad_root_s": math.radians(unit.noise_deg_root_s),
            "bias_walk_rad_s_root_s": math.radians(unit.bias_walk_deg_s_root_s),
            "walk": self.noise("bias walk")[0],
            "last_ns": -1,
            "reckoned": IDENTITY,
        }

    def power_on(self, t_ns: int) -> None:
        self._firmware.on_ns = t_ns
        self._decoder = vn100.Decoder(unchecked=True)
        self._paused = False
        self._stream_type, self._stream_hz = vn100.YMR_STREAM, 40
        self._binary_port, self._divisor, self._mask = 0, 0, 0
        self._restart_output(t_ns)

    def _restart_output(self, t_ns: int) -> None:
        """Schedules the next sample. Binary output, when it is on, replaces the ASCII stream."""
        if self._binary_port:
            self.period_ns = self._divisor * SECOND_NS // vn100.IMU_RATE_HZ
        else:
            self.period_ns = period_ns(self._stream_hz)
        has_kernel = self._binary_port and self._mask == _TIME_AND_RATE
        self._sample_by(
            "sim_vn100_sample" if has_kernel else None, self._firmware, self.world._plant
        )
        running = (self._binary_port or self._stream_type) and not self._paused
        since_ns = (t_ns - to_ns(self.unit.phase_s)) % self.period_ns
        self.sample_due_ns = t_ns - since_ns + self.period_ns if running else NEVER_NS

    def on_sample(self, t_ns: int) -> None:
        if not self._binary_port:
            frame = vn100.sentence("VNYMR", *self._read_measurement(t_ns, _YMR_REGISTER))
        else:
            fields = sorted(self._measure(t_ns).items())
            values = (value for bit, part in fields if bit & self._mask for value in part)
            frame = vn100.packet(self._mask, self._clock_ns(t_ns), *values)
        self.send(t_ns + self.latency_ns, frame)

    def _rate(self, moment: Struct) -> Vec:
        rate = vec_of(lib.sim_gyro_read(self._gyro, moment, self.period_ns / SECOND_NS))
        return self.symptoms.distort(rate, self._gyro.axes.range) if self.symptoms else rate

    def _clock_ns(self, t_ns: int) -> int:
        fault_ns = self.symptoms.clock_offset_ns if self.symptoms else 0
        return int(t_ns - self._firmware.on_ns + fault_ns) % 2**64

    def _measure(self, t_ns: int) -> dict[int, tuple[float, ...]]:
        moment, to_sensor = self.world.at(t_ns), conjugate(quat_of(self._gyro.axes.mount))
        rate = self._rate(moment)
        w, x, y, z = quat_of(self._gyro.reckoned)
        yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        pitch = math.asin(max(-1, min(1, 2 * (w * y - x * z))))
        roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        field_gauss = scale(rotate(to_sensor, vec_of(moment.truth.field_body_t)), 1e4)
        return {
            vn100.ANGLES: tuple(map(math.degrees, (yaw, pitch, roll))),
            vn100.QUATERNION: (x, y, z, w),
            vn100.RATE: rate,
            vn100.ACCELERATION: rotate(to_sensor, vec_of(moment.specific_force_body_m_s2)),
            vn100.FIELD_AND_AIR: (*field_gauss, _TEMPERATURE_C, _PRESSURE_KPA),
        }

    def _read_measurement(self, t_ns: int, register: int) -> list[str]:
        measured = self._measure(t_ns)
        texts = [
            form.format(value)
            for field in _MEASUREMENT_REGISTERS[register]
            for form, value in zip(_TEXT_FORMATS[field], measured[field], strict=False)
        ]
        atmosphere = [f"{_TEMPERATURE_C:+05.1f}", f"{_PRESSURE_KPA:+08.3f}"]
        return texts + atmosphere if register == _RAW_REGISTER else texts

    def on_bytes(self, t_ns: int, data: bytes) -> None:
        for item in self._decoder.feed(data):
            try:
                if isinstance(item, FrameError) and item.framed:
                    raise _RefusedError(_BAD_CHECKSUM)
                if isinstance(item, list):
                    self.send(t_ns, vn100.sentence(*item, *self._obey(t_ns, item[0], item[1:])))
            except _RefusedError as error:
                self.send(t_ns, vn100.sentence("VNERR", f"{error.args[0]:02d}"))

    def _obey(self, t_ns: int, command: str, words: list[str]) -> list[object]:
        """Obeys a command, and returns the fields that the reply adds to the command's echo."""
        if command == "VNRRG":
            (register,) = _integers(words, 10)
            return self._read(t_ns, register)
        if command == "VNWRG":
            self._write(_integers(words[:1], 10)[0], words[1:])
        elif command == "VNASY":
            self._paused = not _integers(words, 10)[0]
        else:
            raise _RefusedError(_BAD_COMMAND)
        self._restart_output(t_ns)
        return []

    def _read(self, t_ns: int, register: int) -> list[object]:
        if register in _MEASUREMENT_REGISTERS:
            return list(self._read_measurement(t_ns, register))
        settings: dict[int, list[object]] = {
            1: ["VN-100"],
            2: [1],
            3: [0],
            4: ["0.0.0.0"],
            5: [self.unit.baud],
            vn100.STREAM_TYPE: [self._stream_type],
            vn100.STREAM_RATE: [self._stream_hz],
            vn100.BINARY_OUTPUT: [self._binary_port, self._divisor, "01", f"{self._mask:04X}"],
        }
        if register not in settings:
            raise _RefusedError(_BAD_REGISTER)
        return settings[register]

    def _write(self, register: int, words: list[str]) -> None:
        if register == vn100.STREAM_TYPE:
            (kind,) = _integers(words, 10)
            self._require(
                kind in (0, vn100.YMR_STREAM), self._stream_hz if kind else 0, vn100.YMR_BYTES
            )
            self._stream_type = kind
        elif register == vn100.STREAM_RATE:
            (rate_hz,) = _integers(words, 10)
            self._require(
                rate_hz in vn100.ASCII_RATES_HZ,
                rate_hz if self._stream_type else 0,
                vn100.YMR_BYTES,
            )
            self._stream_hz = rate_hz
        elif register == vn100.BINARY_OUTPUT:
            port, divisor, groups, mask = _integers(words, 10, 10, 16, 16)
            known = groups == 1 and vn100.packet_bytes(mask) > 0
            self._require(0 <= port <= 3 and 0 < divisor < 0x10000 and known, 0, 0)
            self._require(
                True, vn100.IMU_RATE_HZ / divisor if port else 0, vn100.packet_bytes(mask)
            )
            self._binary_port, self._divisor, self._mask = port, divisor, mask
        else:
            raise _RefusedError(_BAD_REGISTER)

    def _require(self, valid: bool, rate_hz: float, frame_bytes: int) -> None:
        if not valid:
            raise _RefusedError(_BAD_PARAMETER)
        if rate_hz * frame_bytes * datasheets.BITS_PER_BYTE > self.unit.baud:
            raise _RefusedError(_BAUD_TOO_LOW)


def _integers(words: list[str], *bases: int) -> list[int]:
    if len(words) != len(bases):
        raise _RefusedError(_TOO_FEW if len(words) < len(bases) else _TOO_MANY)
    try:
        return [int(word, base) for word, base in zip(words, bases, strict=True)]
    except ValueError:
        raise _RefusedError(_BAD_PARAMETER) from None
