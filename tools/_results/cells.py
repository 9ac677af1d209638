"""Cells of the result files. Users' text stays text: no formula, no control character, one row a line."""

import re
from collections.abc import Callable, Sequence
from typing import Final, TypeVar

from lastgate.exchange._vocabulary import units as _units

_K = TypeVar("_K")

_NUMBER: Final = re.compile(r"-\d+(\.\d+)?", re.ASCII)
# An apostrophe that the user wrote before such a start is guarded too, so that `unguard` can tell them apart.
_FORMULA: Final = re.compile(r"['\s]*[=+\-@＝＋－＠]")
_PLAIN: Final = bytes(range(32, 127)).translate(None, b'",;')
_MOST_REMEMBERED: Final = 8192


class Memo(dict[_K, str]):
    """The same few values fill most cells, and a look-up in a dict is quicker than any call."""

    def __init__(self, make: Callable[[_K], str]) -> None:
        self._make = make

    def __missing__(self, key: _K) -> str:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        cell = self[key] = self._make(key)
        return cell


def printable(value: str) -> str:
    """With each character that a terminal would obey, and not show, written as its escape."""
    if value.isprintable():
        return value
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in value)


def text(value: str) -> str:
    if value.isalnum():
        return value
    value = printable(value)
    if _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        value = "'" + value
    if '"' in value:
        return '"' + value.replace('"', '""') + '"'
    return f'"{value}"' if "," in value or ";" in value else value


def texts(values: Sequence[str]) -> Sequence[str]:
    """A whole column, which nearly always needs nothing done to it."""
    if "".join(values).encode().translate(None, _PLAIN) or not all(map(str.isalnum, {v[:1] for v in values})):
        return list(map(text, values))
    return values


def unguard(cell: str) -> str:
    """A cell as read by a CSV reader, without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


mw: Final = Memo(_units.mw).__getitem__
mwh: Final = Memo(_units.mwh).__getitem__
price: Final = Memo(_units.money).__getitem__
time: Final = Memo(_units.iso).__getitem__
name: Final = Memo(text).__getitem__

_MINUTES: Final = Memo[int](lambda minutes: _units.iso(minutes * 60_000)[:-3])
_SECONDS: Final = [f"{second:02}" for second in range(60)]
_FRACTIONS: Final = ["Z", *(f".{ms:03}Z" for ms in range(1, 1000))]


def times(column_ms: Sequence[int]) -> list[str]:
    """A whole column of times that seldom repeat, put together from parts that do."""
    return [f"{_MINUTES[t // 60_000]}{_SECONDS[t // 1000 % 60]}{_FRACTIONS[t % 1000]}" for t in column_ms]


def amount(cents: int) -> str:
    """For people, with the thousands set apart."""
    whole, part = divmod(abs(cents), 100)
    return f"{'-' * (cents < 0)}{whole:,}.{part:02}"


def optional_price(cents: int | None) -> str:
    return "" if cents is None else price(cents)


def optional_mw(kw: int | None) -> str:
    return "" if kw is None else mw(kw)


def row(*cells: str) -> str:
    return ",".join(cells) + "\n"
