"""The tables that an import adds to.

New rows go at the end of a plain CSV file that has their columns. Any other file is written afresh as CSV,
and the old one is kept beside it.
"""

import codecs
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any, TextIO

from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._folder.layouts import layouts
from lastgate.tools._folder.listing import table_files, table_source
from lastgate.tools._folder.writer import cell
from lastgate.tools._reading.cells import YES_NO, Column, Id, Number, Time
from lastgate.tools._reading.faults import Findings
from lastgate.tools._reading.grid import spell
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.table import Memo, Table
from lastgate.tools._reading.text import read_pieces

Values = Sequence[Any]  # a row as the reader gives it: milliseconds, cents and kW


class Tables:
    def __init__(self, folder: Path, style: Style, findings: Findings, unread: dict[str, str]) -> None:
        self._folder = folder
        self._style = style
        self._findings = findings
        self._paths = table_files(folder, Findings(), unread) if folder.is_dir() else {}
        self.backups: dict[Path, Path] = {}

    def are_empty(self, *kinds: str) -> bool:
        return not any(any(self.rows(kind, [layouts()[kind][0].name])) for kind in kinds or self._paths)

    def rows(self, kind: str, names: Sequence[str]) -> Iterator[Values]:
        """The named cells of the rows that the folder already has."""
        if kind in self._paths:
            for rows in self._table(kind).blocks():
                yield from zip(*(rows.columns[name] for name in names), strict=True)

    def path(self, kind: str) -> Path:
        old = self._paths.get(kind)
        return old if old and old.suffix.lower() == ".csv" else self._folder / f"{kind}.csv"

    def write(self, file: TextIO, kind: str, names: Sequence[str], new: Iterable[Values]) -> None:
        """The old rows and then the new, whose cells are those of `names`."""
        old = self._table(kind) if kind in self._paths else None
        if old and self._can_extend(old, kind, names):
            text = "\n"
            for _, text in read_pieces(old.source, self._style, Findings()):
                file.write(text)
            file.write("" if text.endswith("\n") else "\n")
            file.writelines(_lines(kind, names, new, old.places, len(old.grid.header)))
            return
        header = [c.name for c in layouts()[kind] if c.name in names or (old and c.name in old.places)]
        places = {name: n for n, name in enumerate(header)}
        file.write(",".join(header) + "\n")
        file.writelines(_lines(kind, header, self.rows(kind, header), places, len(header)))
        file.writelines(_lines(kind, names, new, places, len(header)))
        if old:
            spares = (Path(f"{old.source.path}.{n}.bak") for n in count(1))
            self.backups[old.source.path] = next(spare for spare in spares if not spare.exists())

    def _table(self, kind: str) -> Table:
        return Table(table_source(self._paths[kind]), layouts()[kind], self._style, self._findings)

    def _can_extend(self, old: Table, kind: str, names: Sequence[str]) -> bool:
        if (
            old.source.path != self.path(kind)
            or old.grid.delimiter != ","
            or not old.places.keys() >= set(names)
        ):
            return False
        decode = codecs.getincrementaldecoder("utf-8")().decode
        try:
            return not any("\0" in decode(chunk) for chunk in old.source.chunks())
        except UnicodeError:
            return False


def _lines(
    kind: str, names: Sequence[str], rows: Iterable[Values], places: dict[str, int], width: int
) -> Iterator[str]:
    """Rows as text, spelt a column at a time."""
    columns = {column.name: column for column in layouts()[kind]}
    spellers = [_speller(columns[name]) for name in names]
    remaining = iter(rows)
    while batch := list(islice(remaining, 1000)):
        texts: list[Iterable[str]] = [[""] * len(batch)] * width
        for name, speller, values in zip(names, spellers, zip(*batch, strict=True), strict=True):
            texts[places[name]] = speller(values)
        yield "\n".join(map(",".join, zip(*texts, strict=True))) + "\n"


def _speller(column: Column) -> Callable[[Values], Iterable[str]]:
    spelt = Memo(partial(_spell, column)).__getitem__

    def spell_all(values: Values) -> Iterable[str]:
        """Ids and times seldom repeat, so they are not worth remembering."""
        if isinstance(column.kind, Id) and "".join(filter(None, values)).isalnum():
            return [value or "" for value in values]
        return map(iso if column.name == "time" and all(values) else spelt, values)

    return spell_all


def _spell(column: Column, value: Any) -> str:
    kind = column.kind
    if value is None:
        return ""
    if isinstance(kind, Time):
        return iso(value)
    if isinstance(kind, Number):
        return spell(value if isinstance(value, Decimal) else Decimal(value) / 10 ** (kind.places or 0))
    return ("yes" if value else "no") if kind is YES_NO else cell(value)
