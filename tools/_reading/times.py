"""Times as people write them.

A time with no offset is by the market's clock. Alone, it is refused in the hour that is skipped or repeated.
`03/04/2024` is settled by the file's other dates, or refused.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from itertools import repeat
from operator import itemgetter, sub
from typing import Final
from zoneinfo import ZoneInfo

from lastgate.exchange._vocabulary.units import LAST_MS, QUARTER_MS, to_datetime, to_ms
from lastgate.tools._reading.faults import Unreadable, quote
from lastgate.tools._reading.style import Style

_MONTHS: Final = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_ORDERS: Final = ("day-first", "month-first")
_CLOCKS: Final = {
    "Europe/Brussels": ("CET", "CEST"),
    "Europe/Helsinki": ("EET", "EEST"),
    "Europe/Lisbon": ("WET", "WEST"),
    "Europe/London": ("BST",),
}
_TIME: Final = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?P<date>\d{8} | (?P<a>\d{1,4}|[a-z]{3,9}) (?:st|nd|rd|th)? (?P<sep>[-/. ])\ ? (?P<b>\d\d?|[a-z]{3,9})
        (?:st|nd|rd|th)? [-/., ]\ ? (?P<c>\d{1,4}) )
    (?: (?:t|\.?,?\ (?:kl\.?\ |at\ )?) (?P<hour>\d\d?)
        (?: [:.h]?(?P<minute>\d\d) (?: [:.]?(?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )? )?
        (?:\ ?(?P<half>[ap])\.?m\.?)?
        \ ?\(?(?: (?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?
            | (?P<clock>[a-z]{1,4}) )?\)?
    )?""",
    re.VERBOSE | re.ASCII,
)
_SERIAL: Final = re.compile(r"[3-7]\d{4}([.,]\d+)?", re.ASCII)  # a spreadsheet's count of days
_UNIX: Final = re.compile(r"1\d{9}(?:(\d{3})(?:\.0)?|\.(\d+))?", re.ASCII)
_SERIAL_EPOCH: Final = datetime(1899, 12, 30)
_WALL_EPOCH: Final = datetime(1970, 1, 1)
_EPOCH: Final = _WALL_EPOCH.replace(tzinfo=UTC)


class Repeated(Unreadable):
    """A local time in the hour that comes twice."""

    def __init__(self, cause: str, first_ms: int, second_ms: int) -> None:
        super().__init__(cause)
        self.first_ms = first_ms
        self.second_ms = second_ms
        self.change_ms = second_ms - second_ms % (second_ms - first_ms)


class Skipped(Unreadable):
    """A local time in the hour that never comes. Its first instant can still end a delivery, at `end_ms`."""

    def __init__(self, cause: str, end_ms: int | None) -> None:
        super().__init__(cause)
        self.end_ms = end_ms


