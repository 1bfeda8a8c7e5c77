"""Date columns and untidy rows in the table reader."""

from datetime import UTC, datetime

import numpy as np
import pytest

from fsw.base.errors import InputError
from fsw.inputs.csv_table import read_numbers
from fsw.inputs.dates import posix_s

WHEN_S = datetime(2019, 7, 8, 16, 5, 9, tzinfo=UTC).timestamp()


def read(tmp_path, text, names=("t", "b"), **options):
    (path := tmp_path / "table.csv").write_text(text)
    return read_numbers(path, dict.fromkeys(names, ()), names, dates=["t"], **options).columns


@pytest.mark.parametrize(
    "text",
    [
        *("2019-07-08T16:05:09Z", "2019-07-08 16:05:09.000 UTC", "2019/7/8 4:05:09 PM"),
        *("2019-07-08T18:35:09+02:30", "2019-07-08 11:05:09 -0500", "2019-189T16:05:09"),
        *("8 Jul 2019 16:05:09.0", "July 8, 2019, 16:05:09", "08.07.2019 16:05:09,0"),
        *("20190708T160509Z", "Mon, 08 Jul 2019 16:05:09 GMT", "2019:189 16:05:09"),
    ],
)
def test_spellings_of_one_time(text):
    assert posix_s(text) == WHEN_S


@pytest.mark.parametrize(
    "text", ["", "soon", "2019-02-30", "2019-366", "2019-07-08 24:30", "2019-07-08 16:05 PST"]
)
def test_what_is_no_date(text):
    assert posix_s(text) is None


def test_the_column_settles_the_order_of_day_and_month_or_is_refused(tmp_path):
    for first, second in (("08/07", "13/07"), ("7/8", "7/13")):
        text = f"t,b\n{first}/2019 16:05:09,1\n{second}/2019 16:05:09,2\n"
        assert read(tmp_path, text)["t"].tolist() == [WHEN_S, WHEN_S + 5 * 86400]
    with pytest.raises(InputError, match=r"line 2.*either way round"):
        read(tmp_path, "t,b\n08/07/2019 16:05,1\n", untidy=True)


def test_untidy_rows_are_nan_only_on_request_and_while_few(tmp_path):
    text = "t,b\n" + "1,2\n" * 8 + "3,\n4,NaN\n5,#REF!\n6\n"
    assert np.isnan(read(tmp_path, text, untidy=True)["b"]).tolist() == [False] * 8 + [True] * 4
    with pytest.raises(InputError, match="line 10: b is ''"):
        read(tmp_path, text)
    with pytest.raises(InputError, match=r"line 12: b is '#REF!'.*3 of 13 rows"):
        read(tmp_path, text + "7,x\n", untidy=True)


@pytest.mark.parametrize("cell", ["########", "#NV", "#N/D", "#¡DIV/0!"])
def test_a_spoilt_first_cell_is_no_comment(tmp_path, cell):
    text = "t,b\n########\n#9,9\n# A,1\n" + "1,2\n" * 8 + f"{cell},3\n"
    assert np.isnan(read(tmp_path, text, untidy=True)["t"]).tolist() == [False] * 8 + [True]
    with pytest.raises(InputError, match="line 13: t is '#"):
        read(tmp_path, text)


@pytest.mark.parametrize(("mark", "second"), [("", "b,t"), ("", "t,b_uT"), ("# ", "b,t")])
def test_a_second_header_must_match_the_first(tmp_path, mark, second):
    rows = "1,2\n" * 8
    assert len(read(tmp_path, f"{mark}t,b\n{rows}" * 2, untidy=True)["t"]) == 16
    with pytest.raises(InputError, match="line 10 is a second header"):
        read(tmp_path, f"{mark}t,b\n{rows}{mark}{second}\n{rows}", untidy=True)


def test_columns_that_differ_only_by_a_sign(tmp_path):
    assert read(tmp_path, "t,+X,-X\n0,1,2\n", ("t", "-X"))["-X"].tolist() == [2]
    with pytest.raises(InputError, match="'-X' is missing"):
        read(tmp_path, "t,+X\n0,1\n", ("t", "-X"))
