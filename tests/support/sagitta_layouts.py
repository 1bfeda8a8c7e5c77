"""The Sagitta's telemetry as its documents lay it out, apart from the kernels' own offsets."""

import struct

HEADER = struct.Struct("<BIQ")
TEMPERATURES = struct.Struct("<3f")
SOLUTION_FIELDS = struct.Struct("<4ff4f3B4ffBBBIB")
_CENTROIDS = struct.Struct("<H" + "ffB" * 16)


def pack_centroids(xy_px, magnitudes):
    fields = [
        part for star in zip(xy_px[::2], xy_px[1::2], magnitudes, strict=True) for part in star
    ]
    return _CENTROIDS.pack(len(xy_px) // 2, *fields, *[0] * (48 - len(fields)))


def unpack_centroids(data):
    count, *fields = _CENTROIDS.unpack(data[HEADER.size :])
    del fields[2::3]
    return HEADER.unpack_from(data)[2], tuple(fields[: 2 * count])


def unpack_solution(data):
    fields = SOLUTION_FIELDS.unpack(data[HEADER.size :])
    return HEADER.unpack_from(data)[2], fields[:4] if fields[-3] == 1 else None
