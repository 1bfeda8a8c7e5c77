"""What to try when a probe hears nothing or garbage, or its line is poor."""

from typing import NamedTuple

from fsw.devices import datasheets
from fsw.devices.drivers import DRIVERS

_MOST_BAD_SHARE = 0.01


class Evidence(NamedTuple):
    """What a probe sent and heard, from which the advice is worked out."""

    sheet: datasheets.Device
    heard: bytes
    sent: bytes
    frames_ok: int
    frames_bad: int
    complaint: str
    port_lost: bool

    @property
    def is_line_sound(self) -> bool:
        """Whether the port stayed, and bad frames were rare. The first may be half of one."""
        return not self.port_lost and self.frames_bad <= 1 + _MOST_BAD_SHARE * self.frames_ok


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


def give(evidence: Evidence, samples: int, wanted: int) -> list[str]:
    """The advice on the line, for a probe that read so many `samples`."""
    lines = [] if samples else _for_no_samples(evidence)
    if evidence.port_lost:
        lines.append("The port vanished during the probe. Check the cable and the adapter.")
    if evidence.frames_ok and evidence.frames_bad:
        lines.append(
            f"{evidence.frames_bad} of {evidence.frames_bad + evidence.frames_ok} frames were "
            f"refused ({evidence.complaint}). "
            f"{'If that goes on, check' if evidence.is_line_sound else 'Check'} the grounding, "
            "the termination and the baud rate, and that nothing else talks on the line."
        )
    if 0 < samples < wanted:
        lines.append(f"Only {samples} of {wanted} samples came before the time-out.")
    return lines
