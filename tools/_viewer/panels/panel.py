"""What all panels share. They are painted on the viewer's timer, never for an update."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from textual import events
from textual.content import Content
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from lastgate.tools._viewer.drawing.styles import QUIET, Line, shortened, styled
from lastgate.tools._viewer.scene import Scene

T = TypeVar("T")


class Lines(Widget):
    """Shows lines, and sends the terminal only those that changed."""

    ALLOW_SELECT = False

    def __init__(self, name: str) -> None:
        super().__init__(id=name)
        self.lines: list[Line] = []

    def show(self, lines: list[Line]) -> None:
        old, self.lines = self.lines, lines
        for y in range(max(len(old), len(lines))):
            if old[y : y + 1] != lines[y : y + 1]:
                self.refresh(Region(0, y, self.size.width, 1))

    def render_line(self, y: int) -> Strip:
        line, style = self.lines[y] if y < len(self.lines) else [], self.rich_style
        return Strip(line).apply_style(style).adjust_cell_length(self.size.width, style)


class Panel(Lines):
    scene: Scene

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.heading = self.footnote = ""
        self.room = Size(0, 0)  # inside the border; known before Textual has laid it out
        self._titles = "", ""

    @property
    def is_focused(self) -> bool:
        """Unlike `has_focus`, it is true from the very key that moves the focus here."""
        return self.screen.focused is self

    def draw(self, width: int, height: int) -> list[Line]:
        """The lines, having set `heading` and any `footnote`."""
        raise NotImplementedError

    def move(self, by: int) -> None:
        """Take an arrow key, or a turn of the wheel."""

    def on_mouse_scroll_down(self) -> None:
        self._wheel(1)

    def on_mouse_scroll_up(self) -> None:
        self._wheel(-1)

    def paint(self) -> None:
        width, height = self.room
        if not self.display or width < 4 or height < 1:
            return
        self.footnote = ""
        self.show(self.draw(width, height)[:height])
        titles = shortened(self.heading, width - 4), shortened(self.footnote, width - 4)
        if titles != self._titles:
            self._titles = titles
            self.border_title, self.border_subtitle = (Content(text) if text else None for text in titles)

    def nothing(self, why: str) -> list[Line]:
        width, height = self.room
        return [*[[]] * ((height - 1) // 2), [styled(shortened(why, width).center(width), QUIET)]]

    def _wheel(self, by: int) -> None:
        if self.can_focus:
            self.screen.set_focus(self)
            self.paint()
            self.move(by)


class ListPanel(Panel, Generic[T], can_focus=True):
    """Rows under a line of headings, and a cursor that keys, the wheel and clicks move."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.items: Sequence[T] = ()  # as last drawn, so that a key acts on what the user saw
        self.cursor = 0
        self.top = 0
        self.first_row_y = 1

    @property
    def chosen(self) -> T | None:
        return self.items[self.cursor] if self.cursor < len(self.items) else None

    def window(self, items: Sequence[T], rows: int) -> Sequence[T]:
        """The items that show, with the cursor among them."""
        self.items, rows = items, max(1, rows)
        self.cursor = max(0, min(self.cursor, len(items) - 1))
        self.top = max(0, min(self.top, self.cursor, len(items) - rows), self.cursor - rows + 1)
        if len(items) > rows:
            self.footnote = f"{self.top + 1}-{self.top + rows} of {len(items)}"
        return items[self.top : self.top + rows]

    @property
    def marked_row(self) -> int | None:
        return self.cursor - self.top if self.is_focused else None

    def moved_to(self, item: T) -> None:
        """The user put the cursor on an item."""

    def move(self, by: int) -> None:
        if self.items:
            self.cursor = max(0, min(len(self.items) - 1, self.cursor + by))
            self.moved_to(self.items[self.cursor])

    def on_click(self, click: events.Click) -> None:
        if (offset := click.get_content_offset(self)) is not None and offset.y >= self.first_row_y:
            self.move(self.place_of(offset.y - self.first_row_y) - self.cursor)

    def place_of(self, row: int) -> int:
        return self.top + row
