import numpy as np
import pytest

from fsw.devices.codecs.wire import ffi, lib


@pytest.mark.parametrize(
    "device_clock",
    [
        lambda t: t + 10**18,
        lambda t: int(t * 1.0005),
        lambda t: int(t * 0.9995),
        lambda t: t % 2**33,
    ],
    ids=["offset", "fast", "slow", "wrapping"],
)
def test_stamps_are_read_on_our_clock_despite_late_arrivals(device_clock):
    rng, clock, errors_ms = np.random.default_rng(0), ffi.new("wire_clock *"), []
    for t_ns in range(0, 100 * 10**9, 10**8):
        late_ns = int(rng.exponential(5e6))
        errors_ms.append(
            (lib.wire_clock_follow(clock, device_clock(t_ns), t_ns + late_ns) - t_ns) / 1e6
        )
    assert min(errors_ms) > -0.1
    assert np.median(errors_ms) < 1.5
