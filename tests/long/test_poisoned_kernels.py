"""tests/poison, on many more calls, and with every component and each of the three poisons."""

import pytest

from tests.poison.verdict import assert_no_offence

pytestmark = pytest.mark.long


def test_every_kernel_refuses_each_poisoned_input_or_is_unaffected():
    assert_no_offence("--thorough")
