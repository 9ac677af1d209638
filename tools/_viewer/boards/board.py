"""The main screen: the panels, the lines around them, and what the keys do."""

import time
from typing import ClassVar, Final

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container
from textual.geometry import Region
from textual.screen import Screen

from lastgate.tools._viewer.boards import bars, keys
from lastgate.tools._viewer.boards.dialogs import Keys
from lastgate.tools._viewer.boards.layout import PAGES, arrange
from lastgate.tools._viewer.drawing.styles import ALARM, NOTABLE, Line, styled, wrapped
from lastgate.tools._viewer.panels.auctions import Auctions
from lastgate.tools._viewer.panels.balancing import Balancing
from lastgate.tools._viewer.panels.borders import Borders
from lastgate.tools._viewer.panels.contracts import Contracts
from lastgate.tools._viewer.panels.depth import Depth
from lastgate.tools._viewer.panels.panel import Lines, Panel
from lastgate.tools._viewer.panels.positions import Orders, Positions
from lastgate.tools._viewer.panels.prices import ContractChart, DayChart
from lastgate.tools._viewer.panels.trades import Trades
from lastgate.tools._viewer.scene import Scene

_NOTICE_S: Final = 6
_TOUR: Final = ("chart", "day", "balancing", "borders")
_TOUR_S: Final = 8
_TOURING_SPEED: Final = 1000


class Board(Screen[None]):
    """A guest's board. A member's and a recording's add keys to it."""

    BINDINGS: ClassVar[list[BindingType]] = keys.bindings("guest")
    AUTO_FOCUS = "#contracts"
    role: ClassVar[keys.Role] = "guest"

    def __init__(self, source: bars.Source, title: str) -> None:
        super().__init__()
        assert source.market is not None
        self.scene = Scene(source.market)
        self.depth, self.orders = Depth("depth"), Orders("orders")
        self.panels: list[Panel] = [
            Contracts("contracts"), self.depth, Trades("trades"), ContractChart("chart"), DayChart("day"),
            Balancing("balancing"), Borders("borders"), self.orders, Positions("positions"),
            Auctions("auctions"),
        ]  # fmt: skip
        for panel in self.panels:
            panel.scene = self.scene
        self._source, self._heading = source, title
        self._has_account = source.market.account is not None
        there = {"orders": self._has_account, "auctions": bool(self.scene.rules.auctions)}
        self._pages = [page for page in PAGES if there.get(page, True)]
        self._top, self._bottom = Lines("top"), Lines("bottom")
        self._page: str | None = None  # until the user picks one
        self._opened_s, self._toured = time.monotonic(), 0.0
        self._is_zoomed = False
        self._regions: dict[str, Region] = {}
        self._notice, self._notice_until_s = "", 0.0

    def compose(self) -> ComposeResult:
        yield self._top
        yield Container(*self.panels)
        yield self._bottom

    def paint(self) -> None:
        source, width = self._source, self.size.width
        if source.market is None or not width:
            return
        self.scene.update(source.market, source.time_ms(), time.monotonic())
        self._arrange()
        for panel in self.panels:
            panel.paint()
        self._top.show([bars.top_line(source, self.scene, width)])
        self._bottom.show(self._bottom_lines(width))

    def tell(self, notice: str) -> None:
        self._notice, self._notice_until_s = notice, time.monotonic() + _NOTICE_S

    def turn_to(self, page: str) -> None:
        self._page = page
        self.paint()

    def go_to(self, panel: Panel) -> None:
        self._is_zoomed &= panel.display
        self._arrange()
        self.set_focus(panel)
        self.paint()

    def action_panel(self, by: int) -> None:
        ring = [panel for panel in self.panels if panel.display and panel.can_focus]
        if isinstance(self.focused, Panel) and self.focused in ring:
            self.go_to(ring[(ring.index(self.focused) + by) % len(ring)])

    def action_move(self, by: int) -> None:
        if isinstance(self.focused, Panel):
            self.focused.move(by)
            self.paint()

    def action_leaf(self, by: int) -> None:
        if isinstance(self.focused, Panel):
            self.action_move(by * max(1, self.focused.room.height - 2))

    def action_zone(self, by: int) -> None:
        self.scene.turn_zone(by)
        self.paint()

    def action_follow(self) -> None:
        self.action_home()
        self.scene.follow()

    def action_home(self) -> None:
        self.go_to(self.panels[0])

    def action_filter(self) -> None:
        self.scene.turn_filter()
        self.paint()

    def action_page(self, place: int) -> None:
        page = list(PAGES)[place]
        if page == "orders" and not self._has_account:
            cure = "--member NAME" if self.role == "recording" else "its credentials file"
            self.tell(f"Only a member has an account: give `lastgate view` {cure}.")
        elif page not in self._pages:
            self.tell("This market has no auctions.")
        else:
            self.tell("")
            self.turn_to(page)

    def action_zoom(self) -> None:
        self._page = self._page or self._unasked_page()
        self._is_zoomed = not self._is_zoomed
        self.paint()

    def action_keys(self) -> None:
        self.app.push_screen(Keys([(key.label, key.meaning) for key in keys.listed(self.role)]))

    def _arrange(self) -> None:
        page = self._page or self._unasked_page()
        regions = arrange(self.size.width, self.size.height - 3, page, self._pages, self._is_zoomed)
        if regions == self._regions:
            return
        self._regions = regions
        for panel in self.panels:
            panel.display = panel.id in regions
            if region := regions.get(panel.id or ""):
                panel.styles.offset = region.offset
                panel.styles.width, panel.styles.height = region.size
                panel.room = region.size - (2, 2)
        if self.focused is None or not self.focused.display:
            self.set_focus(next((panel for panel in self.panels if panel.display and panel.can_focus), None))

    def _unasked_page(self) -> str:
        """A day that passes in a minute or two is over before a newcomer finds the pages, so they turn."""
        mirror = self.scene.mirror
        if self._has_account:
            return "orders"
        if self.role == "guest" and mirror.status.speed >= _TOURING_SPEED and self.scene.is_following:
            self._toured = (time.monotonic() - self._opened_s) // _TOUR_S
        if any(mirror.crossings.values()) and not (self.scene.has_trading or mirror.frozen_by_start):
            return "auctions"
        if mirror.frozen_by_start and not self.scene.has_trading:
            return "balancing" if any(frozen.offers for frozen in mirror.frozen_by_start.values()) else "day"
        return _TOUR[int(self._toured) % len(_TOUR)]

    def _bottom_lines(self, width: int) -> list[Line]:
        """An alarm or a notice takes the place of the pages, and if it is long, of the keys too."""
        hints = [(key.label, key.hint) for key in keys.listed(self.role) if key.hint]
        pages = bars.page_line(self._regions, self._pages, self._heading, width)
        usual = [pages, bars.key_line(hints, width)]
        notice = self._notice if time.monotonic() < self._notice_until_s else ""
        urgent = [[styled(text, ALARM)] for text in wrapped(bars.alarm(self._source, self.scene), width)]
        told = [[styled(text, NOTABLE)] for text in wrapped(notice, width)]
        lines = (urgent[:1] + told if told else urgent)[:2]
        return lines + usual[len(lines) :]