class Times:
    """Reads one file's times. `all_cells` gives every time in the file, and is called only in doubt."""

    def __init__(self, style: Style, all_cells: Callable[[], Iterable[str]] = tuple) -> None:
        self.used_local_clock = False
        self._style = style
        self._zone = ZoneInfo(style.timezone)
        self._all_cells = all_cells
        self._offset_ms = lru_cache(maxsize=1024)(self._quarter_offset_ms)

    def read(self, text: str) -> int:
        if times := self.read_iso((text,)):
            return times[0]
        try:
            time_ms = self._read(text)
        except (ValueError, OverflowError):
            raise Unreadable(f"{quote(text)} is not a time; write it like 2024-01-30T18:00+01:00") from None
        if not 0 <= time_ms < LAST_MS:
            raise Unreadable(f"{quote(text)} does not lie between 1970 and 2200")
        return time_ms

    def read_iso(self, texts: Sequence[str]) -> list[int] | None:
        """Many times at once, if all are ISO 8601 of one kind and none is in doubt."""
        try:
            if set(map(itemgetter(13), texts)) != {":"}:  # `fromisoformat` takes 18.30 for 18:00:00.3
                return None
            moments = list(map(datetime.fromisoformat, texts))
            epoch = _EPOCH if moments[0].tzinfo else _WALL_EPOCH
            spans = map(sub, moments, repeat(epoch))
            times = [s.days * 86_400_000 + s.seconds * 1000 + s.microseconds // 1000 for s in spans]
            if epoch is _WALL_EPOCH:
                times = [wall_ms - self._offset_ms(wall_ms // QUARTER_MS) for wall_ms in times]
        except (ValueError, TypeError, IndexError, OverflowError, Unreadable):
            return None
        return times if min(times) >= 0 and max(times) < LAST_MS else None

    def _quarter_offset_ms(self, quarter: int) -> int:
        wall = to_datetime(quarter * QUARTER_MS)
        return to_ms(wall) - to_ms(self._local(wall.replace(tzinfo=None), ""))

    def _read(self, text: str) -> int:
        if unix := _UNIX.fullmatch(text):
            fraction = unix[1] or unix[2] or ""
            return int(text[:10] + fraction[:3].ljust(3, "0"))
        if _SERIAL.fullmatch(text):
            seconds = round(float(text.replace(",", ".")) * 86_400)
            return to_ms(self._local(_SERIAL_EPOCH + timedelta(seconds=seconds), text))
        match = _match(text)
        if not match:
            raise ValueError
        wall = datetime(*self._date(match, text)) + _time_of_day(match)
        if match["sign"]:
            offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
            return to_ms(wall.replace(tzinfo=timezone(offset if match["sign"] == "+" else -offset)))
        if match["clock"]:
            return to_ms(_by_clock(wall, match["clock"].upper(), text))
        return to_ms(self._local(wall, text))

    def _local(self, wall: datetime, text: str) -> datetime:
        self.used_local_clock = True
        first, second = (wall.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1))
        if first.utcoffset() == second.utcoffset():
            return first
        first_ms, second_ms = to_ms(first), to_ms(second)
        if first_ms > second_ms:
            raise Skipped(
                f"{quote(text)} never comes in {self._zone.key}, as the clock skips that hour; "
                "if the file is in UTC, end its times with Z",
                None if first_ms % (first_ms - second_ms) else first_ms,
            )
        raise Repeated(
            f"{quote(text)} comes twice in {self._zone.key}, as the clock goes back; "
            f"add {first.isoformat()[-6:]} for the first or {second.isoformat()[-6:]} for the second",
            first_ms,
            second_ms,
        )

    def _date(self, match: re.Match[str], text: str) -> tuple[int, int, int]:
        a, b, c = match.group("a", "b", "c")
        if a is None:
            return int(match["date"][:4]), int(match["date"][4:6]), int(match["date"][6:])
        if a.isalpha():
            return _year(c), _month(a), int(b)
        if len(a) == 4:
            return int(a), _month(b), int(c)
        if b.isalpha():
            return _year(c), _month(b), int(a)
        if len(c) == 2 and match["sep"] == "-" and not self._style.dates:
            raise Unreadable(
                f"{quote(text)} may start or end with its year; write the year in full, "
                f"or {self._style.cure('dates', *_ORDERS)}"
            )
        order = _order(match) or self._order_in_doubt(match, text)
        return (_year(c), int(b), int(a)) if order == "day-first" else (_year(c), int(a), int(b))

    def _order_in_doubt(self, match: re.Match[str], text: str) -> str:
        if self._style.dates:
            return self._style.dates
        if len(self._orders_shown) == 1:
            return next(iter(self._orders_shown))
        if int(match["a"]) == int(match["b"]) or (match["sep"] == "." and not self._orders_shown):
            return "day-first"  # no country writes the month first with dots
        raise Unreadable(
            f"{quote(match['date'])} may have its day or its month first, and no other date here tells; "
            f"write it like 2024-01-30, or {self._style.cure('dates', *_ORDERS)}"
        )

    @cached_property
    def _orders_shown(self) -> set[str]:
        return {order for text in self._all_cells() if (match := _match(text)) and (order := _order(match))}


def _match(text: str) -> re.Match[str] | None:
    return _TIME.fullmatch(" ".join(text.lower().replace("−", "-").split()))


def _order(match: re.Match[str]) -> str | None:
    """The order of day and month, if the date itself shows it."""
    a, b = match["a"] or "", match["b"] or ""
    if not (a.isdigit() and b.isdigit()) or len(a) > 2 or (int(a) > 12) == (int(b) > 12):
        return None
    return "day-first" if int(a) > 12 else "month-first"


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)


def _month(word: str) -> int:
    return int(word) if word.isdigit() else [month.startswith(word) for month in _MONTHS].index(True) + 1


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if match["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    ms = int((match["fraction"] or "")[:3].ljust(3, "0"))
    if minute > 59 or second > 59 or (hour, minute, second, ms) > (24, 0, 0, 0):
        raise ValueError
    return timedelta(hours=hour, minutes=minute, seconds=second, milliseconds=ms)


def _by_clock(wall: datetime, clock: str, text: str) -> datetime:
    if clock in ("Z", "UTC", "GMT"):
        return wall.replace(tzinfo=UTC)
    zones: list[tzinfo] = [ZoneInfo(zone) for zone, clocks in _CLOCKS.items() if clock in clocks]
    for moment in (wall.replace(tzinfo=zone, fold=fold) for zone in zones for fold in (0, 1)):
        if moment.tzname() == clock:
            return moment
    raise Unreadable(
        f"in {quote(text)}, {clock} is not known to be in force then; give an offset, like +02:00"
    )
