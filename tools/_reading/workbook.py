"""An .xlsx workbook as a grid. Its numbers and times are spelt so that they can be read only one way."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import MAXYEAR, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, Final

import openpyxl

from lastgate.tools._reading.faults import BadFile, Findings, quote
from lastgate.tools._reading.grid import TITLE_LINES, Block, Evener, Row, heading_key, likeness, spell
from lastgate.tools._reading.source import MAX_DOCUMENT_BYTES, Source, check_size

_MAX_ROWS: Final = 1 << 20  # as in Excel
_UNCOMPUTED: Final = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_STRICT: Final = b"http://purl.oclc.org/ooxml/"
_STRICT_NAME: Final = re.compile(re.escape(_STRICT) + rb"(\w+)/")


class WorkbookGrid:
    delimiter = ""

    def __init__(self, source: Source, keys: Collection[str]) -> None:
        self._name = source.name
        packed = source.whole()
        with self._explained():
            self._archive = zipfile.ZipFile(io.BytesIO(packed))
            entries = self._archive.infolist()
            check_size(self._name, sum(e.file_size for e in entries), len(packed), MAX_DOCUMENT_BYTES)
            if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
                raise ValueError("unusual packing")
            if any(_STRICT in self._archive.read(e) for e in entries if e.filename.endswith(".rels")):
                packed = _transitional(self._archive)
            book = openpyxl.load_workbook(io.BytesIO(packed), read_only=True, data_only=True)
        tops = {sheet: self._header(sheet, keys) for sheet in book.worksheets}
        scores = {sheet: likeness(top[1], keys) for sheet, top in tops.items()}
        self._sheet = self._choose(scores, Path(source.name).stem)
        self.header_line, self.header = tops[self._sheet]

    def blocks(self, findings: Findings) -> Iterator[Block]:
        with self._explained():
            uncomputed = _UNCOMPUTED.search(self._archive.read(self._sheet._worksheet_path))
        if uncomputed:
            cause = (
                f"the formula in {uncomputed[1].decode()} has no result; open and save it in a spreadsheet"
            )
            raise BadFile(self._name, cause)
        width = len(self.header)
        bounds = {n for n, text in enumerate(self.header) if heading_key(text).endswith(("start", "end"))}
        rows = (
            (line, cells[:width])
            for line, cells in self._rows(self._sheet, bounds)
            if line > self.header_line and not (cells and cells[0].startswith("# "))
        )
        return Evener(self._name, self.header, "", findings).blocks(rows)

    def _header(self, sheet: Any, keys: Collection[str]) -> Row:
        top = [row for row in islice(self._rows(sheet), TITLE_LINES) if any(row[1])]
        return max(top, key=lambda row: likeness(row[1], keys), default=(0, []))

    def _choose(self, scores: dict[Any, int], file_stem: str) -> Any:
        if not scores:
            raise BadFile(self._name, "the workbook has no sheet of cells")
        best = [sheet for sheet, score in scores.items() if score == max(scores.values())]
        named = [sheet for sheet in best if heading_key(sheet.title) == heading_key(file_stem)]
        if len(best) > 1 and not named and scores[best[0]]:
            titles = " and ".join(quote(sheet.title) for sheet in best)
            raise BadFile(self._name, f"the sheets {titles} all fit; name the one to read {quote(file_stem)}")
        return (named or best)[0]

    def _rows(self, sheet: Any, bounds: Collection[int] = ()) -> Iterator[Row]:
        """The columns in `bounds` hold a delivery's start or end."""
        sheet.reset_dimensions()  # some writers state too small a range
        rows = enumerate(islice(sheet.iter_rows(values_only=True), _MAX_ROWS), 1)
        while True:
            with self._explained():
                batch = list(islice(rows, TITLE_LINES))
            if not batch:
                return
            for line, values in batch:
                yield line, [spell(_undrifted(v) if n in bounds else v) for n, v in enumerate(values)]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and the like, which are not read
                yield
        except BadFile:
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            cause = f"it cannot be read as an .xlsx workbook ({error}); save it again, or as CSV"
            raise BadFile(self._name, cause) from None


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A Strict Open XML workbook under the usual namespaces, which are the only ones that openpyxl knows."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = _STRICT_NAME.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            copy.writestr(name, part)
    return packed.getvalue()


def _undrifted(value: object) -> object:
    """Times filled down a column drift, so that the cell that shows 18:00 holds 17:59:59.995."""
    if isinstance(value, datetime) and value.year < MAXYEAR:
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return value
