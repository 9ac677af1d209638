"""A file's rows as values, a block of columns at a time.

Each distinct text in a column is read once. A block with a fault is gone over again cell by cell, so that
every fault is found and only clean rows come out.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import compress, repeat
from typing import Any, Final, TypeVar

from msgspec.structs import replace

from lastgate.tools._reading import cells
from lastgate.tools._reading.cells import REQUIRED, Column, Id, Number, Text, Time, Word
from lastgate.tools._reading.clock_changes import RowOrder
from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, nearest, quote
from lastgate.tools._reading.grid import Block, Grid, TextGrid, heading_key
from lastgate.tools._reading.numbers import Numbers, in_ticks, round_to_ticks
from lastgate.tools._reading.source import Source, is_zip
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.times import Repeated, Skipped, Times

T = TypeVar("T")
_MEMO_SIZE: Final = 100_000
_FILLER: Final = "0.0"  # what pandas writes in a column whose empty cells were filled with zero
_INDEX: Final = re.compile(r"|Unnamed: \d+(\.\d+)?")  # its heading for a column of row numbers
_PLAIN_NUMBER: Final = re.compile(r"(-?\d{1,9})(?:[.,](\d\d?))?", re.ASCII)  # open to one reading only
_REMARK: Final = re.compile(r"[(\[].*")


class Memo(dict[Any, Any]):
    """A function's results. `map(memo.__getitem__, ...)` runs no Python code for what it has seen."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __missing__(self, key: Any) -> Any:
        if len(self) >= _MEMO_SIZE:
            self.clear()
        value = self[key] = self._function(key)
        return value


@dataclass
class Rows:
    lines: Sequence[int]
    columns: dict[str, Sequence[Any]]

    def keep(self, wanted: Sequence[bool]) -> None:
        self.lines = list(compress(self.lines, wanted))
        self.columns = {name: list(compress(values, wanted)) for name, values in self.columns.items()}


def open_grid(source: Source, keys: Collection[str], style: Style) -> Grid:
    if not is_zip(source.head()):
        return TextGrid(source, keys, style)
    from lastgate.tools._reading.workbook import WorkbookGrid

    return WorkbookGrid(source, keys)


