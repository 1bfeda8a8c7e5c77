"""The syntax of CCSDS messages. XML is read as the KVN lines that say the same."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from fsw.base.limits import MAX_NESTING
from hil.ground.files.fields import Block, Field, LineError

_VERSIONS = {"TDM": ("1", "2"), "OEM": ("1", "2", "3"), "OPM": ("1", "2", "3")}
_FIRST = re.compile(r"CCSDS_(\w+)_VERS")
_COMMENT = re.compile(r"COMMENT\b", re.I)
_MARKS = {f"{name}_{end}" for name in ("META", "DATA", "COVARIANCE") for end in ("START", "STOP")}
_XML_MARKS = {
    "TDM": {"METADATA": "META", "DATA": "DATA"},
    "OEM": {"METADATA": "META", "COVARIANCEMATRIX": "COVARIANCE"},
}
STATE_UNITS = dict.fromkeys(("X", "Y", "Z"), "km") | {f"{x}_DOT": "km/s" for x in "XYZ"}
COVARIANCE_UNITS = {
    f"C{row}_{column}": ("km**2", "km**2/s", "km**2/s**2")[f"{row}{column}".count("DOT")]
    for count, row in enumerate(STATE_UNITS, 1)
    for column in list(STATE_UNITS)[:count]
}
"""The unit of each covariance keyword, in the order of the lower triangle, row by row."""
_ACCELERATIONS = ("X_DDOT", "Y_DDOT", "Z_DDOT")
_OBSERVATION_UNITS = {"ANGLE": "deg", "DOPPLER": "km/s"}


class Message(NamedTuple):
    """A parsed CCSDS message: its kind (TDM, OEM or OPM) and its fields."""

    kind: str
    fields: list[Field]
    """All fields after the version, without comments. A row of bare numbers has an empty key."""


class Segment(NamedTuple):
    """One metadata block of a TDM or an OEM, and the data that follows it."""

    meta: Block
    data: list[Field]


def _kvn(text: str) -> Iterator[Field]:
    for line, content in enumerate(text.split("\n"), 1):
        content = content.strip()
        if not content or content == "\x1a" or _COMMENT.match(content):
            continue
        key, equals, value = content.partition("=")
        if equals:
            yield Field(line, key.rstrip().upper(), value.lstrip())
        elif content.upper() in _MARKS:
            yield Field(line, content.upper(), "")
        else:
            yield Field(line, "", content)


class _Xml:
    """Parses an XML message into `fields`, as the equivalent KVN would give them."""

    def __init__(self, text: str) -> None:
        self.fields: list[Field] = []
        self._kind, self._unit, self._parameter, self._is_leaf = "", "", "", False
        self._starts: list[tuple[int, int]] = []
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler = self._text.append
        body = text.lstrip()
        self._skipped = text.count("\n", 0, len(text) - len(body))
        try:
            parser.Parse(body.encode(), True)
        except expat.ExpatError as error:
            problem = f"not valid XML: {expat.ErrorString(error.code)}"
            raise LineError(error.lineno + self._skipped, problem) from None

    def _refuse_doctype(self, *_: object) -> None:
        line = self._parser.CurrentLineNumber + self._skipped
        raise LineError(line, "a DOCTYPE is not supported, since entities are never expanded")

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        line, tag = self._parser.CurrentLineNumber + self._skipped, name.rpartition(":")[2].upper()
        if len(self._starts) == MAX_NESTING:
            raise LineError(line, f"elements are nested more than {MAX_NESTING} deep")
        stated = {key.lower(): value for key, value in attributes.items()} if attributes else {}
        if "version" in stated and tag != "NDM":
            self._kind = tag
            self.fields.append(Field(line, f"CCSDS_{tag}_VERS", stated["version"]))
        elif mark := _XML_MARKS.get(self._kind, {}).get(tag):
            self.fields.append(Field(line, f"{mark}_START", ""))
        self._starts.append((line, len(self.fields)))
        self._parameter = stated.get("parameter", "")
        self._unit, self._is_leaf = stated.get("units", ""), True
        self._text.clear()

    def _close(self, name: str) -> None:
        (line, first), tag = self._starts.pop(), name.rpartition(":")[2].upper()
        if mark := _XML_MARKS.get(self._kind, {}).get(tag):
            self.fields.append(Field(line, f"{mark}_STOP", ""))
        elif tag == "OBSERVATION":
            self.fields[first:] = _observation(line, self.fields[first:])
        elif tag == "STATEVECTOR" and self._kind == "OEM":
            block = _block(line, self.fields[first:])
            values = (repr(block[key].number(unit)) for key, unit in STATE_UNITS.items())
            more = (repr(block[key].number()) for key in _ACCELERATIONS if key in block)
            self.fields[first:] = [Field(line, "", " ".join([block["EPOCH"].text, *values, *more]))]
        elif self._is_leaf and tag != "COMMENT" and (text := "".join(self._text).strip()):
            key = f"{tag}_{self._parameter.upper()}" if self._parameter else tag
            self.fields.append(Field(line, key, f"{text} [{self._unit}]" if self._unit else text))
        self._is_leaf = False


def _observation(line: int, fields: list[Field]) -> Iterator[Field]:
    epochs = [one.text for one in fields if one.key == "EPOCH"]
    if len(epochs) != 1 or len(fields) < 2:
        raise LineError(line, "an observation needs one EPOCH and a value")
    for one in fields:
        if one.key != "EPOCH":
            unit = _OBSERVATION_UNITS.get(one.key.partition("_")[0])
            value = one.number(unit) if unit and "[" in one.text else one.text
            yield Field(one.line, one.key, f"{epochs[0]} {value}")


def _block(line: int, fields: list[Field]) -> Block:
    block = Block(line)
    for one in fields:
        block.add(one)
    return block


def parse(text: str) -> Message:
    fields = _Xml(text).fields if text.lstrip().startswith("<") else list(_kvn(text))
    heads = [n for n, one in enumerate(fields) if one.key.startswith("CCSDS_")]
    if not heads or not (found := _FIRST.fullmatch(fields[heads[0]].key)):
        raise LineError(1, "found no CCSDS message with its version")
    first = fields[heads[0]]
    if found[1] not in _VERSIONS:
        raise LineError(first.line, f"a CCSDS {found[1]} is not supported; use a TDM, OEM or OPM")
    if first.text.partition(".")[0] not in _VERSIONS[found[1]]:
        raise first.unsupported(", ".join(f"{major}.0" for major in _VERSIONS[found[1]]))
    if heads[1:]:
        raise LineError(fields[heads[1]].line, "a second message starts; give each its own file")
    if early := [one for one in fields[: heads[0]] if one.key]:
        raise LineError(early[0].line, f"{early[0].key:.40} comes before {first.key}")
    return Message(found[1], fields[heads[0] + 1 :])


def segments(message: Message) -> list[Segment]:
    """Splits a TDM or an OEM into its segments."""
    found: list[Segment] = []
    in_meta = False
    for one in message.fields:
        if one.key == "META_START" and not in_meta:
            found.append(Segment(Block(one.line), []))
            in_meta = True
        elif one.key == "META_STOP" and in_meta:
            in_meta = False
        elif in_meta and one.key and one.key not in _MARKS:
            found[-1].meta.add(one)
        elif found and not in_meta:
            found[-1].data.append(one)
        elif in_meta or not one.key or one.key in _MARKS:
            expected = "META_STOP or KEY = value" if in_meta else "META_START"
            raise LineError(one.line, f"expected {expected}, not {one.key or one.text[:30]!r}")
    if in_meta or not found:
        last = message.fields[-1].line if message.fields else 1
        raise LineError(last, "the file ends before its data; is it cut short?")
    return found
