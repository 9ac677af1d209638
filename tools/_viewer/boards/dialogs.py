"""The boxes that ask something. While one is open, the panels behind it keep moving."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import Input, Label, Static

from lastgate.exchange._errors import BadInput
from lastgate.tools._results.cells import printable

T = TypeVar("T")


def _plain(*lines: str) -> Content:
    return Content("\n".join(map(printable, lines)))


def _framed(box: Vertical | VerticalScroll, title: str, keys: str) -> Vertical | VerticalScroll:
    box.border_title, box.border_subtitle = _plain(title), _plain(keys)
    return box.add_class("dialog")


class Form(ModalScreen[T | None]):
    """`read` turns the fields' texts into the answer, or raises `BadInput`, which is shown in place."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "dismiss(None)"),
        Binding("up", "app.focus_previous"),
        Binding("down", "app.focus_next"),
    ]
    AUTO_FOCUS = "Input"

    def __init__(self, title: str, note: str, fields: Mapping[str, str], read: Callable[..., T]) -> None:
        super().__init__()
        self._heading, self._note, self._fields, self._read = title, note, fields, read

    def compose(self) -> ComposeResult:
        with _framed(Vertical(), self._heading, "enter goes on · esc goes back"):
            yield Static(_plain(self._note), classes="note")
            for label, text in self._fields.items():
                with Horizontal():
                    yield Label(_plain(label))
                    yield Input(text, compact=True, max_length=60)
            yield Static(id="fault")

    def on_input_submitted(self, submitted: Input.Submitted) -> None:
        inputs = list(self.query(Input))
        if submitted.input is not inputs[-1]:
            self.set_focus(inputs[inputs.index(submitted.input) + 1])
            return
        try:
            self.dismiss(self._read(*(field.value.strip() for field in inputs)))
        except BadInput as fault:
            self.query_one("#fault", Static).update(_plain(str(fault)))


class Confirm(ModalScreen[bool]):
    """Only `y` says yes, so that an extra enter sends nothing."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("y,Y", "dismiss(True)"),
        Binding("n,N,escape", "dismiss(False)"),
    ]

    def __init__(self, lines: Sequence[str]) -> None:
        super().__init__()
        self._lines = lines

    def compose(self) -> ComposeResult:
        with _framed(Vertical(), "Confirm", "y sends it · n does not"):
            yield Static(_plain(*self._lines))


class Keys(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q,enter", "dismiss(None)")]

    def __init__(self, keys: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        lines = (Content.assemble((f"{key:<12}", "$accent"), meaning) for key, meaning in self._keys)
        with _framed(VerticalScroll(), "Keys", "esc closes"):
            yield Static(Content("\n").join(lines))
