"""The files of a state folder, and how they are replaced."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Final

from filelock import FileLock, Timeout

from lastgate.exchange._vocabulary.errors import BadInput

JOURNAL: Final = "journal.sqlite"


def is_state(folder: Path) -> bool:
    return (folder / JOURNAL).is_file()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{folder}: cannot be made a folder: {error.strerror}") from None


def replace_file(path: Path, parts: Iterable[bytes], mode: int = 0o600) -> None:
    """A reader, even after a crash, finds the old content or the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def lock(state: Path, patience_s: float = 1) -> AbstractContextManager[Any]:
    """The one server's hold on a state. The system lets go of it when the process ends, however it ends."""
    try:
        return FileLock(state / "server.lock", thread_local=False).acquire(timeout=patience_s)
    except Timeout:
        raise BadInput(f"{state}: another server is running on this state") from None


def is_served(state: Path) -> bool:
    try:
        with lock(state, patience_s=0):
            return False
    except BadInput:
        return True
