"""Files as people save them give the clean file's result, or a message that names the cause."""

import gzip
import os
import re
from pathlib import Path

import pytest

import hil
from fsw.base.errors import InputError
from fsw.inputs.csv_table import read_numbers
from fsw.packets import commands
from hil.ground.dynamics.times import parse_time
from tests.support import sample_files as files

WHEN = "2026-04-13T07:40:09"


@pytest.fixture
def read(tmp_path):
    def read(kind, content=None):
        content = files.sample(kind) if content is None else content
        (path := tmp_path / "f").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return files.read(kind, path)

    return read


def european(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


@pytest.mark.parametrize("kind", files.SAMPLES)
def test_encodings_line_ends_and_blank_lines_change_nothing(read, kind):
    text, clean = files.sample(kind), read(kind)
    saved = [
        *(text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32")),
        f"\ufeff{text}".replace("\n", "\r\n").encode("utf-16-be"),
        *(text.replace("\n", end) for end in ("\r\n", "\r", "\n\n", " \n")),
        *(f"\n{text}\x1a", text.rstrip()),
    ]
    assert [read(kind, content) for content in saved] == [clean] * len(saved)


@pytest.mark.parametrize("kind", [*files.TABLES, "tle", "tdm", "oem", "opm", "sp3"])
def test_letter_case_changes_nothing(read, kind):
    assert read(kind, files.sample(kind).upper()) == read(kind)
    assert read(kind, files.sample(kind).lower()) == read(kind)


@pytest.mark.parametrize("kind", files.TABLES)
def test_a_table_from_any_spreadsheet_is_the_clean_one(read, kind):
    text, clean = files.sample(kind), read(kind)
    head, *rows = text.splitlines(keepends=True)
    saved = {
        "semicolons": european(text),
        "tabs": european(text).replace(";", "\t"),
        "quotes": quoted(text),
        "title": f"Pass 12, second try\n2026\n,,,\n{text},,,\n",
        "a title that names the columns": f"Columns: {head.replace(',', ' ')}{text}",
        "comments that name them": f"# {head}{head}# {head.replace(',', ' ')}{''.join(rows)}",
        "a long preamble": "# a remark\n" * 90 + text,
        "two files joined": f"{head}{rows[0]}\ufeff{head}{''.join(rows[1:])}",
        "padding": text.replace(",", " ,\N{NO-BREAK SPACE}").replace(",-", ",\N{MINUS SIGN}"),
    }
    assert [name for name, content in saved.items() if read(kind, content) != clean] == []


@pytest.mark.parametrize("kind", ["scenario", "job", "readings", "tracking", "tdm", "opm"])
def test_other_spellings_of_a_date_change_nothing(read, kind):
    text, clean = files.sample(kind), read(kind)
    for spelling in (
        *(
            "13/04/2026 07:40:09",
            "4/13/2026 7:40:09 AM",
            "13.04.2026 07:40:09",
            "2026-103T07:40:09",
        ),
        *("13 April 2026 07:40:09 UTC", "2026-04-13T09:40:09+02:00", "20260413T074009Z"),
    ):
        assert read(kind, text.replace(WHEN, spelling)) == clean


@pytest.mark.parametrize("kind", ["tle", "tdm"])
def test_text_pasted_from_a_page_is_the_clean_one(read, kind):
    text = re.sub(r"(?<= )-|-(?=4 0 )", "\N{MINUS SIGN}", files.sample(kind))
    pasted = "1 May, second try\nFrom the operator\n" + text.replace(" ", "\N{NO-BREAK SPACE}")
    assert read(kind, pasted) == read(kind)


def test_xml_may_declare_an_older_encoding(read):
    text = files.TDM_XML.replace("UTF-8", "ISO-8859-1")
    assert read("tdm_xml", text.encode("latin-1")) == read("tdm_xml")


@pytest.mark.parametrize("kind", ["scenario", "tracking"])
def test_a_pipe_is_read_like_a_file(read, kind):
    out, into = os.pipe()
    os.write(into, files.sample(kind).encode())
    os.close(into)
    with os.fdopen(out):
        assert files.read(kind, Path(f"/dev/fd/{out}")) == read(kind)


def changed(kind, old, new):
    assert old in files.sample(kind)
    return kind, files.sample(kind).replace(old, new, 1)


GROUPED = "time;bx;by;bz\n1776066009;-18.300;38.000;5.900\n"
TORQUES = files.RECORDING.replace("\n", ",0\n")


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("readings", GROUPED, "line 2: bx is '-18.300', where '.' could mark decimals or thou"),
        ("centroids", "x\ty\n1,087\t212\n895\t668\n", "line 2: x is '1,087', where ',' could"),
        ("catalogue", european(files.CATALOGUE).replace("1202", "1.202"), "line 3: pm_ra_mas_yr"),
        ("centroids", "x;y\n1.087,5;2\n", "line 2: x is '1.087,5', not a number; write it with no"),
        ("centroids", "x,y\n895,854,668,023\n", "line 2 has 4 values, expected 2"),
        ("centroids", "x,y,x\n1,2,3\n", "columns 1 and 3 could both be x"),
        ("centroids", "id x y peak\n1 20 30 9\n20 30 9\n", "line 3 has 3 values, expected 4"),
        ("centroids", "x,y\n10²,5\n", "x is '10²', not a number"),
        (*changed("catalogue", "star 1", '"star\n1"'), "line 2 has 1 values, expected 6; a cell"),
        (*changed("catalogue", "pm_dec_mas_yr", "pmdec (arcsec/yr)"), "no column pm_dec_mas_yr"),
        ("recording", TORQUES.replace(",0", ",torque_x_µNm", 1), "'torque_x_µNm' is not read"),
        (*changed("scenario", WHEN, "03/04/2026 07:40"), "epoch: in '03/04/2026' the day and"),
        (*changed("job", WHEN, "8 marraskuuta 2026"), "guess.epoch: '8 marraskuuta 2026' is no"),
        (*changed("tracking", WHEN, "2016/12/31 23:59:60"), "line 2: '2016/12/31 23:59:60' is a"),
        (*changed("scenario", "100.5", "100,5"), "that line has a comma in a number"),
        (*changed("scenario", '"small"', "“small”"), "that line has a curly quote"),
        (*changed("job", "= 69", "=\N{NO-BREAK SPACE}69"), "that line has a no-break space"),
        (*changed("job", "version = 1", 'version = "1"'), "a whole number with no quotes, not '1'"),
        (*changed("job", "EME2000", "eme2000"), "did you mean 'EME2000'?"),
        (*changed("scenario", "duration_s", "Duration_S"), "did you mean 'duration_s'?"),
        (*changed("spacecraft", "{", '{"sigma_nT": 3, '), "sigma_nT: given twice"),
        ("tle", files.TLE * 2, "not 6; keep only the set that you want"),
        ("tle", re.sub(" +", " ", files.TLE), "63 characters, expected 69; every space counts"),
        ("job", files.JOB.encode("latin-1"), "line 13 is not UTF-8"),
        ("job", files.JOB.encode("utf-16")[:-1], "line 15 is not UTF-16"),
        ("sp3", files.SP3.encode("utf-16-le"), "UTF-16 with no byte-order mark"),
        ("sp3", gzip.compress(files.SP3.encode(), mtime=0), "compressed; unpack it"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_could_be_misread_is_named(read, kind, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(kind, content)


@pytest.mark.parametrize(
    "text",
    ["x;y\n1,250;2,500", "x;y\n1.250;2.500", "x;y;n\n1.250;2.5;7", "x\ty\tn\n1.250\t2.500\t7"],
)
def test_three_decimals_are_read_where_nothing_suggests_thousands(tmp_path, text):
    (path := tmp_path / "f").write_text(text)
    columns = read_numbers(path, dict.fromkeys("xyn", ()), "xy").columns
    assert (columns["x"][0], columns["y"][0]) == (1.25, 2.5)


def test_times_that_a_spreadsheet_rounded_are_refused(tmp_path):
    rows = "".join(f"4/13/2026 7:{n // 6:02},{20000 + n},{n},5900\n" for n in range(300))
    (table := tmp_path / "f").write_text(f"t,x,y,z\n{rows}")
    (tle := tmp_path / "tle").write_text(files.TLE)
    with pytest.raises(InputError, match="t is rounded to 60 s"):
        hil.calibrate_magnetometer(table, tle=tle, time="t", field=["x", "y", "z"], unit="nT")


def test_a_leap_second_is_read_in_its_standard_spelling():
    assert parse_time("2017-01-01T00:00:00") - parse_time("2016-12-31T23:59:60") == 10**9


def test_a_decimal_comma_in_a_command_is_not_taken_for_two_numbers():
    assert commands.parse("burn 0, 5, 0 20") == commands.StartBurn((0, 5, 0), 20)
    with pytest.raises(InputError, match="a comma could be a decimal one"):
        commands.parse("burn 0,5 0 0")
