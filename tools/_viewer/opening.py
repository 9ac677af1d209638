"""From what the user gave `lastgate view` to a viewer."""

from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.store import is_state
from lastgate.gateway._shared.wire import Address
from lastgate.tools._backtest import playback
from lastgate.tools._backtest.day import digest_of
from lastgate.tools._folder import Folder, load
from lastgate.tools._folder.listing import MARKET
from lastgate.tools._reading.faults import nearest, quote
from lastgate.tools._replay.console import progress_bar
from lastgate.tools._results.settings import SETTINGS_FILE
from lastgate.tools._viewer.app import Viewer
from lastgate.tools._viewer.sources.live import Live
from lastgate.tools._viewer.sources.recording import Recording
from lastgate.tools._viewer.sources.tapes import BacktestTape, FolderTape, JournalTape

_GUEST: Final = Path("state/credentials/guest")
_WHAT_TO_GIVE: Final = """give one of these:
  lastgate view mqtt://login:password@host:port   a live market
  lastgate view STATE/credentials/guest           the same, from a credentials file; a member's lets you trade
  lastgate view FOLDER                            a market folder, or a state folder, as a recorded day
  lastgate view RESULTS                           a backtest, with the bot's own orders marked
To see a simulated market at once, run `lastgate demo`."""


def open_viewer(source: str | None, member: str | None = None) -> Viewer:
    if source is None:
        if not _GUEST.is_file():
            raise BadInput(f"There is no {_GUEST} here, so {_WHAT_TO_GIVE}")
        source = str(_GUEST)
    path = Path(source)
    if "://" in source or (path.is_file() and path.suffix != ".toml"):
        if member is not None:
            raise BadInput("--member is for a recorded day; a live market shows the member who logs in")
        return Viewer(Live(Address.parse(source)))
    if not path.exists():
        raise BadInput(f"{path}: there is no such file or folder; {_WHAT_TO_GIVE}")
    folder = path.parent if path.is_file() else path
    title = "/".join(folder.resolve().parts[1:][-2:])
    return Viewer(_recording(folder, member), title)


def _recording(path: Path, member: str | None) -> Recording:
    if is_state(path):
        return Recording(JournalTape(path), member)
    if (path / playback.FILE).is_file():
        return _backtest(path, member)
    if (path / SETTINGS_FILE).is_file() and not (path / MARKET).exists():
        for state in path / "state", path.resolve().parent:  # the demo's, or a server's
            if is_state(state):
                return Recording(JournalTape(state), member)
        raise BadInput(f"{path}: these results had no bot; give the market or state folder that they are of")
    if run := min(path.glob(f"runs/*/*/{playback.FILE}"), default=None):
        raise BadInput(f"{path}: this is a study; give one of its runs, such as {run.parent}")
    folder = _load(path)
    return Recording(FolderTape(folder, path), _checked(member, folder.members))


def _backtest(results: Path, member: str | None) -> Recording:
    heading, commands = playback.read_playback(results)
    source = Path(heading.folder)
    if not source.is_dir() or digest_of(source) != heading.digest:
        what = "has changed since" if source.is_dir() else "is gone"
        raise BadInput(
            f"{results}: its market folder {source} {what}; put it back, or run the backtest again"
        )
    folder = _load(source)
    tape = BacktestTape(folder, source, commands, heading.end_ms)
    return Recording(
        tape, _checked(member, [*heading.bots, *folder.members]) or next(iter(heading.bots), None)
    )


def _load(path: Path) -> Folder:
    with progress_bar("Reading") as progress:
        return load(path, progress)


def _checked(member: str | None, members: list[str]) -> str | None:
    if member is not None and member not in members:
        guess = nearest(member, members)
        raise BadInput(
            f"there is no member {quote(member)}" + (f"; did you mean {quote(guess)}?" if guess else "")
        )
    return member
