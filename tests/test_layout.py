"""The tree stays easy to find one's way in. `make lint` checks the import rules."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from typing import get_args

import pytest

import hil
from fsw.packets.targets import Aim, Target
from fsw.tasks.guidance.guidance import LAWS
from fsw.tasks.guidance.sky import DIRECTIONS
from hil.channels.reference import TRUE_LAWS
from tests.support import ROOT, python

SOURCES = [
    path.relative_to(ROOT)
    for package in ("fsw", "firmware_sims", "hil")
    for path in (ROOT / package).rglob("*.py")
]


def test_no_folder_is_crowded():
    counts = Counter(str(path.parent) for path in SOURCES)
    assert counts["fsw"] <= 8 and counts["hil"] <= 8
    crowded = {folder for folder, count in counts.items() if count > 22}
    assert crowded <= {"hil/cli", "firmware_sims"}


def test_the_map_has_every_folder():
    page = (ROOT / "CONTRIBUTING.md").read_text()
    folders = {path.parts[1] for path in SOURCES if len(path.parts) > 2}
    assert {folder for folder in folders if f"{folder}/" not in page} == set()


def test_every_class_has_a_docstring():
    bare = [
        f"{path}: {node.name}"
        for path in SOURCES
        for node in ast.walk(ast.parse((ROOT / path).read_text()))
        if isinstance(node, ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert bare == []


def test_no_c_files_call_each_other_in_a_circle():
    texts = {
        f"{path.parent.name}/{path.name}": path.read_text()
        for path in (ROOT / "csrc").glob("*/*.c")
    }
    homes = {
        function: name
        for name, text in texts.items()
        for function in re.findall(r"^(?!static)\w[\w *]*?(\w+)\(", text, re.MULTILINE)
    }
    calls = {
        name: {homes[word] for word in re.findall(r"(\w+)\(", text) if word in homes} - {name}
        for name, text in texts.items()
    }
    assert "sim/disturbances.c" in calls["sim/plant.c"]
    TopologicalSorter(calls).prepare()  # raises CycleError


def test_each_guidance_law_has_a_true_one_and_a_key():
    assert (
        {*LAWS} == {*TRUE_LAWS} - {"axes"} == {*get_args(Target.model_fields["frame"].annotation)}
    )
    assert {*DIRECTIONS} == {*get_args(Aim.model_fields["at"].annotation)}


@pytest.mark.parametrize("scenario", ["sampex", "earth-pointing", "passive-magnetic"])
def test_the_flight_software_flies_a_table_without_the_bench(tmp_path, scenario):
    (tmp_path / "table.toml").write_text(hil.table_text(scenario))
    code = """
        import sys
        from pathlib import Path
        from fsw.config.table import load_config
        from fsw.executive import Executive

        config = load_config(Path("table.toml"))
        executive, links = Executive(config), len(config.link_names)
        sent = [executive.tick(n * 10**8, [b""] * links, [0] * links) for n in range(100)]
        assert all(one[-1] for one in sent)
        print(*{name.partition(".")[0] for name in sys.modules})
    """
    packages = set(python(code, cwd=tmp_path).split())
    assert packages & {"fsw", "hil", "firmware_sims"} == {"fsw"}
