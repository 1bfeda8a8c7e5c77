"""The HTML pieces that every report is built from. All text passes through `escape`."""

import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from hil.base.text import printable

BLUE, ORANGE, GREEN, GREY, RED = "#0072b2", "#e69f00", "#009e73", "#6b7480", "#c62828"
STYLE: Any = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "fsw-hil",
    "axes.edgecolor": "#b4bac2",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e7e9ec",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "text.parse_math": False,
}
PLAIN = FuncFormatter(lambda value, _: f"{value:g}")
# Should some text ever slip through as markup, it can neither run nor fetch anything.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_VERDICT_CLASSES = {"PASS": ' class="pass"', "FAIL": ' class="fail"'}


def badge(passed: bool, words: str) -> str:
    return f'<span class="badge {"pass" if passed else "fail"}">{escape(words)}</span>'


def document(title: str, passed: bool, body: str, verdict: str = "", style: str = "") -> str:
    """A whole page that needs no other file. `body` is HTML, and `style` is more CSS."""
    verdict = verdict or ("PASS" if passed else "FAIL")
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}: {escape(verdict)}</title>
<style>{(files("hil.base") / "style.css").read_text()}{style}</style></head>
<body><h1>{escape(title)} {badge(passed, verdict)}</h1>
{body}
</body></html>
"""
    return printable(page)


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(f"<th>{escape(head)}</th>" for head in heads)]
    for row in rows:
        cells = map(str, row)
        lines.append("".join(f"<td{_VERDICT_CLASSES.get(c, '')}>{escape(c)}</td>" for c in cells))
    return f'<div class="scroll"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


def bullets(sentences: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(one)}</li>' for one in sentences)}</ul>"


def section(title: str, note: str, *parts: str) -> str:
    head, body = f"<h2>{escape(title)}</h2>", "".join(parts)
    return f'{head}<p class="note">{escape(note)}</p><div class="scroll">{body}</div>'


def inline_svg(figure: Figure) -> str:
    """The figure as SVG to embed in a page. Call it with STYLE in force."""
    text = io.StringIO()
    figure.savefig(text, format="svg")
    # The prologue and the metadata name outside addresses, and the page needs neither.
    svg = re.sub(
        r"(?s)^.*?(?=<svg)|<metadata>.*?</metadata>| xmlns(:\w+)?=\"[^\"]*\"", "", text.getvalue()
    )
    return re.sub(r"(?<=\d\.\d\d)\d{4}(?=[ \n])", "", svg)
