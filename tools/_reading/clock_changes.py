"""Local times in the nights when the clock changes, as far as the order of a file's rows settles them.

In the hours around the repeated one, the rows must run one way in time, but for one step back, or for one
hour that comes twice. That is tried for each series, such as a zone's rows, and then for the whole file.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Final, NamedTuple

from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.tools._reading.cells import Column, Id, Text, Word
from lastgate.tools._reading.faults import Findings, Unreadable
from lastgate.tools._reading.grid import Grid
from lastgate.tools._reading.times import Repeated

_NEAR_MS: Final = 6 * HOUR_MS

Reading = int | Repeated


class Stamp(NamedTuple):
    """A row's time or start, near a change of the clock."""

    line: int
    reading: Reading
    end: Reading | None
    names: tuple[str, ...]  # its zone, member and the like
    ids: tuple[str, ...]


class RowOrder:
    """Goes over a file again, so it is made only in doubt. `readers` are by column, as `places` are."""

    def __init__(
        self,
        grid: Grid,
        columns: Sequence[Column],
        places: Mapping[str, int],
        readers: Mapping[str, Callable[[str], Any]],
    ) -> None:
        self._grid = grid
        self._places = places
        self._readers = readers
        self._names, self._ids = (
            [
                places[column.name]
                for column in columns
                if column.name in places and isinstance(column.kind, kind)
            ]
            for kind in (Text | Word, Id)
        )

    def settled(self) -> dict[tuple[int, str], int]:
        """The times that can be told, by line and column: `time`, `start` and `end`."""
        settled = {}
        for name in self._places.keys() & {"time", "start"}:
            for change_ms, stamps in self._nights(name).items():
                times = _settled(stamps, is_delivery=name == "start")
                settled.update({(line, name): time_ms for line, time_ms in times.items()})
                for stamp in stamps if times else ():
                    start = times.get(stamp.line, stamp.reading)
                    if stamp.end is not None and isinstance(start, int):
                        settled[stamp.line, "end"] = _end(stamp, start, stamp.end, change_ms)
        return settled

    def _nights(self, name: str) -> dict[int, list[Stamp]]:
        """The rows near each change of the clock that leaves one of them in doubt."""
        readings = (reading for _, reading, _ in self._rows(name))
        nights: dict[int, list[Stamp]] = {r.change_ms: [] for r in readings if isinstance(r, Repeated)}
        for line, reading, row in self._rows(name) if nights else ():
            time_ms = reading.first_ms if isinstance(reading, Repeated) else reading
            for change_ms, stamps in nights.items():
                if abs(time_ms - change_ms) <= _NEAR_MS:
                    has_end = name == "start" and "end" in self._places
                    end = self._reading("end", row) if has_end else None
                    names, ids = (tuple(row[n].strip() for n in kind) for kind in (self._names, self._ids))
                    stamps.append(Stamp(line, reading, end, names, ids))
        return nights

    def _rows(self, name: str) -> Iterator[tuple[int, Reading, Sequence[str]]]:
        for block in self._grid.blocks(Findings()):
            for line, row in zip(block.lines, zip(*block.columns, strict=True), strict=True):
                if (reading := self._reading(name, row)) is not None:
                    yield line, reading, row

    def _reading(self, name: str, row: Sequence[str]) -> Reading | None:
        try:
            time_ms: int | None = self._readers[name](row[self._places[name]])
        except Unreadable as error:
            return error if isinstance(error, Repeated) else None
        return time_ms


def _settled(stamps: Sequence[Stamp], is_delivery: bool) -> dict[int, int]:
    """Events may share a time. A series has one row a delivery, so its second 02:00 is the second hour."""
    settled: dict[int, int] = {}
    for series in (*_grouped(stamps, by_ids=True), *_grouped(stamps, by_ids=False)):
        settled = (_in_order(series, 0) or (_in_order(series, 1) if is_delivery else {})) | settled
    return _in_order(stamps, 0) | settled


def _end(stamp: Stamp, start_ms: int, end: Reading, change_ms: int) -> int:
    """The first time after the start at which the clock shows the end, or is set back from it."""
    if isinstance(end, Repeated):
        return end.first_ms if end.first_ms > start_ms else end.second_ms
    is_set_back = isinstance(stamp.reading, Repeated) and start_ms < change_ms == end - HOUR_MS
    return change_ms if is_set_back else end


def _grouped(stamps: Sequence[Stamp], by_ids: bool) -> Iterator[list[Stamp]]:
    series = defaultdict(list)
    for stamp in stamps:
        series[stamp.names, stamp.ids if by_ids else ()].append(stamp)
    yield from series.values()


def _in_order(stamps: Sequence[Stamp], least_step_ms: int) -> dict[int, int]:
    """Oldest first or newest first, if just one of those fits."""
    forward, backward = (_rising(rows, least_step_ms) for rows in (stamps, reversed(stamps)))
    return {} if forward and backward else forward or backward


def _rising(stamps: Iterable[Stamp], least_step_ms: int) -> dict[int, int]:
    """Nothing unless both hours have rows: those of one hour alone might be either's."""
    settled, hours, earliest_ms = {}, set(), 0
    for line, reading, *_ in stamps:
        if isinstance(reading, Repeated):
            is_second = reading.first_ms < earliest_ms
            hours.add(is_second)
            reading = settled[line] = reading.second_ms if is_second else reading.first_ms
        if reading < earliest_ms:
            return {}
        earliest_ms = reading + least_step_ms
    return settled if len(hours) == 2 else {}