class Table:
    def __init__(
        self,
        source: Source,
        columns: Sequence[Column],
        style: Style,
        findings: Findings,
        grid: Grid | None = None,
        ignored: Collection[str] = (),
    ) -> None:
        """The optional columns in `ignored` take their defaults, whatever the file has under those names."""
        self.source = source
        self.findings = findings
        self.columns = columns
        self.grid = grid or open_grid(source, cells.keys_of(columns), style)
        self.places = self._find_columns(ignored)
        self._numbers = Numbers(style, self.grid.delimiter, lambda: self._all_cells(Number))
        self._times = {
            utc: Times(replace(style, timezone="UTC") if utc else style, lambda: self._all_cells(Time))
            for utc in (False, True)
        }
        self._keeps_zeros = style.is_format_1
        self._is_filled = cache(self._looks_filled)
        self._memos = {column.name: Memo(self._reader(column)) for column in columns}

    def fault(self, cause: str, line: int = 0, column: str = "") -> None:
        self.findings.faults.add(self.source.name, cause, line, column)

    def warn(self, cause: str, line: int = 0, column: str = "") -> None:
        self.findings.warnings.add(self.source.name, cause, line, column)

    @property
    def has_local_times(self) -> bool:
        """Whether any time read so far had no offset, and went by the market's clock."""
        return self._times[False].used_local_clock

    def unread_headings(self) -> list[str]:
        read = self.places.values()
        others = (text.strip() for n, text in enumerate(self.grid.header) if n not in read)
        return [text for text in others if not _INDEX.fullmatch(text)]

    def blocks(self) -> Iterator[Rows]:
        if not self.grid.header:
            return
        for block in self.grid.blocks(self.findings):
            yield self._faultless_rows(block) or self._clean_rows(block)

    def build(self, rows: Rows, function: Callable[..., T], *names: str) -> list[T]:
        """`function` of each row's named cells. The rows that it finds unreadable are dropped from `rows`."""
        columns = [rows.columns[name] for name in names]
        try:
            return list(map(function, *columns))
        except Unreadable:
            built: dict[int, T] = {}
        for n, values in enumerate(zip(*columns, strict=True)):
            try:
                built[n] = function(*values)
            except Unreadable as error:
                self.fault(error.cause, rows.lines[n], error.column)
        rows.keep([n in built for n in range(len(rows.lines))])
        return list(built.values())

    def _heading(self, column: Column) -> str:
        return self.grid.header[self.places[column.name]].strip()

    def _find_columns(self, ignored: Collection[str]) -> dict[str, int]:
        header = [heading_key(heading) for heading in self.grid.header]
        places = {}
        for column in self.columns:
            if column.name in ignored:
                continue
            key = next((key for key in column.keys() if key in header), None)  # noqa: SIM118
            if header.count(key or "?") > 1:
                cause = f"two columns are headed `{column.name}`; rename or remove one"
                raise BadFile(self.source.name, cause, self.grid.header_line)
            if key:
                places[column.name] = header.index(key)
        missing = [c.name for c in self.columns if c.default is REQUIRED and c.name not in places]
        if header and missing:
            others = [text for n, text in enumerate(self.grid.header) if n not in places.values()]
            raise BadFile(self.source.name, self._missing(missing, others, places), self.grid.header_line)
        return places

    def _missing(self, missing: list[str], others: list[str], places: dict[str, int]) -> str:
        if not places:
            return f"no header found; start the file with a line that names its columns: {','.join(missing)}"
        guesses = {name: misspelling(name, others, 0.6) for name in missing}
        return "; ".join(
            f"there is no column `{name}`" + (f": if that is {quote(guess)}, rename it" if guess else "")
            for name, guess in guesses.items()
        )

    def _faultless_rows(self, block: Block) -> Rows | None:
        place = min(self.places.values())
        if self.grid.header[place] in block.columns[place]:  # the header again, perhaps
            return None
        try:
            return Rows(block.lines, {column.name: self._values(column, block) for column in self.columns})
        except Unreadable:
            return None

    def _values(self, column: Column, block: Block) -> Sequence[Any]:
        if column.name not in self.places:
            return [column.default] * len(block.lines)
        texts = block.columns[self.places[column.name]]
        if isinstance(column.kind, Id) and (column.default == "" or all(texts)) and _are_plain(texts):
            return texts
        seldom_repeats = isinstance(column.kind, Time) and len(set(texts[:200])) > 50
        if seldom_repeats and (times := self._times[column.kind == Time(utc=True)].read_iso(texts)):
            return times
        return list(map(self._memos[column.name].__getitem__, texts))

    def _clean_rows(self, block: Block) -> Rows:
        rows = Rows(block.lines, {})
        clean = [self._is_data(row) for row in zip(*block.columns, strict=True)]
        is_data, is_in_doubt = clean.copy(), False
        for column in self.columns:
            values = rows.columns[column.name] = [column.default] * len(clean)
            texts = block.columns[self.places[column.name]] if column.name in self.places else ()
            for n, text in compress(enumerate(texts), is_data):
                try:
                    values[n] = self._memos[column.name][text]
                except Unreadable as error:
                    is_in_doubt = is_in_doubt or isinstance(error, Repeated)
                    if is_in_doubt and (block.lines[n], column.name) in self._settled:
                        continue
                    if isinstance(error, Skipped) and column.name == "end" and error.end_ms:
                        values[n] = error.end_ms
                    elif isinstance(error, Skipped) and column.name == "start" and self._is_bare(block, n):
                        clean[n] = is_data[n] = False
                    else:
                        self.fault(error.cause, block.lines[n], self._heading(column))
                        clean[n] = False
            if is_in_doubt:
                values[:] = map(self._settled.get, zip(block.lines, repeat(column.name)), values)
        rows.keep(clean)
        return rows

    @cached_property
    def _settled(self) -> dict[tuple[int, str], int]:
        readers = {name: memo.__getitem__ for name, memo in self._memos.items()}
        return RowOrder(self.grid, self.columns, self.places, readers).settled()

    def _is_bare(self, block: Block, n: int) -> bool:
        """Whether a row only holds the place of its delivery, as exports do for the hour that is skipped."""
        return all(
            cells.tidy(block.columns[self.places[column.name]][n]).casefold() in cells.NOTHING
            for column in self.columns
            if column.name in self.places
            and (isinstance(column.kind, Number | Word) or (column.kind, column.default) == (Id(), REQUIRED))
        )

    def _is_data(self, row: Sequence[str]) -> bool:
        """Neither blank nor the header again, as where files were joined."""
        is_header = all(heading_key(row[n]) == heading_key(self.grid.header[n]) for n in self.places.values())
        return not is_header and bool(cells.tidy("".join(row)))

    def _reader(self, column: Column) -> Callable[[str], Any]:
        places = column.kind.places or 0 if isinstance(column.kind, Number) else 0

        def read(raw: str) -> Any:
            if places >= 2 and (plain := _PLAIN_NUMBER.fullmatch(raw)):
                return int(plain[1] + (plain[2] or "").ljust(places, "0"))
            text = cells.tidy(raw)
            if text in (_FILLER, "0") and self._is_filler(column, text):
                cause = "zeros that stand for empty ids, names or times were read as empty"
                self.warn(f"{cause}; if empty prices or quantities became zeros too, empty them again")
                text = ""
            if text and (isinstance(column.kind, Text | Id) or text.casefold() not in cells.NOTHING):
                return self._value(column, text)
            if column.default is REQUIRED:
                raise Unreadable(
                    f"the cell {f'says {quote(text)}' if text else 'is empty'}; it needs a value"
                )
            return column.default

        return read

    def _is_filler(self, column: Column, zero: str) -> bool:
        kind = column.kind
        if column.default is REQUIRED or isinstance(kind, Number) or kind is cells.YES_NO:
            return False
        if isinstance(kind, Time | Word):
            return True
        return zero == _FILLER and not self._keeps_zeros and self._is_filled(column.name)

    def _looks_filled(self, name: str) -> bool:
        """A single `0.0`, or one in a column that still has empty cells, is an id like any other."""
        counts = Counter[str]()
        for block in self.grid.blocks(Findings()):
            counts.update({text: block.columns[self.places[name]].count(text) for text in ("", _FILLER)})
        return counts[_FILLER] > 1 and not counts[""]

    def _value(self, column: Column, text: str) -> Any:
        kind = column.kind
        if isinstance(kind, Time):
            return self._times[kind.utc].read(text)
        if isinstance(kind, Word):
            return kind.read(text)
        if not isinstance(kind, Number):
            return kind.check(cells.unguard(text)) if isinstance(kind, Text) else cells.unguard(text)
        value = self._numbers.read(text, kind.unit)
        if kind.places is None:
            return value
        if (ticks := in_ticks(value, kind.places)) is not None:
            return ticks
        if not kind.rounded:
            return value
        self.warn(
            f"some values have more than {kind.places} decimals, and were rounded", 0, self._heading(column)
        )
        return round_to_ticks(value, kind.places)

    def _all_cells(self, kind: type) -> Iterator[str]:
        places = [
            self.places[c.name] for c in self.columns if isinstance(c.kind, kind) and c.name in self.places
        ]
        for block in self.grid.blocks(Findings()):
            yield from {text for n in places for text in block.columns[n]}


def misspelling(name: str, headings: Sequence[str], cutoff: float) -> str | None:
    """The heading that was probably meant to be `name`, remarks in brackets aside."""
    keys = {heading_key(_REMARK.sub("", heading)): heading.strip() for heading in headings}
    found = nearest(heading_key(name), keys, cutoff)
    return keys[found] if found else None


def _are_plain(ids: Sequence[str]) -> bool:
    text = "".join(ids)
    is_plain = text.isascii() and text.isprintable() and " " not in text and "'" not in text
    return is_plain and ("." not in text or _FILLER not in ids)
