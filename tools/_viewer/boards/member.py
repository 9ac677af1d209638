"""The board of a member who is logged in, and may trade."""

from collections.abc import Coroutine
from typing import Any, ClassVar

from textual.binding import BindingType

from lastgate.exchange._commands import Side
from lastgate.tools._viewer.boards import keys
from lastgate.tools._viewer.boards.board import Board
from lastgate.tools._viewer.boards.trading import Trader
from lastgate.tools._viewer.sources.live import Live


class MemberBoard(Board):
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings("member")
    role = "member"

    def __init__(self, source: Live, title: str) -> None:
        super().__init__(source, title)
        self._trader = Trader(self.app, source.connection, self.scene, self.tell)

    def action_place(self, side: Side) -> None:
        self._begin(self._trader.place(side, self.depth.chosen))

    def action_hit(self) -> None:
        if order := self.depth.chosen:
            self._begin(self._trader.hit(order))
        elif not self.depth.items:
            self.tell("There is no order to hit.")
        else:
            self.action_home()
            self.set_focus(self.depth)
            self.tell("Choose an order with ↑↓, then press h.")

    def action_change(self, how: str) -> None:
        shown = self.depth.chosen
        order = self.orders.chosen if self.orders.has_focus else self._trader.own(shown) if shown else None
        if order:
            self._begin(self._trader.cancel(order) if how == "cancel" else self._trader.modify(order))
        else:
            self.turn_to("orders")
            self.set_focus(self.orders)
            self.tell(f"Choose an own order with ↑↓, then press {how[0]}.")

    def action_cancel_all(self) -> None:
        self._begin(self._trader.cancel_all())

    def _begin(self, dealing: Coroutine[Any, Any, None]) -> None:
        self.scene.is_following = False
        self.run_worker(dealing)
