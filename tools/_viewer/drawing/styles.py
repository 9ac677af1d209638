"""Styled text, and how numbers and times are written.

All that is drawn passes through `styled`, which knows no markup and writes control characters as escapes.
Colour only repeats what a word or a sign already says.
"""

import textwrap
from typing import Final

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS, money, mw
from lastgate.tools._results.cells import printable

Line = list[Segment]

PLAIN: Final = Style(color="#d8dee9")
STRONG: Final = Style(color="#ffffff", bold=True)
QUIET: Final = Style(color="#8b97a8")
FAINT: Final = Style(color="#4d5a6d")
BUY: Final = Style(color="#5fd7af")
SELL: Final = Style(color="#ff8787")
INTRADAY: Final = Style(color="#5fafff")
NOTABLE: Final = Style(color="#ffd75f")
CHOSEN: Final = Style(bgcolor="#26364d")
BADGE: Final = Style(color="#10151c", bgcolor="#5fafff", bold=True)
ALARM: Final = Style(color="#ffffff", bgcolor="#af0000", bold=True)
SIDE_BARS: Final = {"buy": Style(color="#2f8f73"), "sell": Style(color="#af5f5f")}
FILL: Final = Style(color="#3f7fbf")
SIDES: Final = {"buy": BUY, "sell": SELL}

_EIGHTHS: Final = " ▏▎▍▌▋▊▉"


def styled(text: str, style: Style = PLAIN) -> Segment:
    return Segment(printable(text), style)


def width_of(line: Line) -> int:
    return sum(cell_len(part.text) for part in line)


def shortened(text: str, most: int) -> str:
    text = printable(text)
    return text if cell_len(text) <= most else set_cell_size(text, max(0, most - 1)) + "…"


def wrapped(text: str, width: int) -> list[str]:
    """Lines that fill the width."""
    return [f" {line}".ljust(width) for line in textwrap.wrap(printable(text), max(1, width - 2))]


def fitting(width: int, *parts: Line) -> Line:
    """As many whole parts as there is room for, so that no number is cut short."""
    line: Line = []
    for part in parts:
        if width_of(line) + width_of(part) > width:
            break
        line += part
    return line


def figure(label: str, text: str, style: Style = PLAIN) -> Line:
    return [styled(f" {label} ", QUIET), styled(f"{text} ", style)]


def price(cents: int | None, style: Style = PLAIN) -> Segment:
    return styled("-", FAINT) if cents is None else styled(money(cents), style)


def power(kw: int) -> str:
    """MW with at least one decimal, so that a column lines up."""
    text = mw(kw)
    return text if "." in text else f"{text}.0"


def amount(cents: int) -> Segment:
    """Money from the member's side: a plus is received."""
    whole, part = divmod(abs(cents), 100)
    sign, style = ("+", BUY) if cents > 0 else ("-", SELL) if cents else ("", QUIET)
    return styled(f"{sign}{whole:,}.{part:02}", style)


def bar(share: float, width: int) -> str:
    """Anything above zero shows."""
    whole, part = divmod(max(share > 0, round(8 * width * min(1, share))), 8)
    return ("█" * whole + _EIGHTHS[part]).rstrip()


def countdown(left_ms: int) -> str:
    """`2d 03h`, `3h 05m`, and in the last hour `59m 30s`."""
    seconds = max(0, -(-left_ms // 1000))
    if 1000 * seconds >= DAY_MS:
        return f"{seconds // 86400}d {seconds // 3600 % 24:02}h"
    if 1000 * seconds >= HOUR_MS:
        return f"{seconds // 3600}h {seconds // 60 % 60:02}m"
    return f"{seconds // 60}m {seconds % 60:02}s"


def delivery(calendar: Calendar, start_ms: int, end_ms: int) -> str:
    """`Sun 18:00-19:00`. The long day's repeated hour has an X, as its contracts do."""
    start = calendar.local(start_ms)
    return f"{start:%a %H:%M}{'X' if start.fold else ''}-{calendar.local(end_ms):%H:%M}"
