"""A market folder that is ready for bots. No run changes it, so one reading serves many."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.store import is_state
from lastgate.tools._folder import Folder, load
from lastgate.tools._folder.foresight import foresight
from lastgate.tools._folder.listing import market_file, table_files
from lastgate.tools._reading.faults import Findings


@dataclass
class Day:
    folder: Folder
    path: Path  # where the user keeps it
    digest: str
    first_ms: int
    last_ms: int
    warnings: list[str]


def read_day(source: Path) -> Day:
    digest = digest_of(source)
    folder = load(source)
    if folder.first_ms is None or folder.last_ms is None:
        raise BadInput(f"{source} has no rows, so there is no day for a bot to trade in")
    warnings = [*folder.warnings, *foresight(folder)]
    return Day(folder, source.resolve(), digest, folder.first_ms, folder.last_ms, warnings)


def files_of(source: Path) -> list[Path]:
    """Those that a run reads."""
    if is_state(source):
        raise BadInput(
            f"{source} is the state of a live run, whose trades are fixed: a bot needs a market folder"
        )
    return [market_file(source), *table_files(source, Findings()).values()]


def digest_of(source: Path) -> str:
    digest = hashlib.sha256()
    for path in files_of(source):
        try:
            with path.open("rb") as file:
                digest.update(path.name.encode() + hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    return digest.hexdigest()
