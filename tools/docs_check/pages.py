"""Reads a Markdown page into its code blocks, code spans, links and anchors."""

import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from markdown_it import MarkdownIt

_MARK = re.compile(r"<!-- (not run|save as): (.+?) -->\s*", re.DOTALL)
_STATUS = re.compile(r"#.*\bstatus (\d+)")


@dataclass
class Command:
    line: int
    text: str
    output: list[str] = field(default_factory=list)
    """What a `console` block shows it to print."""

    @property
    def status(self) -> int:
        """0, unless its comment names another."""
        return int(found[1]) if (found := _STATUS.search(self.text)) else 0


def _is_whole(text: str) -> bool:
    parsed = subprocess.run(["bash", "-n"], input=text, capture_output=True, text=True)
    return not (text.endswith("\\") or parsed.returncode or parsed.stderr)


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    text: str
    marks: dict[str, str]
    """From the HTML comment just above it."""

    def commands(self) -> list[Command]:
        found: list[Command] = []
        if self.language not in ("sh", "console"):
            return found
        for line, text in enumerate(self.text.splitlines(), self.line + 1):
            if found and not _is_whole(found[-1].text):
                found[-1].text += f"\n{text}"
            elif self.language == "console" and found and not text.startswith("$ "):
                found[-1].output.append(text.rstrip())
            elif text.strip() and not text.startswith("#"):
                found.append(Command(line, text.removeprefix("$ ")))
        return found


@dataclass
class Page:
    path: Path
    blocks: list[Block] = field(default_factory=list)
    spans: list[tuple[int, str]] = field(default_factory=list)
    links: list[tuple[int, str]] = field(default_factory=list)
    """Each with the line on which its paragraph starts, as are the spans."""
    anchors: set[str] = field(default_factory=set)


def _anchors(heading: str) -> Iterator[str]:
    """As GitHub makes them: a repeated heading gets a number."""
    slug = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
    yield slug
    yield from (f"{slug}-{number}" for number in range(1, 100))


def read_page(path: Path) -> Page:
    page, line = Page(path), 1
    tokens = MarkdownIt("commonmark").enable("table").parse(path.read_text())
    for before, token in zip([None, *tokens], tokens, strict=False):
        line = token.map[0] + 1 if token.map else line
        parts = token.children or []
        if token.type == "fence":
            above = before.content if before and before.type == "html_block" else ""
            page.blocks.append(Block(line, token.info, token.content, dict(_MARK.findall(above))))
        if before and before.type == "heading_open":
            heading = "".join(part.content for part in parts)
            page.anchors.add(next(one for one in _anchors(heading) if one not in page.anchors))
        for part in parts:
            if part.type == "code_inline":
                page.spans.append((line, part.content))
            elif part.type in ("link_open", "image"):
                page.links.append((line, str(part.attrs.get("href") or part.attrs["src"])))
    return page
