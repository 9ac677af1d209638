"""A chart in character cells, with prices up its side."""

from collections.abc import Iterator, Mapping
from itertools import count, groupby
from operator import itemgetter
from typing import Final

from rich.style import Style

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.units import MINUTE_MS, decimal, money
from lastgate.tools._viewer.drawing.styles import FAINT, PLAIN, QUIET, Line, styled

_ROW_CENTS: Final = sorted({n * 10**zeros for zeros in range(18) for n in (1, 2, 3, 4, 5, 6, 8, 15, 25)})
_TICK_MINUTES: Final = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)


def round_steps() -> Iterator[int]:
    """1, 2, 5, 10, 20 and so on."""
    return (digit * 10**zeros for zeros in count() for digit in (1, 2, 5))


class Plot:
    """It spans `first` to `last` across, and at least the given prices upwards, with row 0 the lowest.

    Each row stands for one round price, so its label is exact.
    """

    def __init__(self, width: int, height: int, first: int, last: int, prices_cents: list[int]) -> None:
        self.rows = max(3, height - 1)
        low, high = min(prices_cents), max(prices_cents)
        fitting = (step for step in _ROW_CENTS if self._holds(low, high, step))
        self._step_cents = next(fitting) if low < high else 100 if low % 100 == 0 else 1
        used = _nearest(high, self._step_cents) - _nearest(low, self._step_cents) + 1
        self._base = _nearest(low, self._step_cents) - (self.rows - used) // 2
        labels = [(self._base + row) * self._step_cents for row in range(self.rows)]
        self._labels = [money(cents) if self._step_cents % 100 else decimal(cents, 2) for cents in labels]
        self._margin = max(4, *map(len, self._labels))
        self.columns = max(2, width - self._margin - 2)
        self._first, self._span = first, max(1, last - first)
        self._cells = [[(" ", PLAIN)] * self.columns for _ in range(self.rows)]
        self._axis = [(" ", QUIET)] * self.columns

    def column(self, at: int) -> int:
        return max(0, min(self.columns - 1, (at - self._first) * self.columns // self._span))

    def middle(self, column: int) -> int:
        """What the middle of a column stands for."""
        return self._first + (2 * column + 1) * self._span // (2 * self.columns)

    def row(self, cents: int) -> int:
        return max(0, min(self.rows - 1, _nearest(cents, self._step_cents) - self._base))

    def put(self, column: int, row: int, glyph: str, style: Style) -> None:
        self._cells[row][column] = glyph, style

    def level(self, cents: int, style: Style) -> None:
        self._cells[self.row(cents)] = [("╌", style)] * self.columns

    def upright(self, at: int, style: Style) -> None:
        for row in range(self.rows):
            self.put(self.column(at), row, "┊", style)

    def line(self, cents_by_column: Mapping[int, int], style: Style) -> None:
        """Steps that join neighbouring columns."""
        for column, cents in cents_by_column.items():
            row, before = self.row(cents), self.row(cents_by_column.get(column - 1, cents))
            for between in range(min(row, before) + 1, max(row, before)):
                self.put(column, between, "│", style)
            self.put(column, before, "╯" if row > before else "╮", style)
            self.put(column, row, "─" if row == before else "╭" if row > before else "╰", style)

    def tag(self, at: int, text: str, style: Style) -> None:
        """In the top row: to the left of a column, or else to its right."""
        column = self.column(at)
        first = column - len(text) if column >= len(text) else column + 1
        for place, glyph in zip(range(first, self.columns), text, strict=False):
            self.put(place, self.rows - 1, glyph, style)

    def label(self, at: int, text: str, style: Style = QUIET) -> None:
        """Under the chart, unless an earlier label is in the way."""
        first = max(0, min(self.columns - len(text), self.column(at) - len(text) // 2))
        around = self._axis[max(0, first - 1) : first + len(text) + 1]
        if len(text) <= self.columns and all(glyph == " " for glyph, _ in around):
            self._axis[first : first + len(text)] = [(glyph, style) for glyph in text]

    def label_times(self, calendar: Calendar) -> None:
        least_ms = 8 * self._span // self.columns
        step_ms = MINUTE_MS * next((m for m in _TICK_MINUTES if m * MINUTE_MS >= least_ms), 1440)
        offset = calendar.local(self._first).utcoffset()
        past_ms = (self._first + (int(offset.total_seconds()) * 1000 if offset else 0)) % step_ms
        for time_ms in range(self._first + -past_ms % step_ms, self._first + self._span, step_ms):
            local = calendar.local(time_ms)
            self.label(time_ms, f"{local:%H:%M}" if local.hour or local.minute else f"{local:%a}")

    def lines(self) -> list[Line]:
        lines = []
        for row in reversed(range(self.rows)):
            labelled = self.rows < 9 or (self._base + row) % 2 == 0
            label = self._labels[row] if labelled else ""
            edge = [styled(label.rjust(self._margin), QUIET), styled(" ┤" if labelled else " │", FAINT)]
            lines.append(edge + _joined(self._cells[row]))
        return [*lines, [styled(" " * (self._margin + 2)), *_joined(self._axis)]]

    def _holds(self, low_cents: int, high_cents: int, step_cents: int) -> bool:
        return high_cents - low_cents <= step_cents * (self.rows - 1)


def _nearest(cents: int, step_cents: int) -> int:
    return (2 * cents + step_cents) // (2 * step_cents)


def _joined(cells: list[tuple[str, Style]]) -> Line:
    return [styled("".join(glyph for glyph, _ in run), style) for style, run in groupby(cells, itemgetter(1))]
