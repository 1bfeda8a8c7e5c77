"""What tests/hil/builds/test_builds.py has no time for."""

import pytest

import hil
from tests.support import fly
from tests.support.builds import edited_kernels

pytestmark = pytest.mark.long


def test_kernels_from_other_headers_are_refused_with_the_differences(tmp_path):
    edits = [
        ("flight/magnetic.h", "double max_gap_s;", "double max_gap_s, spare;"),
        *(
            (f"flight/magnetic.{end}", "int64_t t_ns, fh_vec f", "int32_t t_ns, fh_vec f")
            for end in "ch"
        ),
    ]
    with pytest.raises(
        hil.LinkError, match=r"sizeof\(fsw_bdot\) is 56, expected 48; fsw_bdot_step is"
    ):
        fly(tmp_path / "run", {"duration_s": 1}, kernels=edited_kernels(tmp_path, *edits))


def test_our_own_software_passes_the_c_examples_scenario_and_doing_nothing_does_not(tmp_path):
    assert fly(tmp_path / "ours", scenario="detumble").passed
    assert not fly(tmp_path / "none", {"control.enabled": False}, "detumble").passed
