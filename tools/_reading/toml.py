"""A TOML file as a Struct, with every fault placed on its line and misspelt keys given their nearest.

document = TomlFile(path)
settings = document.decode(Settings)            # raises BadInput, listing all faults
document.fault(("zones", "DK1"), "the cause")   # for checks of one's own
document.findings.stop_on_faults()
"""

import math
import re
import tomllib
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Final, Literal, TypeVar, Union, get_args, get_origin

import msgspec
from msgspec import Struct

from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, quote, suggest
from lastgate.tools._reading.grid import heading_key
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.text import known_encoding, read_start, read_text

S = TypeVar("S", bound=Struct)
Key = tuple[str | int, ...]  # the way to a value: keys of tables, and places in arrays

_MAX_BYTES: Final = 16 << 20
_FAILED: Final = object()
_KEY: Final = r"""(?:[\w\- \t.]|"(?:[^"\\]|\\.)*"|'[^']*')+"""
_STATEMENT: Final = re.compile(rf"\s*(?:(\[\[?)({_KEY})\]\]?\s*(?:#.*)?$|({_KEY})=)")
_SAID: Final = re.compile(r"""^[ \t]*(encoding|timezone) *= *["']([\w/-]+)""", re.MULTILINE | re.ASCII)
_PLACE: Final = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_HINTS: Final = (
    (r"[“”‘’]", 'use straight quotation marks, like "this"'),
    (r"=\s*-?\d+[, ]\d", "write a number like 1234.5"),
    (r"=\s*(True|TRUE|False|FALSE|[Yy]es|[Nn]o)\b", "write true or false"),
    (r"^\s*\[[^\"']*([^\x00-\x7f]|\w \w)", 'put a name with spaces or accents in quotes: [table."the name"]'),
    (r"=\s*([^\W\d]|\d+:\d)", 'put text in quotation marks, like "this"'),
    (r"^\s*\w+\s*:", "write key = value"),
)
_TYPES: Final = {
    "int": "a whole number", "float": "a number", "decimal": "a number", "str": "text in quotes",
    "bool": "true or false", "array": "a list", "object": "a table",
}  # fmt: skip


