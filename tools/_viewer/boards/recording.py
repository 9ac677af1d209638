"""The board of a recorded day, with the keys that move through it."""

from typing import ClassVar

from textual.binding import BindingType

from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.tools._viewer.boards import keys
from lastgate.tools._viewer.boards.board import Board
from lastgate.tools._viewer.boards.dialogs import Dialog
from lastgate.tools._viewer.boards.jumping import EXAMPLES, extent, read_jump
from lastgate.tools._viewer.sources.recording import Recording


class RecordingBoard(Board):
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings("recording")
    role = "recording"

    def __init__(self, source: Recording, title: str) -> None:
        super().__init__(source, title)
        self._recording = source

    def action_pause(self) -> None:
        self._recording.toggle_pause()

    def action_step(self, steps: int) -> None:
        self._recording.step(steps)

    def action_speed(self, notches: int) -> None:
        self._recording.change_speed(notches)

    def action_skip(self, hours: int) -> None:
        self._recording.skip(hours * HOUR_MS)

    def action_go_to(self) -> None:
        recording, calendar = self._recording, self.scene.calendar
        ends_ms = recording.tape.first_ms, recording.tape.last_ms

        def go(text: str) -> None:
            recording.jump(read_jump(text, calendar, recording.time_ms(), *ends_ms))

        notes = extent(calendar, *ends_ms), f"Write {EXAMPLES}."
        self.app.push_screen(Dialog("Go to", notes, {"Time": ""}, go))
