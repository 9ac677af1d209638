"""Numbers as people write them, read exactly.

Most show their own decimal mark. `1,234` and `1.234` do not: the file's other numbers settle them, or they
are refused.
"""

import re
from collections.abc import Callable, Iterable
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from typing import Final

from lastgate.tools._reading.cells import MONEY
from lastgate.tools._reading.faults import Unreadable, quote
from lastgate.tools._reading.style import Style

_LARGEST: Final = Decimal(10) ** 12
_FLOAT_NOISE: Final = Decimal("1e-13")  # as a share of the number, or of 1,000 if that is more
_SAME: Final = str.maketrans("−–\u00a0\u202f\u2009'’", "--     ")
_SIGNS: Final = {"EUR": ("€",), "GBP": ("£",), "USD": ("$",)} | dict.fromkeys(
    ("DKK", "NOK", "SEK"), ("kr.", "kr")
)
_UNIT: Final = re.compile(r"kr\.|[^\d.,]")
_NO_CENTS: Final = re.compile(r"(?<=\d[.,])--?$")  # `45,-` is 45.00, and not a trailing minus
_SIGNED: Final = re.compile(r"\((?P<bracketed>.+)\)|(?P<trailed>[^-+]+)-|(?P<sign>[-+]?) ?(?P<digits>.+)")
_FORMS: Final = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([ {group}])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?([eE][-+]?\d{{1,3}})?", re.ASCII
    )
    for mark, group in (".,", ",.")
}


class Numbers:
    """Reads one file's numbers. `all_cells` gives every number in the file, and is called only in doubt."""

    def __init__(self, style: Style, delimiter: str, all_cells: Callable[[], Iterable[str]]) -> None:
        self._style = style
        self._delimiter = delimiter
        self._all_cells = all_cells

    def read(self, text: str, unit: str = "") -> Decimal:
        readings = _readings(text) or _readings(self._without(unit, text))
        if not readings:
            raise Unreadable(f"{quote(text)} is not a number; write it like 1234.5, with no unit")
        if len(set(readings.values())) == 1:
            value = next(iter(readings.values()))
        elif mark := self._style.decimal or self._mark_shown or self._usual_mark(text):
            value = readings[mark]
        else:
            small, large = sorted(readings.values(), key=abs)
            raise Unreadable(
                f"{quote(text)} may be {small}0 or {large}, and no other number in the file tells; "
                f"write one of those, or {self._style.cure('decimal', '.', ',')}"
            )
        if abs(value) >= _LARGEST:
            raise Unreadable(f"{quote(text)} is too large")
        return value

    def _without(self, unit: str, text: str) -> str:
        """Only the column's own unit may stand in a cell: kW or another currency would be misread."""
        currency = self._style.currency
        signs = [currency, *_SIGNS.get(currency, ())] if unit == MONEY else [unit]
        for sign in filter(None, signs):
            if sign in text:
                return (text.removesuffix("/MWh") if unit == MONEY else text).replace(sign, "", 1)
        return text

    def _usual_mark(self, text: str) -> str | None:
        """A plain CSV file writes a decimal point."""
        return "." if self._delimiter == "," and "." in text and "," not in self._marks else None

    @property
    def _mark_shown(self) -> str | None:
        return next(iter(self._marks)) if len(self._marks) == 1 else None

    @cached_property
    def _marks(self) -> set[str]:
        texts = (text for text in self._all_cells() if "," in text or "." in text)
        marked = (_readings(text) or _readings(_UNIT.sub("", text)) for text in texts)
        return {mark for readings in marked if len(readings) == 1 for mark in readings}


def in_ticks(value: Decimal, places: int) -> int | None:
    """The value as a whole count of 10^-places, or None if it lies between two, float noise aside."""
    ticks = round_to_ticks(value, places)
    off = abs(value - Decimal(ticks).scaleb(-places))
    return ticks if off <= max(abs(value), Decimal(1000)) * _FLOAT_NOISE else None


def round_to_ticks(value: Decimal, places: int) -> int:
    return int(value.scaleb(places).to_integral_value(ROUND_HALF_UP))


def _readings(text: str) -> dict[str, Decimal]:
    """The value under each decimal mark that fits."""
    signed = _SIGNED.fullmatch(_NO_CENTS.sub("00", text.translate(_SAME).strip()))
    if not signed or len(text) > 60:
        return {}
    digits = signed["bracketed"] or signed["trailed"] or signed["digits"]
    sign = "-" if signed["sign"] is None else signed["sign"]
    readings = {}
    for mark, form in _FORMS.items():
        if (match := form.fullmatch(digits)) and (match[1] or (match[4] or "")[1:]):
            whole = match[1].replace(match[2], "") if match[2] else match[1]
            readings[mark] = Decimal(f"{sign}{whole}.{(match[4] or '')[1:]}{match[5] or ''}")
    return readings
