"""Checks the given pages, or all those at the root and in docs/."""

import argparse
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.docs_check import names, session
from tools.docs_check.names import ROOT, Problem
from tools.docs_check.pages import Page, read_page


def _report(page: Page, problems: Iterable[Problem]) -> int:
    lines = [f"{page.path}:{line}: {why}\n" for line, why in problems]
    print("".join(lines), end="", flush=True)
    return len(lines)


def _run(page: Page) -> int:
    started = time.monotonic()
    count = _report(page, session.problems(page))
    steps = len(list(session.steps_of(page)))
    skipped = sum("not run" in block.marks for block in page.blocks)
    if steps or skipped:
        taken = f"{time.monotonic() - started:4.0f} s"
        print(f"{taken}  {page.path.name}: {steps} run, {skipped} blocks only read", flush=True)
    return count


def _unlisted(pages: list[Page]) -> Iterable[Problem]:
    readme, *manual = pages
    listed = {link.partition("#")[0] for _, link in readme.links}
    for name in (str(page.path.relative_to(ROOT)) for page in manual):
        if name not in listed:
            yield 1, f"has no link to {name}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--jobs", type=int, default=2, help="pages to run at once")
    parser.add_argument("--no-run", action="store_true", help="check only names and links")
    given = parser.parse_args()
    top = sorted(ROOT.glob("*.md"), key=lambda path: path.name != "README.md")  # it lists the rest
    paths = given.pages or [*top, *sorted(ROOT.glob("docs/**/*.md"))]
    pages = [read_page(path) for path in paths]
    count = sum(_report(page, names.problems(page)) for page in pages)
    if not given.pages:
        count += _report(pages[0], _unlisted(pages))
    if not given.no_run:
        with ThreadPoolExecutor(given.jobs) as pool:
            count += sum(pool.map(_run, pages))
    print(f"{len(pages)} pages, {count} problems")
    sys.exit(count > 0)


if __name__ == "__main__":
    main()
