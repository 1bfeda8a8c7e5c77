"""Starts one real device with its flight driver, reads it, and says what may be wrong."""

import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from fsw.base.errors import InputError
from fsw.base.units import MILLISECOND_NS, SECOND_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.datasheets import Kind
from fsw.devices.drivers import DRIVERS, has_wire
from fsw.devices.drivers.base import Context, Driver, SampleDriver
from fsw.devices.drivers.guide import GuideDriver
from fsw.devices.drivers.spinner import PicketDriver, SlitDriver
from fsw.devices.drivers.torquers import TorquerDriver
from fsw.devices.drivers.valves import ValveDriver
from fsw.devices.drivers.wheel import WheelDriver
from fsw.host.ports import open_port
from fsw.inputs.settings import suggest, validate
from fsw.packets import space_packet
from fsw.packets.telemetry import Downlink, unpack_event
from hil.hardware import advice, health
from hil.scenario.files import load_scenario

_TICK_NS = 5 * MILLISECOND_NS
_KEPT_BYTES = 8192


@dataclass(frozen=True)
class Probed:
    """The result of a probe: the samples, the counts of frames and bytes, and any advice."""

    samples: list[dict[str, Any]]
    frames_ok: int
    frames_bad: int
    bytes_heard: int
    advice: list[str]
    healthy: bool
    """Whether all the samples came, on a sound line, and every unit on it answered."""


def least_table(protocol: str) -> dict[str, Any]:
    """The keys that a device of this protocol cannot do without."""
    if protocol not in DRIVERS:
        raise InputError(f"protocol '{protocol}' is not known; {suggest(protocol, DRIVERS)}")
    if DRIVERS[protocol].datasheet is datasheets.Thrusters:
        return (
            load_scenario("acquire").devices["thrusters"].model_dump(include={"protocol", "layout"})
        )
    return {"protocol": protocol}


def _plain(value: Any) -> Any:
    """The value in types that JSON can hold."""
    if hasattr(value, "_asdict"):
        return {key: _plain(part) for key, part in value._asdict().items()}
    if isinstance(value, tuple | list):
        return [_plain(part) for part in value] or None
    return value if value is None or isinstance(value, int | float | str) else str(value)


def _take_samples(driver: Driver[Any], since_ns: int) -> list[dict[str, Any]]:
    found: list[tuple[int, dict[str, Any]]] = []
    if isinstance(driver, SampleDriver):
        key = "q_wxyz" if driver.sheet.core_sensor_kind == Kind.TRACKER else driver.quantity
        if driver.sheet.core_sensor_kind == Kind.TRACKER and driver.sheet.sends_centroids:
            key = "centroids_xy"
        for t_ns, value in driver.samples:
            found.append((t_ns, {"valid": value is not None and value != (), key: _plain(value)}))
        driver.samples.clear()
    elif isinstance(driver, GuideDriver):
        for t_ns, tracks in driver.samples:
            found.append((t_ns, {"valid": bool(tracks), "stars": [t._asdict() for t in tracks]}))
        driver.samples.clear()
    elif isinstance(driver, SlitDriver) and driver.heard_ns > since_ns:
        pulses = [{"t_s": t / SECOND_NS, "sun_slit": list(sun)} for t, sun in driver.pulses]
        found.append((driver.heard_ns, {"valid": bool(pulses), "pulses": pulses[-1:]}))
    elif isinstance(driver, PicketDriver) and driver.heard_ns > since_ns:
        transits = [one._asdict() for one in driver.transits]
        found.append((driver.heard_ns, {"valid": bool(transits), "transits": transits}))
    elif isinstance(driver, WheelDriver):
        for address, (t_ns, speed_rad_s) in driver.readings.items():
            if t_ns > since_ns:
                found.append(
                    (t_ns, {"valid": True, "address": address, "speed_rad_s": speed_rad_s})
                )
    elif isinstance(driver, ValveDriver) and driver.heard_ns > since_ns:
        found.append((driver.heard_ns, {"valid": True, "open_mask": driver.open_mask}))
    elif isinstance(driver, TorquerDriver) and driver.heard_ns > since_ns:
        found.append((driver.heard_ns, {"valid": True, "dipole_a_m2": list(driver.reported_a_m2)}))
    elif driver.heard_ns > since_ns:
        found.append((driver.heard_ns, {"valid": True}))
    return [{"t_s": t_ns / SECOND_NS} | sample for t_ns, sample in found]


