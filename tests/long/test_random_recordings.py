"""`hil attitude` on random recordings: sound ones must pass, and wrong axes must not go unseen."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

import hil
from hil.analysis.attitude.axes import ORDERS
from tests.support.tumbles import (
    draw_tumble,
    random_tumble,
    sense,
    sense_real,
    spoil,
    write_recording,
)

pytestmark = pytest.mark.long


@cache
def tumble(seed):
    return draw_tumble("clean", seed)


def recorded(seed):
    """Readings and their noise: clean, with gaps and wild values, or in a disturbed field."""
    rng, one = np.random.default_rng([seed, 3]), tumble(seed)
    if seed % 3 == 2:
        return sense_real(rng, one, 20), 20
    readings = sense(rng, one, 300)
    return spoil(rng, one, readings) if seed % 3 else readings, 300


def test_no_sound_recording_is_accused(tmp_path):
    accused, noted = [], 0
    for seed in range(200):
        try:
            history = hil.estimate_attitude(
                *write_recording(tmp_path, tumble(seed), *recorded(seed))
            )
        except hil.InputError as error:
            accused.append((seed, str(error)))
            continue
        noted += bool(history.notes)
        said = [history.reason or "", *history.notes]
        accused += [(seed, s) for s in said if "contradict" in s or "are not valid" in s]
    print(f"\n{len(accused)} of 200 sound recordings accused, and {noted} given a note")
    assert not accused


def test_wrong_axes_are_refused_or_said_to_be_possible(tmp_path):
    outcomes = Counter()
    for seed in range(47, 2 * 47):
        right, (readings, noise_nt) = ORDERS[1 + seed % 47], recorded(seed)
        files = write_recording(tmp_path, tumble(seed), readings @ right.matrix, noise_nt)
        try:
            history = hil.estimate_attitude(*files)
        except hil.InputError as error:
            named = str(right) in str(error) or " more. " in str(error)
            outcome = "named" if named else "misnamed"
        else:
            possible = history.reason or str(right) in history.axes_not_excluded
            outcome = "not valid" if history.reason else "possible" if possible else "unseen"
        outcomes[outcome] += 1
    print(f"\n{dict(outcomes)}")
    assert not outcomes["unseen"]
    assert outcomes["misnamed"] <= outcomes["named"] / 20


def test_process_noise_is_not_tuned_to_hide_exchanged_columns(tmp_path):
    one = random_tumble(np.random.default_rng(1), 1.5, 1600, 5.0)
    readings = sense(np.random.default_rng(2), one, 100)[:, [1, 0, 2]]
    with pytest.raises(hil.InputError, match="left-handed"):
        hil.tune_process_noise(*write_recording(tmp_path, one, readings, 100))
