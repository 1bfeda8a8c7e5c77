"""A timeline's entry, as the data of a telecommand. docs/bench/links.md has the layout."""

import struct
from typing import Any

from fsw.packets.targets import PLACE_KEYS

_HEAD = struct.Struct("<dB4d")
_AIM = struct.Struct("<B6d")
_FRAMES = ("inertial", "orbit")
_AIMS = (None, "sun", "moon", "nadir", "velocity", "orbit_normal", "site", "star")


def pack_entry(entry: dict[str, Any]) -> bytes:
    """`entry` is the whole table of a valid entry, with None for each key that is not set."""
    data = _HEAD.pack(entry["t_s"], _FRAMES.index(entry["frame"]), *entry["attitude_wxyz"])
    for aim in (entry["point"] or {}, entry["align"] or {}):
        place = [aim[key] or 0.0 for key in PLACE_KEYS.get(aim.get("at", ""), ())]
        numbers = [*aim.get("axis", (0, 0, 0)), *place, 0, 0, 0][:6]
        data += _AIM.pack(_AIMS.index(aim.get("at")), *numbers)
    return data + str(entry["name"] or "").encode()


def unpack_entry(data: bytes) -> dict[str, Any]:
    """The entry's table, not yet validated. Raises struct.error or ValueError."""
    t_s, frame, *attitude = _HEAD.unpack_from(data)
    aims = [_AIM.unpack_from(data, _HEAD.size + n * _AIM.size) for n in (0, 1)]
    if frame >= len(_FRAMES) or any(aim[0] >= len(_AIMS) for aim in aims):
        raise ValueError
    entry = {"t_s": t_s, "frame": _FRAMES[frame], "attitude_wxyz": attitude}
    for key, (code, x, y, z, *place) in zip(("point", "align"), aims, strict=True):
        if at := _AIMS[code]:
            numbers = zip(PLACE_KEYS.get(at, ()), place, strict=False)
            entry[key] = {"axis": [x, y, z], "at": at, **dict(numbers)}
    return entry | {"name": data[_HEAD.size + 2 * _AIM.size :].decode() or None}
