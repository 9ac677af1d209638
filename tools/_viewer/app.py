"""The application: it runs a source, and paints its market on a timer.

Updates only change the mirror. However many arrive, the screen costs the same, and on a slow machine the
frames thin out before the keys or the feed have to wait.
"""

import asyncio
import time
from typing import ClassVar, Final

from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.theme import Theme
from textual.widgets import Static

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._results.cells import printable
from lastgate.tools._viewer.boards.bars import Source
from lastgate.tools._viewer.boards.board import Board
from lastgate.tools._viewer.boards.dialogs import Dialog
from lastgate.tools._viewer.boards.member import MemberBoard
from lastgate.tools._viewer.boards.recording import RecordingBoard
from lastgate.tools._viewer.sources.live import Live

_FRAME_S: Final = 0.125
_REST_A_PAINT: Final = 10  # times as long as the paint took, which Textual then about doubles
_THEME: Final = Theme(
    "lastgate", primary="#5fafff", accent="#ffd75f", error="#ff8787", foreground="#d8dee9",
    background="#10151c", surface="#26364d", panel="#1a222e",
)  # fmt: skip


class Viewer(App[BadInput | OSError]):
    """Its result is the error that ended it, if one did."""

    CSS_PATH = "viewer.tcss"
    TITLE = "Lastgate"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q", "quit"), Binding("ctrl+c", "quit", priority=True)]

    def __init__(self, source: Source, title: str = "") -> None:
        super().__init__()
        self.source = source
        self.board: Board | None = None  # until the source has a market
        self._heading = title
        self._paint_at_s = 0.0
        self._following: asyncio.Task[None] | None = None
        self.register_theme(_THEME)
        self.theme = _THEME.name

    def compose(self) -> ComposeResult:
        doing = f"Connecting to {self.source.address}" if isinstance(self.source, Live) else "Opening"
        yield Static(Content(printable(f"{doing} … (q quits)")), id="waiting")

    def on_mount(self) -> None:
        self._following = asyncio.create_task(self.source.run())
        self.set_interval(_FRAME_S, self._frame)

    async def on_unmount(self) -> None:
        if self._following is not None:
            self._following.cancel()
            await asyncio.wait([self._following])

    async def on_event(self, event: events.Event) -> None:
        # A dialog gets its keys at once, not through its queue, so those typed after it closes go on.
        if isinstance(event, events.Key) and event.key != "ctrl+c" and isinstance(self.screen, Dialog):
            self.screen.take_key(event)
        else:
            await super().on_event(event)

    def _frame(self) -> None:
        assert self._following is not None
        if self._following.done():
            try:
                self._following.result()
            except (BadInput, OSError) as error:
                self.exit(error)
        elif self.board is None and self.source.market is not None:
            self.board = self._new_board()
            self.push_screen(self.board)
        elif self.board is not None and self.board.is_mounted and time.monotonic() >= self._paint_at_s:
            began_s = time.thread_time()
            self.board.paint()
            self._paint_at_s = time.monotonic() + min(1, _REST_A_PAINT * (time.thread_time() - began_s))

    def _new_board(self) -> Board:
        source = self.source
        if not isinstance(source, Live):
            return RecordingBoard(source, self._heading)
        return (Board if source.connection.session.is_guest else MemberBoard)(source, self._heading)
