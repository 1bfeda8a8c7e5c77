"""What a source tree's headers declare, as C that a build of it can be asked about."""

import re
from pathlib import Path

from fsw.errors import InputError

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_PROTOTYPE = re.compile(r"^(?!static|typedef)(\w[\w ]*?[ *])(\w+)\(([^()]*)\);", re.MULTILINE)
_TYPEDEF = re.compile(r"^(?:typedef [^\n]*)?\} (\w+);", re.MULTILINE)
_ENUM = re.compile(r"\benum\s*\{([^}]*)\}")
_MACRO = re.compile(r"^#define (\w+) \d+\s*$", re.MULTILINE)
_FOLDERS = ("common", "flight")


def source_root(folder: Path) -> Path:
    """`folder` is a copy of csrc, or holds one."""
    for root in (folder, folder / "csrc"):
        if all((root / name).is_dir() for name in _FOLDERS):
            return root
    raise InputError(f"{folder}: not a copy of csrc, which has the folders common and flight")


def kernel_files(root: Path, suffix: str) -> list[Path]:
    return [path for name in _FOLDERS for path in sorted((root / name).glob(f"*{suffix}"))]


def _parameter_type(parameter: str) -> str:
    named = re.fullmatch(r"(.*[ *])\w+((?:\[\w*\])*)", parameter.strip(), re.DOTALL)
    return named[1] + "*" * bool(named[2]) if named else ""


def _signature(result: str, parameters: str) -> str:
    """As cffi spells it."""
    types = ",".join(map(_parameter_type, parameters.split(",")))
    return re.sub(r"\bconst\b|\s", "", f"{result}(*)({types})")


def interface_facts(root: Path) -> tuple[dict[str, str], list[str]]:
    """Each function's signature by name, and the C expressions whose values matter."""
    headers = (path.read_text(errors="replace") for path in kernel_files(root, ".h"))
    text = _COMMENT.sub("", "\n".join(headers))
    signatures = {name: _signature(result, rest) for result, name, rest in _PROTOTYPE.findall(text)}
    members = (re.findall(r"(?:^|,)\s*(\w+)", body) for body in _ENUM.findall(text))
    values = [
        *_MACRO.findall(text),
        *(name for names in members for name in names),
        *(f"sizeof({name})" for name in _TYPEDEF.findall(text)),
    ]
    return signatures, values


def describing_source(root: Path) -> str:
    """C for fsw_abi_describe (fsw/kernel_library.py)."""
    signatures, values = interface_facts(root)
    includes = (f'#include "{path.parent.name}/{path.name}"' for path in kernel_files(root, ".h"))
    lines = [
        *(f"{name}={kind}" for name, kind in signatures.items()),
        *(f"{v}=%ld" for v in values),
    ]
    return "\n".join(
        [
            "#include <stdio.h>",
            *includes,
            "int fsw_abi_describe(char *text, int size);",
            "int fsw_abi_describe(char *text, int size) {",
            "    return snprintf(text, (size_t)size,",
            *(f'        "{line}\\n"' for line in lines),
            *(f"        , (long)({value})" for value in values),
            "    );",
            "}",
            "",
        ]
    )
