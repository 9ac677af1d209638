"""The boxes that ask something. While one is open, the panels behind it keep moving.

A dialog takes its keys itself, in the order typed. With Textual's inputs, digits typed quickly or over a slow
line can be lost, or land in the wrong field.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Final, NamedTuple

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import Static

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._results.cells import printable

_FIELD_WIDTH: Final = 32


class Question(NamedTuple):
    lines: Sequence[str]
    on_yes: Callable[[], None]


def _plain(text: str, style: str = "") -> Content:
    return Content.styled(printable(text), style) if style else Content(printable(text))


class Dialog(ModalScreen[None], inherit_bindings=False):
    """First the fields, if there are any; then a question, if `read` makes one of their texts.

    `read` may raise `BadInput`, which is shown in place. Only `y` says yes, so an extra enter sends nothing.
    """

    def __init__(
        self,
        title: str,
        notes: Sequence[str],
        fields: Mapping[str, str],
        read: Callable[..., Question | None],
    ) -> None:
        super().__init__()
        self._heading, self._notes, self._read = title, notes, read
        self._labels, self._texts = list(fields), list(fields.values())
        self._field = 0
        self._is_selected = True  # what is typed next replaces the field
        self._fault = ""
        self._question = None if fields else read()
        self._box = Static(classes="dialog")

    def compose(self) -> ComposeResult:
        yield self._box

    def on_mount(self) -> None:
        self._show()

    def take_key(self, event: events.Key) -> None:
        if event.key == "escape" or (self._question and event.key in ("n", "N")):
            self.dismiss()
        elif self._question is None:
            self._edit(event)
        elif event.key in ("y", "Y"):
            self.dismiss()
            self._question.on_yes()
        self._show()

    def on_paste(self, event: events.Paste) -> None:
        if self._question is None:
            self._type(event.text.strip())
            self._show()

    def _edit(self, event: events.Key) -> None:
        if event.key == "enter" and self._field == len(self._texts) - 1:
            self._submit()
        elif event.key in ("enter", "tab", "down", "up", "shift+tab"):
            by = -1 if event.key in ("up", "shift+tab") else 1
            self._field, self._is_selected = (self._field + by) % len(self._texts), True
        elif event.key in ("backspace", "ctrl+u", "delete"):
            self._texts[self._field] = self._texts[self._field][:-1] if event.key == "backspace" else ""
            self._is_selected = False
        elif event.is_printable and event.character:
            self._type(event.character)

    def _type(self, text: str) -> None:
        before = "" if self._is_selected else self._texts[self._field]
        self._texts[self._field], self._is_selected = (before + text)[:_FIELD_WIDTH], False

    def _submit(self) -> None:
        try:
            self._question = self._read(*(text.strip() for text in self._texts))
        except BadInput as fault:
            self._fault, self._is_selected = str(fault), True
            return
        if self._question is None:
            self.dismiss()

    def _show(self) -> None:
        if self._question is not None:
            first, *rest = self._question.lines
            title, keys = "Confirm", "y sends it · n or esc does not"
            lines = [_plain(first, "bold"), *map(_plain, rest)]
        else:
            title, keys = self._heading, "enter goes on · esc gives up"
            lines = [*map(_plain, self._notes), Content(), *map(self._field_line, range(len(self._texts)))]
            lines += [Content(), _plain(self._fault, "$error")] if self._fault else []
        self._box.border_title, self._box.border_subtitle = _plain(title), _plain(keys)
        self._box.update(Content("\n").join(lines))

    def _field_line(self, field: int) -> Content:
        label, text = f"{self._labels[field]:<9}", self._texts[field]
        if field != self._field:
            return _plain(f"  {label} {text}")
        typed = _plain(text, "bold reverse" if self._is_selected else "bold")
        return Content.assemble(_plain(f"▶ {label} ", "$accent"), typed, ("▏", "$accent"))


class Keys(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q,enter", "dismiss")]

    def __init__(self, keys: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self._keys = keys

    def compose(self) -> ComposeResult:
        lines = (Content.assemble((f"{key:<9}", "$accent"), meaning) for key, meaning in self._keys)
        with VerticalScroll(classes="dialog") as box:
            box.border_title, box.border_subtitle = "Keys", "esc closes"
            yield Static(Content("\n").join(lines))
