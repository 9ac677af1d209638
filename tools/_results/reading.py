"""Read a results folder back, row by row."""

import csv
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import msgspec

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import to_ms
from lastgate.tools._results.cells import printable, unguard
from lastgate.tools._results.settings import SETTINGS_FILE, Settings

_CURE = "give a folder that `lastgate replay` or `settle` wrote, or STATE/results"


class Row(dict[str, str]):
    """Cells by column, safe to print."""

    path: Path

    def __missing__(self, column: str) -> str:
        raise BadInput(f"{self.path}: there is no column `{column}`; {_CURE}")


def read_rows(path: Path, containing: str = "") -> Iterator[Row]:
    """A file's rows. `containing` skips the lines without that text, before the work of parsing them."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            columns = next(csv.reader([file.readline()]))
            for cells in csv.reader(line for line in file if containing in line and line.strip()):
                row = Row(zip(columns, (printable(unguard(cell)) for cell in cells), strict=True))
                row.path = path
                yield row
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}; {_CURE}") from error
    except (ValueError, csv.Error) as error:
        raise BadInput(f"{path}: it is not as Lastgate wrote it; write the results again") from error


def read_ms(text: str) -> int:
    return to_ms(datetime.fromisoformat(text))


def read_settings(directory: Path) -> Settings:
    path = directory / SETTINGS_FILE
    try:
        return msgspec.json.decode(path.read_bytes(), type=Settings)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}; {_CURE}") from error
    except msgspec.DecodeError as error:
        raise BadInput(f"{path}: {error}") from error
