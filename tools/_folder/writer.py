"""Writing tables that spreadsheets show as they are, and that the reader reads back as they were."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final, TextIO

from lastgate.tools._folder.faults import BadFile
from lastgate.tools._folder.reading.cells import FORMULA_STARTS

_NEGATIVE: Final = re.compile(r"-\d+(\.\d+)?", re.ASCII)
_NEEDS_CARE: Final = re.compile(r"""["\r\n]|,(?:[=+@'#\s]|-(?!\d+(?:\.\d+)?,))""", re.ASCII)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace the file atomically. Give numbers and times as `money`, `mw` and `iso` spell them; None is empty."""
    with replacing(path) as file:
        write_rows(file, [header])
        write_rows(file, rows)


def write_rows(file: TextIO, rows: Iterable[Sequence[object]]) -> None:
    plain = csv.writer(file, lineterminator="\n")
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        texts = ["" if cell is None else str(cell) for cell in row]
        line = ",".join(texts)
        if line.count(",") == len(texts) - 1 and not _NEEDS_CARE.search(f",{line},"):
            file.write(line + "\n")
        else:  # a line that starts with `# ` would be a comment
            (quoted if line.startswith("#") or "\r" in line else plain).writerow(map(guard, texts))


def guard(text: str) -> str:
    """An apostrophe before what a spreadsheet would run as a formula. The reader takes it off again."""
    bare = text.lstrip()
    return "'" + bare if bare.startswith(FORMULA_STARTS) and not _NEGATIVE.fullmatch(bare) else text


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A file that takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.name}.new")
    try:
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BadFile(path, f"cannot write it: {error.strerror or error}") from None
