"""Cells of the result files. Users' text stays text: no formula, no control character, one row a line."""

import re
from functools import lru_cache
from typing import Final

from lastgate.exchange import _units

_NUMBER: Final = re.compile(r"-\d+(\.\d+)?", re.ASCII)
# An apostrophe that the user wrote before such a start is guarded too, so that `unguard` can tell them apart.
_FORMULA: Final = re.compile(r"['\s]*[=+\-@＝＋－＠]")
_NEEDS_QUOTES: Final = re.compile(r'[",;]')
_SPECIAL: Final = re.compile(r"""^['\s=+\-@]|[^ !#-+\--:<-~]""")

# The same few values fill most cells.
mw = lru_cache(8192)(_units.mw)
mwh = lru_cache(8192)(_units.mwh)
price = lru_cache(16384)(_units.money)


@lru_cache(4096)
def time(time_ms: int) -> str:
    minute, ms = _minute(time_ms // 60_000), time_ms % 60_000
    return f"{minute}{ms // 1000:02}.{ms % 1000:03}Z" if ms % 1000 else f"{minute}{ms // 1000:02}Z"


@lru_cache(4096)
def _minute(minutes: int) -> str:
    return _units.iso(minutes * 60_000)[:-3]


def printable(value: str) -> str:
    """With each character that a terminal would obey, and not show, written as its escape."""
    if value.isprintable():
        return value
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in value)


def text(value: str) -> str:
    if value.isalnum() or not _SPECIAL.search(value):
        return value
    value = printable(value)
    if _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


name = lru_cache(8192)(text)


def unguard(cell: str) -> str:
    """A cell as read by a CSV reader, without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def optional_price(cents: int | None) -> str:
    return "" if cents is None else price(cents)


def optional_mw(kw: int | None) -> str:
    return "" if kw is None else mw(kw)


def row(*cells: str) -> str:
    return ",".join(cells) + "\n"
