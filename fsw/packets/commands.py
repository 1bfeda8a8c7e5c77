"""What the ground can tell the flight software, as text and as CCSDS space packets."""

import math
import re
import struct
from binascii import crc_hqx
from dataclasses import dataclass
from typing import TypeAlias

from fsw.base.errors import FrameError, InputError
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import suggest, validate
from fsw.maths.rotation import Quat, Vec
from fsw.packets import space_packet
from fsw.packets.entries import pack_entry, unpack_entry
from fsw.packets.targets import Entry
from fsw.packets.vocabulary import Mode

MODE_APID, TARGET_APID, BURN_APID, PARAMETER_APID, DIPOLE_APID = range(0x10, 0x15)
ENTRY_APID, CLEAR_APID = 0x15, 0x16
ISOLATE_APID, RESTORE_APID = 0x18, 0x19
PRECESS_APID = 0x20
USAGE = {
    "mode": "mode NAME",
    "target": "target W,X,Y,Z",
    "timeline": "timeline {t_s = ..., ...}, or timeline clear [FROM_S [TO_S]]",
    "burn": "burn X,Y,Z [START_S]",
    "parameter": "parameter NAME=VALUE",
    "dipole": "dipole X,Y,Z",
    "isolate": "isolate THRUSTER",
    "restore": "restore",
    "precess": "precess TURN_DEG,HEADING_DEG",
}
_MAX_NAME_BYTES = 100
_MODE, _FOUR, _VALUE = struct.Struct("<B"), struct.Struct("<4d"), struct.Struct("<d")
_TWO, _THREE = struct.Struct("<2d"), struct.Struct("<3d")


@dataclass(frozen=True)
class SetMode:
    """The command `mode`: enter this mode."""

    mode: Mode


@dataclass(frozen=True)
class SetTarget:
    """The command `target`: point at this attitude, in the frame of the present target."""

    attitude_wxyz: Quat


@dataclass(frozen=True)
class AddEntry:
    """The command `timeline {...}`: add an entry, in place of any at the same time."""

    entry: Entry


@dataclass(frozen=True)
class ClearEntries:
    """The command `timeline clear`: drop the entries still to come that start in this span."""

    from_s: float = 0.0
    to_s: float = math.inf


@dataclass(frozen=True)
class StartBurn:
    """The command `burn`: change the velocity in GCRF, starting no earlier than `start_s`."""

    change_inertial_m_s: Vec
    start_s: float = 0.0


@dataclass(frozen=True)
class SetParameter:
    """The command `parameter`: change one number in the table `control`."""

    name: str
    value: float


@dataclass(frozen=True)
class SetDipole:
    """The command `dipole`: drive the torquers at this dipole, until zero or standby."""

    dipole_body_a_m2: Vec


@dataclass(frozen=True)
class Isolate:
    """The command `isolate`: shut one thruster's latch valve, and stop using it."""

    thruster: int


@dataclass(frozen=True)
class Restore:
    """The command `restore`: trust every thruster and the gyro again."""


@dataclass(frozen=True)
class Precess:
    """The command `precess`: turn a spinner's axis by this angle, on this heading."""

    turn_deg: float
    heading_deg: float


Command: TypeAlias = (
    SetMode
    | SetTarget
    | AddEntry
    | ClearEntries
    | StartBurn
    | SetParameter
    | SetDipole
    | Precess
    | Isolate
    | Restore
)


def _from_words(verb: str, words: list[str]) -> Command:
    if verb == "mode":
        (name,) = words
        if name.upper() not in Mode.__members__:
            hint = suggest(name, (mode.name.lower() for mode in Mode))
            raise InputError(f"mode '{name:.40}' is not known; {hint}")
        return SetMode(Mode[name.upper()])
    if verb == "parameter":
        name, value = words
        if len(name.encode()) > _MAX_NAME_BYTES:
            raise InputError(f"parameter '{name:.40}': no name is that long")
        return SetParameter(name, float(value))
    if verb == "isolate":
        (thruster,) = bytes(map(int, words))
        return Isolate(thruster)
    if verb == "timeline":
        if words[:1] != ["clear"] or len(words) > 3:
            raise ValueError
        return ClearEntries(*map(float, words[1:]))
    if verb == "restore":
        () = words
        return Restore()
    if verb == "dipole":
        x, y, z = map(float, words)
        return SetDipole((x, y, z))
    if verb == "precess":
        turn_deg, heading_deg = map(float, words)
        return Precess(turn_deg, heading_deg)
    if verb == "burn":
        x, y, z, start_s = map(float, words if len(words) == 4 else [*words, "0"])
        return StartBurn((x, y, z), start_s)
    w, x, y, z = map(float, words)
    if not 1e-6 < (length := math.hypot(w, x, y, z)) < math.inf:
        raise InputError("target: the quaternion is zero or not finite")
    return SetTarget((w / length, x / length, y / length, z / length))


