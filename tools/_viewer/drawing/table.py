"""Rows of cells as aligned lines. Where room is short a column is left out; a number is never cut."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style

from lastgate.tools._viewer.drawing.styles import CHOSEN, PLAIN, QUIET, STRONG, Line, bar, styled


class Column(NamedTuple):
    heading: str
    width: int = 0  # the least, so that the table does not jump about as its numbers change
    left: bool = False
    spare: int = 0  # the higher, the sooner it is left out; equals go together
    bars: bool = False  # it takes the room that the others leave


class Bar(NamedTuple):
    share: float
    style: Style


Cell = Segment | Bar


def table(
    columns: Sequence[Column], rows: Sequence[Sequence[Cell]], width: int, chosen: int | None = None
) -> list[Line]:
    """The headings, then a line for each row."""
    headed = [[styled(column.heading, QUIET) for column in columns], *rows]
    widths = _widths(columns, headed, width)
    spare = max(0, width - 1 - sum(widths.values()))
    bars = [at for at in widths if columns[at].bars]
    widths |= {at: widths[at] + more for at, more in _shared(spare, bars).items()}
    gaps = {} if bars else _shared(spare, list(widths)[1:])
    lines = []
    for place, row in enumerate(headed, -1):
        line = [styled("▶", STRONG) if place == chosen else styled(" ")]
        line += [_padded(row[at], columns[at], gaps.get(at, 0), room) for at, room in widths.items()]
        lines.append(list(Segment.apply_style(line, CHOSEN)) if place == chosen else line)
    return lines


def _widths(columns: Sequence[Column], rows: Sequence[Sequence[Cell]], width: int) -> dict[int, int]:
    """For each column that shows, its width with the gap after it."""
    widths = {
        at: 1 + max(column.width, *(cell_len(cell.text) for cell in cells if isinstance(cell, Segment)))
        for at, (column, cells) in enumerate(zip(columns, zip(*rows, strict=True), strict=True))
    }
    while sum(widths.values()) > width and len(widths) > 1:
        last = max(widths, key=lambda at: (columns[at].spare, at))
        spare = columns[last].spare
        widths = {
            at: room for at, room in widths.items() if at != last and not 0 < spare == columns[at].spare
        }
    return widths


def _shared(spare: int, places: list[int]) -> dict[int, int]:
    return {at: (spare + turn) // len(places) for turn, at in enumerate(places)}


def _padded(cell: Cell, column: Column, gap: int, room: int) -> Segment:
    text = bar(cell.share, room - 1) if isinstance(cell, Bar) else cell.text
    fill = " " * (room - 1 - cell_len(text))
    aligned = text + fill if column.left or column.bars else fill + text
    return Segment(f"{' ' * gap}{aligned} ", cell.style or PLAIN)
