"""A suite's result as JUnit XML and as a page. All text is escaped."""

from collections.abc import Iterator
from html import escape
from xml.etree import ElementTree

from hil.base.html import badge, document, table
from hil.base.text import printable
from hil.judge.verdict import HEADS
from hil.regress.result import STATUSES, Case, Regression


def junit(result: Regression) -> str:
    statuses = [STATUSES[case.outcome] for case in result.scenarios]
    totals = {
        "name": "hil regress",
        "tests": str(len(statuses)),
        "failures": str(statuses.count(1)),
        "errors": str(sum(status > 1 for status in statuses)),
        "time": f"{sum(case.elapsed_s for case in result.scenarios):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for case, status in zip(result.scenarios, statuses, strict=True):
        element = ElementTree.SubElement(
            suite, "testcase", classname="hil.regress", name=case.name, time=f"{case.elapsed_s:.3f}"
        )
        text = "\n".join([case.words, *case.details()])
        if status:
            message, tag = ": ".join(text.splitlines()[:2]), "error" if status > 1 else "failure"
            ElementTree.SubElement(element, tag, type=case.outcome, message=message).text = text
        else:
            ElementTree.SubElement(element, "system-out").text = text
    ElementTree.indent(root)
    body = printable(ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{body}\n'


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.2g}"


def _section(case: Case) -> Iterator[str]:
    yield f"<h2>{escape(case.name)} {badge(case.passed, case.words)}</h2>"
    for line in case.details():
        yield f"<pre>{escape(line)}</pre>" if "\n" in line else f"<p>{escape(line)}</p>"
    if case.differences:
        yield table(
            ("Channel", "Begins", "Largest difference", "Tolerance"),
            ((d.channel, d.when, _number(d.size), _number(d.tolerance)) for d in case.differences),
        )
        yield (
            '<p class="note">Sizes compare the means over a window, to 11 digits. A row with none '
            "is a digest of bytes or bits. <code>hil diff</code> finds the very tick.</p>"
        )
    if case.checks:
        checks = table([*map(str.title, HEADS)], (check.row() for check in case.checks))
        opened = "" if all(check.passed for check in case.checks) else " open"
        yield f"<details{opened}><summary>Requirements</summary>{checks}</details>"


def _row(case: Case) -> tuple[str, ...]:
    first, where = case.first_difference, "" if case.t_s is None else f"at {case.t_s:g} s"
    where = f"{first.channel}, {first.when}" if first else where
    return case.name, "PASS" if case.passed else "FAIL", case.words, where


def page(result: Regression) -> str:
    build = " · ".join(f"{key} {value:.200}" for key, value in result.build.items())
    gravest_first = sorted(result.scenarios, key=lambda case: -STATUSES[case.outcome])
    body = f"""<p>{result.tally()}.</p><p class="note"><code>{escape(build)}</code></p>
{table(("Scenario", "Verdict", "Outcome", "First difference"), map(_row, result.scenarios))}
{"".join(part for case in gravest_first for part in _section(case))}"""
    return document("Regression", result.passed, body)