def toml_string(text: str) -> str:
    """Text as a TOML string, whatever it holds."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_string(name)


class TomlFile:
    def __init__(self, path: Path, findings: Findings | None = None, text: str | None = None) -> None:
        self.path = path
        self.findings = findings or Findings()
        if text is None:
            text = read_text(Source(path), _own_style(path), self.findings, _MAX_BYTES)
        self.text = text.replace("\u00a0", " ")  # as pasted from a web page
        try:
            self.data = tomllib.loads(self.text)
        except ValueError as error:
            raise self._syntax_fault(str(error)) from None
        except RecursionError:
            raise BadFile(path, "it is nested too deeply") from None

    def decode(self, kind: type[S]) -> S:
        value = self.salvage(kind)
        self.findings.stop_on_faults()
        assert value is not None
        return value

    def salvage(self, kind: type[S]) -> S | None:
        """Like `decode`, but faults go to the findings, and defaults stand in for faulty values."""
        value = self._convert(self.data, kind, ())
        return None if value is _FAILED else value

    def fault(self, key: Key, cause: str) -> None:
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{toml_key(part)}" for part in key)
        self.findings.faults.add(self.path, f"{name[1:]}: {cause}" if key else cause, self.line(key))

    def line(self, key: Key) -> int:
        """The line that sets a key, or else the nearest table around it; 0 if there is none."""
        return next((self._lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._lines), 0)

    @cached_property
    def _lines(self) -> dict[Key, int]:
        lines: dict[Key, int] = {}
        lengths: dict[Key, int] = {}  # of arrays of tables, so far
        table: Key = ()
        for number, text in enumerate(self.text.split("\n"), 1):
            if not (match := _STATEMENT.match(text)) or not (parts := _parts(match[2] or match[3])):
                continue
            key = () if match[1] else table
            for n, part in enumerate(parts, 1):
                key = (*key, part)
                lines.setdefault(key, number)
                if match[1] == "[[" and n == len(parts):
                    lengths[key] = lengths.get(key, 0) + 1
                if key in lengths:
                    key = (*key, lengths[key] - 1)
                    lines.setdefault(key, number)
            table = key if match[1] else table
        return lines

    def _syntax_fault(self, message: str) -> BadFile:
        place = _PLACE.fullmatch(message)
        if not place or not place[2]:
            return BadFile(self.path, f"this is not TOML: {message}", self.text.rstrip().count("\n") + 1)
        text = self.text.split("\n")[int(place[2]) - 1]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, text)), "")
        cause = f"{quote(text.strip())} is not TOML ({place[1]}){hint}"
        return BadFile(self.path, cause, int(place[2]), place[3])

    def _convert(self, value: Any, kind: Any, key: Key) -> Any:
        kind = _narrow(kind, value)
        origin, inner = get_origin(kind), get_args(kind)
        if isinstance(value, dict) and _is_struct(kind):
            return self._struct(value, kind, key)
        if isinstance(value, dict) and origin is dict and inner[0] is str:
            items = {name: self._convert(item, inner[1], (*key, name)) for name, item in value.items()}
            return {name: item for name, item in items.items() if item is not _FAILED}
        if isinstance(value, list) and (origin is list or (origin is tuple and inner[-1] is ...)):
            entries = [self._convert(item, inner[0], (*key, n)) for n, item in enumerate(value)]
            return _FAILED if any(entry is _FAILED for entry in entries) else origin(entries)
        if origin is Literal and isinstance(value, str):
            if words := [word for word in inner if str(word) == value or _same_word(str(word), value)]:
                return words[0]
            self.fault(key, f"{quote(value)} is not known here; {suggest(value, map(str, inner))}")
            return _FAILED
        return self._leaf(value, kind, key)

    def _struct(self, table: dict[str, Any], kind: type[Struct], key: Key) -> Any:
        fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
        values = {}
        for name, value in table.items():
            if name in fields:
                values[name] = self._convert(value, fields[name].type, (*key, name))
            elif name != kind.__struct_config__.tag_field:
                self.fault((*key, name), f"there is no such key here; {suggest(name, fields)}")
        required = [name for name, field in fields.items() if field.required]
        for name in required:
            if name not in values:
                self.fault(key, f"`{name}` is missing")
        if any(values.get(name, _FAILED) is _FAILED for name in required):
            return _FAILED
        try:
            return kind(**{fields[name].name: v for name, v in values.items() if v is not _FAILED})
        except ValueError as error:  # from the Struct's own `__post_init__`
            self.fault(key, str(error))
            return _FAILED

    def _leaf(self, value: Any, kind: Any, key: Key) -> Any:
        try:
            converted = msgspec.convert(value, kind, strict=False)  # "30" and 30.0 are 30
        except msgspec.ValidationError as error:
            cause = re.sub(r"`(\w+)(?: \| null)?`", lambda m: _TYPES.get(m[1], m[0]), str(error))
            self.fault(key, cause[0].lower() + cause[1:])
            return _FAILED
        if isinstance(converted, float | Decimal) and not _is_finite(converted):
            self.fault(key, "expected a finite number")
            return _FAILED
        return converted


def _own_style(path: Path) -> Style:
    """A file that is not Unicode may say its own code page, or its time zone, in plain letters."""
    said = dict(_SAID.findall(read_start(Source(path))))
    try:
        encoding = known_encoding(said.get("encoding", ""))
    except Unreadable:
        encoding = None
    return Style(said.get("timezone", "UTC"), encoding)


def _is_finite(number: float | Decimal) -> bool:
    return number.is_finite() if isinstance(number, Decimal) else math.isfinite(number)


def _same_word(word: str, text: str) -> bool:
    return heading_key(word) == heading_key(text) != ""


def _is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


def _narrow(kind: Any, value: Any) -> Any:
    """The one member of a union that a value must be, if that is plain."""
    if get_origin(kind) not in (Union, UnionType):
        return kind
    members = [member for member in get_args(kind) if member is not NoneType]
    if len(members) > 1 and isinstance(value, dict):
        members = [
            member
            for member in filter(_is_struct, members)
            if value.get(member.__struct_config__.tag_field) == member.__struct_config__.tag
        ]
    return members[0] if len(members) == 1 else kind


def _parts(dotted_key: str) -> list[str]:
    try:
        table: Any = tomllib.loads(f"{dotted_key} = 0")
    except ValueError:  # a line inside a long string or array
        return []
    parts = []
    while isinstance(table, dict):
        ((part, table),) = table.items()
        parts.append(part)
    return parts