def parse(text: str) -> Command:
    verb, *words = text.replace(",", " ").replace("=", " ").split() or [""]
    if verb not in USAGE:
        raise InputError(f"command '{verb:.40}' is not known; {suggest(verb, USAGE)}")
    if verb == "timeline" and (rest := text.strip()[len(verb) :].strip()).startswith("{"):
        table = parse_toml(f"entry = {rest}", "command timeline")
        if len(table) == 1:
            return AddEntry(validate(Entry, table["entry"], "command timeline"))
    groups = re.sub(r" ?, ?", ",", " ".join(text.split())).split()[1:]
    if len(groups) > 1 and any(group.count(",") == 1 for group in groups):
        raise InputError(
            f"command '{text:.100}': a comma could be a decimal one; expected {USAGE[verb]}"
        )
    try:
        return _from_words(verb, words)
    except ValueError:
        raise InputError(f"command '{text:.100}': expected {USAGE[verb]}") from None


def encode(command: Command, count: int) -> bytes:
    """The command as a space packet, which ends in a CRC-16/CCITT over all that comes before."""
    match command:
        case SetMode(mode):
            apid, data = MODE_APID, _MODE.pack(mode)
        case SetTarget(attitude):
            apid, data = TARGET_APID, _FOUR.pack(*attitude)
        case AddEntry(entry):
            apid, data = ENTRY_APID, pack_entry(entry.model_dump())
        case ClearEntries(from_s, to_s):
            apid, data = CLEAR_APID, _TWO.pack(from_s, to_s)
        case StartBurn(change, start_s):
            apid, data = BURN_APID, _FOUR.pack(*change, start_s)
        case SetParameter(name, value):
            apid, data = PARAMETER_APID, _VALUE.pack(value) + name.encode()[:_MAX_NAME_BYTES]
        case SetDipole(dipole):
            apid, data = DIPOLE_APID, _THREE.pack(*dipole)
        case Isolate(thruster):
            apid, data = ISOLATE_APID, bytes([thruster])
        case Restore():
            apid, data = RESTORE_APID, b""
        case Precess(turn_deg, heading_deg):
            apid, data = PRECESS_APID, _TWO.pack(turn_deg, heading_deg)
    body = space_packet.encode(space_packet.TELECOMMAND | apid, count, data + b"\0\0")[:-2]
    return body + crc_hqx(body, 0xFFFF).to_bytes(2, "big")


def decode(packet: bytes) -> Command:
    if len(packet) < space_packet.HEADER.size + 2 or crc_hqx(packet, 0xFFFF):
        raise FrameError("it fails its CRC")
    apid = space_packet.HEADER.unpack_from(packet)[0] ^ space_packet.TELECOMMAND
    data = packet[space_packet.HEADER.size : -2]
    try:
        if apid == MODE_APID:
            return SetMode(Mode(*_MODE.unpack(data)))
        if apid == TARGET_APID:
            return SetTarget(_FOUR.unpack(data))
        if apid == ENTRY_APID:
            return AddEntry(Entry.model_validate(unpack_entry(data)))
        if apid == CLEAR_APID:
            return ClearEntries(*_TWO.unpack(data))
        if apid == BURN_APID:
            x, y, z, start_s = _FOUR.unpack(data)
            return StartBurn((x, y, z), start_s)
        if apid == DIPOLE_APID:
            return SetDipole(_THREE.unpack(data))
        if apid == ISOLATE_APID:
            (thruster,) = data
            return Isolate(thruster)
        if apid == RESTORE_APID and not data:
            return Restore()
        if apid == PRECESS_APID:
            return Precess(*_TWO.unpack(data))
        if apid == PARAMETER_APID:
            return SetParameter(data[_VALUE.size :].decode(), *_VALUE.unpack_from(data))
    except (struct.error, ValueError):
        raise FrameError(f"its {len(data)} bytes of data do not fit APID {apid:#x}") from None
    raise FrameError("it is no known telecommand")
