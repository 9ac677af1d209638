"""The demo's own folders under --out. It replaces only what an earlier demo made there."""

import shutil
from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.store import JOURNAL, is_served

_MARK: Final = ".lastgate-demo"
_STATE_FILES: Final = (JOURNAL, f"{JOURNAL}-wal", f"{JOURNAL}-shm", "logins.json", "logins.applied")
_STATE_FOLDERS: Final = ("broker", "credentials", "snapshots")


def prepare(out: Path) -> tuple[Path, Path]:
    """The market folder, and a state folder with no market in it."""
    market, state = out / "market", out / "state"
    try:
        for folder in market, state:
            if (
                folder.exists()
                and not (folder / _MARK).exists()
                and (folder.is_file() or any(folder.iterdir()))
            ):
                raise BadInput(f"{folder} is not the demo's, so it is left alone: choose another --out")
        for folder, mode in (market, 0o777), (state, 0o700):
            folder.mkdir(mode, parents=True, exist_ok=True)
            (folder / _MARK).write_text(
                "`lastgate demo` made this folder, and replaces its files when run again.\n"
            )
        if is_served(state):
            raise BadInput(f"{state} is in use by a running market: stop it, or choose another --out")
        for name in _STATE_FILES:
            (state / name).unlink(missing_ok=True)
        for name in _STATE_FOLDERS:
            shutil.rmtree(state / name, ignore_errors=True)
    except OSError as error:
        raise BadInput(f"{error.filename or out}: cannot be written: {error.strerror}") from None
    return market, state
