"""Writing tables that spreadsheets show as they are, and that the reader reads back as they were."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Final, TextIO

from lastgate.tools._reading.cells import FORMULA_STARTS
from lastgate.tools._reading.faults import BadFile

_NEGATIVE: Final = re.compile(r"-\d+(\.\d+)?", re.ASCII)
_NEEDS_QUOTES: Final = re.compile(r'[",\r\n]|^#')  # a line that starts with `# ` would be a comment


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace the file atomically. Give figures as `money`, `mw` and `iso` spell them; None is empty."""
    with replacing(path) as file:
        for row in chain([header], rows):
            file.write(",".join("" if value is None else cell(str(value)) for value in row) + "\n")


def cell(text: str) -> str:
    """What a spreadsheet would run as a formula gets an apostrophe, which the reader takes off again."""
    if text.isalnum():
        return text
    bare = text.lstrip()
    if bare.startswith(FORMULA_STARTS) and not _NEGATIVE.fullmatch(bare):
        text = "'" + bare
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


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