def _has_heard_enough(driver: Driver[Any], samples: list[dict[str, Any]], now_ns: int) -> bool:
    """Whether every unit on the line has answered, or has had time to."""
    waited_ns = now_ns - to_ns(samples[0]["t_s"])
    return waited_ns >= driver.silence_ns or not health.silent_units(driver, samples)


def probe_device(
    protocol: str,
    port: str,
    *,
    count: int = 5,
    timeout_s: float = 10.0,
    settings: Mapping[str, Any] | None = None,
) -> Probed:
    """Reads up to `count` samples, in the device's own frame. It never moves an actuator.

    `settings` are the device's datasheet keys, such as `baud`. A faulty or silent device raises
    nothing: see `healthy` and `advice`. Raises InputError, or LinkError if the port won't open.
    """
    if count < 1 or not 0 < timeout_s < 1e6:
        raise InputError("--count and --timeout must be positive")
    table = least_table(protocol) | dict(settings or {}) | {"protocol": protocol, "port": port}
    if not has_wire(protocol):
        raise InputError(f"{protocol} has no wire, so there is nothing to probe")
    sheet = validate(DRIVERS[protocol].datasheet, table, f"{protocol} (--set KEY=VALUE)")
    if isinstance(sheet, datasheets.Wheels) and any(one.speed_rad_s for one in sheet.wheels):
        raise InputError("wheels: a probe never moves a wheel; leave out speed_rad_s")
    downlink = Downlink()
    driver = DRIVERS[protocol](protocol, sheet, Context(downlink, datetime.now(UTC), _TICK_NS))
    samples: list[dict[str, Any]] = []
    heard, sent, bytes_heard = b"", b"", 0
    with closing(open_port(port, sheet.baud)) as line:
        origin_ns, now_ns = time.monotonic_ns(), 0
        while now_ns < to_ns(timeout_s):
            if data := driver.transmit(now_ns):
                line.write(data)
                sent = (sent + data)[:_KEPT_BYTES]
            time.sleep(_TICK_NS / SECOND_NS)
            before_ns, now_ns = now_ns, time.monotonic_ns() - origin_ns
            data, stamp_ns = line.read(origin_ns + now_ns)
            if data:
                heard, bytes_heard = (heard + data)[:_KEPT_BYTES], bytes_heard + len(data)
                driver.receive(stamp_ns - origin_ns, data)
                samples += _take_samples(driver, before_ns)
            if len(samples) >= count and _has_heard_enough(driver, samples, now_ns):
                break
        lost = any(not is_open for is_open, _ in line.changes)
    events = (
        unpack_event(p[space_packet.HEADER.size :]) for _, p in space_packet.split(downlink.take())
    )
    complaint = next((detail for _, name, detail in events if name == "bad_frame"), "")
    # Bytes that never made a frame count as one bad one.
    bad = driver.frames_bad or (1 if heard and not driver.frames_ok else 0)
    evidence = advice.Evidence(sheet, heard, sent, driver.frames_ok, bad, complaint, lost)
    lines, silent = advice.give(evidence, len(samples), count), health.silent_units(driver, samples)
    if samples:  # silent wheels lower the line's rate too, which needs no advice of its own
        lines += [silent] if silent else health.doubts(driver, samples)
    healthy = len(samples) >= count and evidence.is_line_sound and not silent
    return Probed(samples[:count], driver.frames_ok, bad, bytes_heard, lines, healthy)
