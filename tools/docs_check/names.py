"""Checks, without running anything, that what a page names exists."""

import ast
import re
import tomllib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TypeAlias

import click

import hil
from fsw.cli import make_parser
from hil.cli import main
from tools.docs_check.pages import Block, Page, read_page

Problem: TypeAlias = tuple[int, str]
ROOT = Path(__file__).resolve().parents[2]
_LANGUAGES = ("sh", "console", "python", "toml", "text", "json", "c", "csv")
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|(?<!\S)#.*""")
_FOLDERS = "benchmarks|csrc|docs|examples|firmware_sims|fsw|hil|tests|tools"
_PATH = re.compile(rf"(?<![\w/-])(?:\./)?((?:{_FOLDERS})/[\w./-]*)")
_MODULE = re.compile(r"python -m ((?:benchmarks|tests|tools)\.[\w.]+)")


def _flags(command: click.Command) -> set[str]:
    return {"--help", *(flag for one in command.params for flag in one.opts)}


def _hil_problems(words: list[str]) -> Iterator[str]:
    command: click.Command = main
    known, name = _flags(main), "hil"
    while words[:1] == ["--plugin"]:
        words = words[2:]
    while isinstance(command, click.Group) and words and re.fullmatch("[a-z][a-z-]*", words[0]):
        name += f" {words[0]}"
        if not (found := command.get_command(click.Context(command), words[0])):
            yield f"there is no command `{name}`"
            return
        command, known, words = found, _flags(found), words[1:]
    for flag in _FLAG.findall(" ".join(words)):
        if flag not in known:
            yield f"`{name}` has no {flag}"


def command_problems(text: str) -> Iterator[str]:
    """For a shell command, or a synopsis of one."""
    for path in _PATH.findall(text):
        if not any(ROOT.glob(f"{path}*" if f"{path}*" in text else path.rstrip("."))):
            yield f"there is no {path}"
    for module in _MODULE.findall(text):
        place = ROOT / module.replace(".", "/")
        if not (place.is_dir() or place.with_suffix(".py").exists()):
            yield f"there is no module {module}"
    for name in re.findall(r"(?<![\w.-])hil\.(\w+)", text):
        if name not in (*hil.__all__, "__version__") and not any((ROOT / "hil").glob(f"{name}*")):
            yield f"there is no hil.{name}"
    for one in re.split(r"&|;| \| ", _QUOTED.sub("=", text)):
        program, *words = one.split() or [""]
        if program == "hil":
            yield from _hil_problems(words)
        elif program == "fsw":
            known = _FLAG.findall(make_parser().format_help())
            yield from (f"`fsw` has no {flag}" for flag in _FLAG.findall(one) if flag not in known)
        elif program == "make":
            targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
            for word in words:
                if "=" not in word and word not in targets:
                    yield f"there is no `make {word}`"


def _block_problems(block: Block) -> Iterator[Problem]:
    if block.language not in _LANGUAGES:
        yield block.line, f"give the block's language: one of {', '.join(_LANGUAGES)}"
    try:
        if block.language == "toml":
            tomllib.loads(block.text)
        elif block.language == "python":
            ast.parse(block.text)
    except (SyntaxError, ValueError) as error:
        yield block.line, f"not valid {block.language}: {error}"
    for command in block.commands():
        yield from ((command.line, why) for why in command_problems(command.text))


@cache
def _anchors_of(path: Path) -> set[str]:
    return read_page(path).anchors


def problems(page: Page) -> Iterator[Problem]:
    for block in page.blocks:
        yield from _block_problems(block)
    for line, span in page.spans:
        yield from ((line, why) for why in command_problems(span))
    for line, link in page.links:
        if "://" in link:
            continue
        name, _, anchor = link.partition("#")
        target = page.path.parent / name if name else page.path
        if not target.exists():
            yield line, f"the link {link} leads nowhere"
        elif anchor and anchor not in _anchors_of(target.resolve()):
            yield line, f"the link {link} names no heading"
