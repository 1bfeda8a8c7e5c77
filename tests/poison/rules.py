"""What a flight kernel may do with one input that is not finite. See docs/bench/kernels.md."""

import math
import re

import numpy as np

from fsw.kernels import OK, ffi

# What an estimator has learnt: these structs, from this field on. The fields before are settings.
_LEARNT_FROM = {
    "fsw_coarse": "first_ns",
    "fsw_contingency": "started",
    "fsw_filter": "anchored",
    "fsw_gyroless": "residual",
    "fsw_thruster_watch": "pulse",
}
# The caller is told not to use these unless the status is good.
_VOID_IF_REFUSED = ("fsw_estimate", "fsw_gyroless_state", "fsw_star_match", "fsw_spin_matches")
# Here a kernel leaves the bad item out, and answers from the rest.
_LEFT_OUT = re.compile(
    r"fsw_stars_load: |fsw_stars_(track|identify): index\.(sky\.stars|triangles)"
    r"|fsw_contingency_vector: state\.(sun|field)\."
    r"|fsw_gyroless_\w+: g\.(event|seeds|cursor|target|step|sample|filter|best_\w+|rtsf|leader"
    r"|field_\w+|drive|scatter_\w+)\b"
)


def commands(call):
    """Whether the call has asked for a pulse, a torque or a dipole."""
    for region in call.regions:
        if region.by_value or "." in region.name or not len(region.live):
            continue
        name, made = region.kind.cname, region.pointer[0]
        if (
            (name == "fsw_firing" and made.count)
            or (name == "fsw_allocation" and any(made.on_s))
            or (name == "fh_vec" and (made.x or made.y or made.z))
            or (name == "fsw_wheels" and _wheels_moved(region))
        ):
            return True
    return False


def _wheels_moved(region):
    start = ffi.offsetof("fsw_wheels", "momentum_n_m_s") // 8
    now, before = (image.view(np.float64)[start:] for image in (region.live, region.before))
    count = region.pointer.count
    return any(now[-3:]) or any((now[:count] != before[:count]) & np.isfinite(now[:count]))


def _is_learnt(region, offset):
    name = region.kind.cname
    return name in _LEARNT_FROM and offset >= ffi.offsetof(name, _LEARNT_FROM[name])


def _changes(region, clean, place):
    """The bytes that are not as the clean call left them, apart from the poison itself."""
    offsets = region.differences(clean)
    return offsets[offsets // 8 != place.offset // 8] if region is place.region else offsets


def _new_doubles(region, offsets):
    """The doubles there that the call has written."""
    if not len(which := region.doubles_at(offsets)):
        return np.zeros(0)
    now, before = (image.view(np.float64)[which] for image in (region.live, region.before))
    return now[now.view(np.uint64) != before.view(np.uint64)]


def offence(name, has_status, call, place, result, clean_result, clean_images):
    """What is wrong with how the poisoned call ended, or None."""
    pairs = zip(call.regions, clean_images, strict=True)
    changes = {region: _changes(region, clean, place) for region, clean in pairs}
    if result == clean_result and not any(map(len, changes.values())):
        return None
    new = {region: _new_doubles(region, at) for region, at in changes.items() if len(at)}
    spoilt = [region for region, values in new.items() if not np.isfinite(values).all()]
    damaged = _is_learnt(place.region, place.offset)
    if damaged and any(region.kind.cname in _LEARNT_FROM for region in spoilt):
        # It cannot be found without a search on every tick, so it may spread, but not get out.
        outside = [region for region in spoilt if region.kind.cname not in _LEARNT_FROM]
        return f"let it out into {outside[0].name}" if outside and result == (OK,) else None
    if has_status and result != (OK,):
        if commands(call):
            return "refused, but gave a command"
        for region, values in new.items():
            if values.any() and region.kind.cname not in _VOID_IF_REFUSED and not damaged:
                return f"refused, but changed {region.name}"
        return None
    if _LEFT_OUT.match(f"{name}: {place.path}") and not spoilt:
        return None
    if has_status:
        return "gave FH_OK and another answer"
    if result == (0,) and not any(len(_changes(r, r.before, place)) for r in call.regions):
        return None  # a count of work done, and none was
    if not spoilt and all(map(math.isfinite, result)):
        return "gave another answer, which looks sound"
    if any(region.kind.cname in _LEARNT_FROM for region in spoilt):
        return "spoilt an estimator"
    return None
