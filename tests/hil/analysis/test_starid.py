import csv
import json
import re

import erfa
import numpy as np
import pytest

import hil
from benchmarks.fields import MAGNITUDES, STARS, is_right, star_field
from fsw.sky.catalogue import read_catalog
from tests.support import ARCSEC, ROOT, invoke, random_rotation, rotation

SKY = ROOT.parent / "shared" / "cases" / "sky"
TRUTH = random_rotation(np.random.default_rng(5))
XY = star_field(np.random.default_rng(5), TRUTH, 25)[:20].round(3)
CAMERA = ("--width", 1024, "--height", 1024, "--fov-deg", 25)


def solve(path, **options):
    return hil.identify_stars(path, width_px=1024, height_px=1024, fov_deg=25, **options)[0]


def table(head, delimiter=",", rows=XY):
    lines = [delimiter.join(map(str, (x, y, 100 - n))) for n, (x, y) in enumerate(rows)]
    return "\n".join([head, *lines] if head else lines) + "\n"


@pytest.mark.skipif(not SKY.exists(), reason="the real star fields are not beside this checkout")
@pytest.mark.parametrize("number", range(5))
def test_real_fields_with_their_field_of_view_half_a_percent_off(number):
    case = list(csv.DictReader((SKY / "index.csv").read_text().splitlines()))[number]
    size = {key: float(case[key]) for key in ("width_px", "height_px")}
    fov_deg = 1.005 * float(case["fov_h_deg"])
    (found,) = hil.identify_stars([SKY / case["file"]], fov_deg=fov_deg, **size)
    assert is_right(rotation(found.q_wxyz), rotation([float(case[f"q{part}"]) for part in "wxyz"]))
    assert found.matched == int(case["n_bsc5"])


def test_the_command_gives_each_files_result_and_a_plot(tmp_path):
    (tmp_path / "sky.csv").write_text(table("x,y,brightness"))
    (tmp_path / "mirror.csv").write_text(table("x,y,brightness", rows=XY[:, ::-1]))
    done = invoke(
        "starid", "sky.csv", "mirror.csv", *CAMERA, "--json", "--plot", "m.png", cwd=tmp_path
    )
    sky, mirror = json.loads(done.stdout)["results"]
    assert done.returncode == 1
    assert (sky["file"], sky["solved"], sky["matched"] >= 15, sky["solve_cpu_us"] > 0) == (
        "sky.csv",
        True,
        True,
        True,
    )
    assert is_right(rotation(sky["q_wxyz"]), TRUTH)
    assert (mirror["solved"], mirror["mirrored"]) == (False, True)
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert invoke("starid", "sky.csv", *CAMERA, cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(""), "utf-8"),
        (table("", " "), "utf-8"),
        (table("# x y flux", " "), "utf-8"),
        (table("X\tY\tFlux", "\t").replace("\n", "\r\n"), "utf-16"),
        (
            "Night 3\n\n" + table('"x";"y";"brightness"', ";").replace(".", ",") + ";;\n",
            "utf-8-sig",
        ),
        (table("y,x,brightness", rows=XY[:, ::-1]), "utf-8"),
    ],
    ids=["headerless", "spaces", "commented header", "tabs", "spreadsheet", "other order"],
)
def test_a_file_gives_one_answer_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "clean").write_text(table("x,y,brightness"))
    (tmp_path / "saved").write_bytes(text.encode(encoding))
    assert solve(tmp_path / "saved").q_wxyz == solve(tmp_path / "clean").q_wxyz is not None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n1,2\n", "no header with the columns x, y"),
        ("1,2,3,4\n", "no header"),
        ("x,y\n1,2\n3,oops\n", "line 3: y is 'oops'"),
        ("x,y\n# fine\n#VALUE!,2\n", "line 3: x is '#VALUE!'"),
        ("x,y\n1,nan\n", "line 2: y is 'nan'"),
        ("x,y\n1,2\n3\n", "line 3 has 1 values"),
        ("x,y\n1,5,2,5\n", "line 2 has 4 values"),
        ("x,y\n-300,20\n", "line 2: x is -300"),
    ],
)
def test_a_malformed_file_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(hil.InputError, match=re.escape(message)):
        solve(tmp_path / "bad.csv")


def test_a_header_alone_is_no_solution(tmp_path):
    (tmp_path / "dark.csv").write_text("x,y,brightness\n")
    assert not solve(tmp_path / "dark.csv").solved


def test_proper_motion_agrees_with_erfa(tmp_path):
    barnard = "269.4521,4.6934,9.5,-798.6,10328.1"
    (tmp_path / "c.csv").write_text("RA,Dec,Vmag,pmRA,pmDE\n" + barnard + "\n" + "100,0,10,,\n" * 3)
    ra, dec = np.radians([269.4521, 4.6934])
    motion = np.array([-798.6 / np.cos(dec), 10328.1]) * ARCSEC / 1000
    expected = erfa.pmpx(ra, dec, *motion, 0, 0, 30, [0, 0, 0])
    assert np.linalg.norm(read_catalog(tmp_path / "c.csv", 2030)[0][0] - expected) < 0.01 * ARCSEC


def test_a_users_catalogue_replaces_ours_at_the_images_year(tmp_path):
    # Our sky, with every star starting 0.2 deg to the west and moving east for 20 years.
    stars = STARS[MAGNITUDES < 5.5]
    ra, dec = np.degrees(np.arctan2(stars[:, 1], stars[:, 0])), np.degrees(np.arcsin(stars[:, 2]))
    columns = [(ra - 0.2) % 360, dec, MAGNITUDES[: len(ra)], 36_000 * np.cos(np.radians(dec))]
    np.savetxt(tmp_path / "c.csv", np.transpose(columns), delimiter=",", header="ra,dec,mag,pmra")
    (tmp_path / "sky.csv").write_text(table("x,y,brightness"))
    then, now = (
        solve(tmp_path / "sky.csv", catalog=tmp_path / "c.csv", year=year) for year in (2000, 2020)
    )
    assert is_right(rotation(now.q_wxyz), TRUTH)
    assert now.ra_deg - then.ra_deg == pytest.approx(0.2, abs=0.002)


def test_a_wrong_height_is_noted():
    file, camera = ROOT / "examples" / "recorded" / "orion.csv", {"width_px": 1024, "fov_deg": 11.4}
    right, wrong = (hil.identify_stars(file, height_px=px, **camera)[0] for px in (768, 1024))
    assert right.notes == []
    assert "check --width and --height" in wrong.notes[0]
