"""TOML and JSON, parsed within the limits on nesting and on integers."""

import json
import re
import tomllib
from typing import Any

from fsw.base.errors import InputError
from fsw.base.limits import MAX_INTEGER_BITS, MAX_NESTING

# tomllib's time and memory go with the square of a dotted key's length.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{4 * MAX_NESTING}}}"""
)
_NOT_UNICODE = re.compile("[\ud800-\udfff]")  # as Python keeps an argument's stray bytes
_PLACE = re.compile(r"at line (\d+),")
_LOOKALIKES = {
    "\N{NO-BREAK SPACE}": "a no-break space",
    "[\u2018\u2019\u201c-\u201e]": "a curly quote",
    "[\u2013\u2212]": "a dash in place of a minus",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "a comma in a number; write decimals with a point",
}


def too_deep(source: str) -> InputError:
    return InputError(f"{source}: nested more than {MAX_NESTING} deep")


def check_tree(value: Any, source: str, depth: int = 0) -> None:
    """Refuses what could not be copied or printed."""
    if isinstance(value, int) and value.bit_length() > MAX_INTEGER_BITS:
        raise InputError(f"{source}: an integer of over {MAX_INTEGER_BITS} bits")
    if isinstance(value, str) and _NOT_UNICODE.search(value):
        raise InputError(f"{source}: {value!r:.60} is not UTF-8")
    if isinstance(value, dict | list | tuple):
        if depth == MAX_NESTING:
            raise too_deep(source)
        if isinstance(value, dict):
            for key, part in value.items():
                check_tree(key, source)
                check_tree(part, f"{source}{'.' if depth else ': '}{key!s:.40}", depth + 1)
        else:
            for part in value:
                check_tree(part, source, depth + 1)


def _hint(text: str, line: int) -> str:
    """Names a look-alike character on that line, such as a web page or word processor leaves."""
    content = "".join(text.split("\n")[line - 1 : line])[:1000]
    found = (what for pattern, what in _LOOKALIKES.items() if re.search(pattern, content))
    return next((f"; that line has {what}" for what in found), "")


def toml_table(text: str, source: str) -> dict[str, Any]:
    """Parses TOML. Raises TOMLDecodeError for bad syntax, and InputError beyond a limit."""
    if _LONG_KEY.search(text):
        raise too_deep(source)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep(source) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python's own limit on digits
        raise InputError(f"{source}: an integer of over {MAX_INTEGER_BITS} bits") from None
    check_tree(table, source)
    return table


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return toml_table(text, source)
    except tomllib.TOMLDecodeError as error:
        hint = _hint(text, int(place[1])) if (place := _PLACE.search(str(error)[-60:])) else ""
        raise InputError(f"{source}: not valid TOML: {error!s:.300}{hint}") from None


def parse_json(text: str, source: str) -> Any:
    def table_of(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(f"{source}: {key:.40}: given twice")
            table[key] = value
        return table

    try:
        value = json.loads(text, object_pairs_hook=table_of)
    except RecursionError:
        raise too_deep(source) from None
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: not valid JSON: {error}{_hint(text, error.lineno)}") from None
    except ValueError:
        raise InputError(f"{source}: an integer of over {MAX_INTEGER_BITS} bits") from None
    check_tree(value, source)
    return value
