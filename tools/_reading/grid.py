"""Delimited text as columns of cells under a header.

The header is the line, among the first hundred, that holds the most of the headings sought; that also settles
the delimiter. Text with no quotes and even rows is cut up whole, which is faster than any loop over rows.
"""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain, islice
from typing import Final, NamedTuple, Protocol

from lastgate.tools._reading.faults import BadFile, Findings
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.text import read_pieces

TITLE_LINES: Final = 100
_BLOCK_ROWS: Final = 1000
_DELIMITERS: Final = ",;\t|"
_SPLIT_NUMBER: Final = re.compile(r"(^|,)-?\d+,\d+(,|$)")

Row = tuple[int, list[str]]  # with its line's number


class Block(NamedTuple):
    lines: Sequence[int]
    columns: Sequence[Sequence[str]]


class Grid(Protocol):
    header: list[str]  # empty if the file is
    header_line: int
    delimiter: str

    def blocks(self, findings: Findings) -> Iterator[Block]: ...


def heading_key(heading: str) -> str:
    """`Day-ahead price` and `day_ahead_price` are one heading."""
    return "".join(filter(str.isalnum, heading.casefold()))


def likeness(cells: Iterable[str], keys: Collection[str]) -> int:
    return len({heading_key(cell) for cell in cells}.intersection(keys))


def spell(value: object) -> str:
    """A typed value as a cell that can be read only one way."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float | Decimal):
        text = str(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text  # 1.2340 has no thousands
    return str(value)


class TextGrid:
    def __init__(self, source: Source, keys: Collection[str], style: Style) -> None:
        self._source = source
        self._style = style
        top = islice(_lines(read_pieces(source, style, Findings())), TITLE_LINES)
        candidates = [
            (line, delimiter, next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)))
            for line, text in enumerate(top, 1)
            if text.strip(_DELIMITERS + " \n")
            for delimiter in _DELIMITERS
        ]
        self.header_line, self.delimiter, self.header = max(
            candidates, key=lambda candidate: likeness(candidate[2], keys), default=(0, ",", [])
        )

    def blocks(self, findings: Findings) -> Iterator[Block]:
        pieces = self._body(findings)
        evener = Evener(self._source.name, self.header, self.delimiter, findings)
        for line, text in pieces:
            if not text.endswith("\n"):
                evener.unended_line = line
            if text.isspace():
                continue
            if '"' in text:  # a quoted cell may run on into the next piece
                yield from evener.blocks(self._rows(line, chain([(line, text)], pieces), evener))
            elif block := self._cut(line, text):
                evener.note_full_rows()
                yield block
            else:
                yield from evener.blocks(self._rows(line, [(line, text)], evener))

    def _body(self, findings: Findings) -> Iterator[tuple[int, str]]:
        for line, text in read_pieces(self._source, self._style, findings):
            if line > self.header_line:
                yield line, text
            elif body := "".join(
                text.split("\n", self.header_line - line + 1)[self.header_line - line + 1 :]
            ):
                yield self.header_line + 1, body

    def _cut(self, line: int, text: str) -> Block | None:
        """Each line feed becomes a cell of its own; the rows are even if those all fall in one column."""
        width, count = len(self.header), text.count("\n")
        cells = text.replace("\n", f"{self.delimiter}\n{self.delimiter}").split(self.delimiter)
        if cells.pop() or "#" in text or len(cells) != count * (width + 1):
            return None
        if cells[width :: width + 1].count("\n") != count:
            return None
        return Block(range(line, line + count), [cells[n :: width + 1] for n in range(width)])

    def _rows(self, first: int, pieces: Iterable[tuple[int, str]], evener: "Evener") -> Iterator[Row]:
        def lines() -> Iterator[str]:
            for number, text in enumerate(_lines(pieces), first):
                if not text.endswith("\n"):
                    evener.unended_line = number
                yield "\n" if text.startswith("# ") and number == line else text

        reader = csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = first
        try:
            for cells in reader:
                yield line, cells
                line = first + reader.line_num
        except csv.Error:
            cause = 'a quotation mark does not close where its cell ends; write one inside a cell as ""'
            raise BadFile(self._source.name, cause, line) from None


class Evener:
    """Gives every row the header's width, and leaves out blank rows and comments."""

    def __init__(self, name: str, header: list[str], delimiter: str, findings: Findings) -> None:
        self.unended_line = 0
        self._name = name
        self._width = len(header)
        self._delimiter = delimiter
        self._findings = findings
        self._widths: set[int] = set()

    def note_full_rows(self) -> None:
        self._widths.add(self._width)

    def blocks(self, rows: Iterator[Row]) -> Iterator[Block]:
        while batch := list(islice(rows, _BLOCK_ROWS)):
            batch = [row for row in batch if self._has_content(*row)]
            self._widths.update(len(cells) for line, cells in batch if line != self.unended_line)
            if even := [row for row in batch if len(row[1]) == self._width or self._fit(*row)]:
                lines, cells = zip(*even, strict=True)
                yield Block(lines, list(zip(*cells, strict=True)))

    def _has_content(self, line: int, cells: list[str]) -> bool:
        if not cells or not cells[0].startswith("#"):
            return bool("".join(cells).strip())
        if any(cells[1:]) and cells[0][1:2] != " ":
            cause = "the row starts with #, and was read; a comment starts with # and a space"
            self._findings.warnings.add(self._name, cause, line)
        return any(cells[1:])

    def _fit(self, line: int, cells: list[str]) -> bool:
        counts = f"the row has {len(cells)} cells and the header {self._width}"
        spilt = "".join(cells[self._width :]).strip()
        if len(cells) < self._width:
            if line != self.unended_line or self._widths != {self._width}:
                cells += [""] * (self._width - len(cells))
                return True
            cause = f"{counts}, and the file ends there; if it was not cut short, end the line"
        elif spilt or (
            self._delimiter == "," and len(self._widths) > 1 and _SPLIT_NUMBER.search(",".join(cells))
        ):
            cause = f"{counts}; put quotation marks around a cell that holds `{self._delimiter}`"
        else:
            del cells[self._width :]
            return True
        self._findings.faults.add(self._name, cause, line)
        return False


def _lines(pieces: Iterable[tuple[int, str]]) -> Iterator[str]:
    for _, text in pieces:
        *ended, last = text.split("\n")
        yield from (line + "\n" for line in ended)
        if last:
            yield last
