"""The files of a state folder, and how they are replaced."""

import errno
import os
import sys
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, Final

from filelock import FileLock, Timeout

from lastgate.exchange._vocabulary.errors import BadInput

JOURNAL: Final = "journal.sqlite"
CLUSTER: Final = "cluster.json"


def is_state(folder: Path) -> bool:
    return (folder / JOURNAL).is_file()


def is_cluster(folder: Path) -> bool:
    """A node's state, or the folder that the nodes' were written into."""
    return (folder / CLUSTER).is_file()


def make_folder(folder: Path) -> None:
    try:
        if not folder.is_dir():
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _sync_folder(folder.parent)
    except OSError as error:
        raise BadInput(f"{folder}: cannot be made a folder: {error.strerror}") from None


def replace_file(path: Path, parts: Iterable[bytes], mode: int = 0o600) -> None:
    """A reader, even after a crash, finds the old content or the new. No power cut undoes it afterwards."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.writelines(parts)
            file.flush()
            _sync(file.fileno())
        _put_in_place(draft, path)
        _sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _put_in_place(draft: Path, path: Path) -> None:
    """Windows refuses for as long as another process is reading the file."""
    for _ in range(20):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(0.01)
    draft.replace(path)


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # there, fsync leaves it in the drive's cache
        import fcntl

        with suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # as for any folder on Windows
        return
    try:
        _sync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # which a file system gives that cannot sync folders
            raise
    finally:
        os.close(descriptor)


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
