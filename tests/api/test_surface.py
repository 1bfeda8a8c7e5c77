"""The public names are those that are pinned and documented, and the docs use no others."""

import re
from operator import attrgetter
from pathlib import Path
from unittest.mock import patch

import pytest

import hil
from hil import plugin
from tests.api.surface import PLUGIN_ATTRIBUTES, PLUGIN_MEMBERS, described, surface
from tests.support import ROOT, fly

PAGE = (ROOT / "docs/bench/api.md").read_text()


def test_the_surface_is_as_pinned():
    """Only additions may be pinned anew. tests/api/surface.py says how."""
    assert list(surface()) == Path(__file__).with_name("surface.txt").read_text().splitlines()


def test_the_page_has_every_public_name_with_its_signature_and_no_other():
    listed = re.findall(r"^\| `(\w+\(.*?\)|\w+Error)` \|", PAGE, re.MULTILINE)
    assert sorted(listed) == sorted(described(hil, name) for name in hil.__all__)
    assert all(getattr(hil, name).__doc__ for name in hil.__all__)


def test_the_pages_have_every_name_for_plug_ins():
    table = PAGE.partition("| For | Names |")[2].partition("\n\n")[0]
    helpers = [*PLUGIN_MEMBERS["nsp"].split(), *PLUGIN_MEMBERS["rotation"].split()]
    assert set(re.findall(r"`(\w+)`", table)) == {*plugin.__all__, *helpers}
    words = {
        "__getitem__",
        *re.findall(r"\w+", (ROOT / "docs/bench/extending.md").read_text() + table),
    }
    assert set(" ".join(PLUGIN_MEMBERS.values()).split()) <= words


@pytest.mark.parametrize("name", PLUGIN_ATTRIBUTES)
def test_a_plug_ins_objects_have_their_documented_attributes(tmp_path, name):
    kind, page = getattr(plugin, name), (ROOT / "docs/bench/extending.md").read_text()
    with patch.object(kind, "__init__", autospec=True, side_effect=kind.__init__) as made:
        fly(tmp_path, {"duration_s": 1}, "earth-pointing")
    for dotted in PLUGIN_ATTRIBUTES[name].split():
        assert all(attrgetter(dotted)(call.args[0]) is not None for call in made.call_args_list)
        assert made.called and dotted.rpartition(".")[2] in page


def test_docs_and_examples_use_public_names_only():
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.py")]:
        text = path.read_text()
        used = set(re.findall(r"(?<![\w/-])hil\.(\w+)", text))
        assert used <= {*hil.__all__, "plugin", "__version__"}, path
        assert set(re.findall(r"(?<![\w/-])plugin\.(\w+)", text)) <= set(plugin.__all__), path
        assert not re.findall(r"(?:from|import) (?:fsw|firmware_sims)\b", text), path


def test_the_built_in_plug_ins_use_only_the_public_helpers():
    sources = [path.read_text() for path in ROOT.glob("*/extras/**/*.py")]
    text = "".join(s for s in sources if "fsw.extension" in s or "hil.plugin" in s)
    for module in ("nsp", "rotation"):
        assert set(re.findall(rf"\b{module}\.(\w+)", text)) <= set(PLUGIN_MEMBERS[module].split())
