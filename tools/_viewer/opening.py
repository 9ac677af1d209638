"""From what the user gave `lastgate view` to a viewer."""

from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.store import is_state
from lastgate.gateway._shared.wire import Address
from lastgate.tools._folder import load
from lastgate.tools._replay.console import progress_bar
from lastgate.tools._viewer.app import Viewer
from lastgate.tools._viewer.sources.live import Live
from lastgate.tools._viewer.sources.recording import Recording
from lastgate.tools._viewer.sources.tapes import FolderTape, JournalTape

_GUEST: Final = Path("state/credentials/guest")
_WHAT_TO_GIVE: Final = """give one of these:
  lastgate view mqtt://login:password@host:port   a live market
  lastgate view STATE/credentials/guest           the same, from a credentials file; a member's lets you trade
  lastgate view FOLDER                            a market folder, or a state folder, as a recorded day
To see a simulated market at once, run `lastgate demo`."""


def open_viewer(source: str | None) -> Viewer:
    if source is None:
        if not _GUEST.is_file():
            raise BadInput(f"There is no {_GUEST} here, so {_WHAT_TO_GIVE}")
        source = str(_GUEST)
    path = Path(source)
    if "://" in source or (path.is_file() and path.suffix != ".toml"):
        return Viewer(Live(Address.parse(source)))
    if not path.exists():
        raise BadInput(f"{path}: there is no such file or folder; {_WHAT_TO_GIVE}")
    folder = path.parent if path.is_file() else path
    title = "/".join(folder.resolve().parts[1:][-2:])
    if is_state(folder):
        return Viewer(Recording(JournalTape(folder)), title)
    with progress_bar("Reading") as progress:
        tape = FolderTape(load(folder, progress), folder)
    return Viewer(Recording(tape), title)
