"""The kinds of cell. An empty cell is never zero: it is the column's default, or a fault if there is none."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any, Final, NamedTuple

from lastgate.tools._reading.faults import Unreadable, quote, suggest
from lastgate.tools._reading.grid import heading_key

REQUIRED: Final = object()
MONEY: Final = "money"
FORMULA_STARTS: Final = ("=", "+", "-", "@", "'")
NOTHING: Final = frozenset({"", "-", "–", "na", "n/a", "n/e", "#n/a", "nan", "nat", "null", "none", "\\n"})
_INVISIBLE: Final = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad")) | {0xA0: " "}


class Text(NamedTuple):
    """A name. `check` may refuse it, or give its proper spelling."""

    check: Callable[[str], Any] = str


class Id(NamedTuple):
    """Text that seldom repeats, and so is not worth remembering."""


class Time(NamedTuple):
    """Milliseconds since 1970."""

    utc: bool = False  # whether a time with no offset is in UTC, rather than by the market's clock


class Number(NamedTuple):
    """A count of 10^-places. A finer one is rounded with a warning, or else stays a Decimal."""

    places: int | None  # None: always a Decimal
    rounded: bool = True
    unit: str = ""  # a cell may spell it out; MONEY stands for the market's currency


class Word(NamedTuple):
    """One of a few words, in any case."""

    meanings: Mapping[str, Any]

    def read(self, text: str) -> Any:
        for word, meaning in self.meanings.items():
            if heading_key(word) == heading_key(text) and text[0] != "-":
                return meaning
        raise Unreadable(f"{quote(text)} is not known here; {suggest(text, self.meanings)}")


class Column(NamedTuple):
    name: str
    kind: Text | Id | Time | Number | Word
    default: Any = REQUIRED
    aliases: tuple[str, ...] = ()

    def keys(self) -> list[str]:
        return [heading_key(name) for name in (self.name, *self.aliases)]


Exact = int | Decimal
YES_NO: Final = Word(
    dict.fromkeys(("yes", "true", "y", "1"), True) | dict.fromkeys(("no", "false", "n", "0"), False)
)


def one_of(*words: str) -> Word:
    return Word({word: word for word in words})


def keys_of(columns: Iterable[Column]) -> set[str]:
    return {key for column in columns for key in column.keys()}  # noqa: SIM118


def tidy(text: str) -> str:
    """Text without what cannot be seen, so that two names that look alike are alike."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))).strip()


def unguard(text: str) -> str:
    """Text without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return text[1:] if text.startswith("'") and text.startswith(FORMULA_STARTS, 1) else text
