"""What to try when a probe hears nothing, or only garbage."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fsw.devices import datasheets
from fsw.devices.drivers import DRIVERS


class Evidence(NamedTuple):
    """What a probe sent and heard, from which the advice is worked out."""

    sheet: datasheets.Device
    heard: bytes
    sent: bytes
    frames_ok: int
    frames_bad: int
    complaint: str
    port_lost: bool


def _recognise(heard: bytes) -> str | None:
    """The name of the protocol that the bytes belong to, or None if no driver knows them."""
    return next(filter(None, (driver.recognise_bytes(heard) for driver in DRIVERS.values())), None)


def _for_no_samples(evidence: Evidence) -> list[str]:
    sheet, heard = evidence.sheet, evidence.heard
    usual = type(sheet).model_fields["baud"].default
    baud = f"the baud rate (tried {sheet.baud}; {sheet.protocol} is usually {usual})"
    if not heard:
        return [
            "Heard nothing. Check the power and the wiring: TX to RX, or RS-485's A and B swapped.",
            f"A device also stays silent if it cannot read us. Check {baud}, the protocol and "
            "its address (--set address=N).",
        ]
    if evidence.sent.startswith(heard):
        return [
            "Heard only our own bytes: the adapter echoes, or TX is joined to RX.",
            f"The device itself is silent. Check its power, {baud} and the protocol.",
        ]
    if evidence.frames_ok:
        return ["The device answers, but gave no sample. It may need a longer --timeout to start."]
    if other := _recognise(heard):
        return [f"These bytes look like {other}. Check the protocol and the address."]
    return [
        f"Heard only garbage, starting {heard[:12].hex(' ')}.",
        f"Check {baud}, that the line is 8N1, and that the protocol is {sheet.protocol}.",
    ]


def give(evidence: Evidence, samples: Sequence[dict[str, Any]], wanted: int) -> list[str]:
    lines = [] if samples else _for_no_samples(evidence)
    if evidence.port_lost:
        lines.append("The port vanished during the probe. Check the cable and the adapter.")
    if evidence.frames_ok and evidence.frames_bad:
        lines.append(
            f"{evidence.frames_bad} frames were refused ({evidence.complaint}). "
            "If that goes on, check the grounding, the termination and the baud rate."
        )
    if 0 < len(samples) < wanted:
        lines.append(f"Only {len(samples)} of {wanted} samples came before the time-out.")
    if samples and not any(sample["valid"] for sample in samples):
        lines.append("The link works, but the sensor sees nothing. Check its cover and its view.")
    return lines
