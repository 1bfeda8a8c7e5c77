"""Reads the interface that a source tree's headers declare, and writes C that reports it."""

import re
from pathlib import Path

from fsw.base.errors import InputError

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_PROTOTYPE = re.compile(r"^(?!static|typedef)(\w[\w ]*?[ *])(\w+)\(([^()]*)\);", re.MULTILINE)
_TYPEDEF = re.compile(r"^(?:typedef [^\n]*)?\} (\w+);", re.MULTILINE)
_ENUM = re.compile(r"\benum\s*\{([^}]*)\}")
_MACRO = re.compile(r"^#define (\w+) \d+\s*$", re.MULTILINE)
_FOLDERS = ("common", "flight")


def source_root(folder: Path) -> Path:
    """The copy of csrc that `folder` is or holds. Raises InputError if there is none."""
    for root in (folder, folder / "csrc"):
        if all((root / name).is_dir() for name in _FOLDERS):
            return root
    raise InputError(
        f"{folder}: not a copy of csrc, which has the folders common and flight. "
        "It is not installed: take it from fsw-hil's repository or sdist"
    )


def kernel_files(root: Path, suffix: str) -> list[Path]:
    return [path for name in _FOLDERS for path in sorted((root / name).glob(f"*{suffix}"))]


def _parameter_type(parameter: str) -> str:
    named = re.fullmatch(r"(.*[ *])\w+((?:\[\w*\])*)", parameter.strip(), re.DOTALL)
    if not named:
        return ""
    base_type, array_bounds = named.groups()
    return base_type + "*" if array_bounds else base_type


def _declarations(root: Path) -> str:
    headers = (path.read_text(errors="replace") for path in kernel_files(root, ".h"))
    return _COMMENT.sub("", "\n".join(headers))


def includes(root: Path) -> list[str]:
    return [f'#include "{path.parent.name}/{path.name}"' for path in kernel_files(root, ".h")]


def prototypes(root: Path) -> dict[str, tuple[str, list[str]]]:
    """Each function's result type and parameter types, by name."""
    return {
        name: (result, [*filter(None, map(_parameter_type, parameters.split(",")))])
        for result, name, parameters in _PROTOTYPE.findall(_declarations(root))
    }


def _signature(result: str, parameters: list[str]) -> str:
    """A function pointer's type as cffi spells it, without const or spaces."""
    return re.sub(r"\bconst\b|\s", "", f"{result}(*)({','.join(parameters)})")


def interface_facts(root: Path) -> tuple[dict[str, str], list[str]]:
    """Each function's signature by name, and the C expressions whose values matter."""
    text = _declarations(root)
    signatures = {name: _signature(*types) for name, types in prototypes(root).items()}
    members = (re.findall(r"(?:^|,)\s*(\w+)", body) for body in _ENUM.findall(text))
    values = [
        *_MACRO.findall(text),
        *(name for names in members for name in names),
        *(f"sizeof({name})" for name in _TYPEDEF.findall(text)),
    ]
    return signatures, values


def describing_source(root: Path) -> str:
    """C source for fsw_abi_describe, which reports the interface (fsw/host/kernel_library.py)."""
    signatures, values = interface_facts(root)
    lines = [
        *(f"{name}={kind}" for name, kind in signatures.items()),
        *(f"{v}=%ld" for v in values),
    ]
    return "\n".join(
        [
            "#include <stdio.h>",
            *includes(root),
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
