"""The board of a member who is logged in, and may trade."""

from typing import ClassVar

from textual.binding import BindingType

from lastgate.exchange._vocabulary.commands import Side
from lastgate.tools._viewer.boards import keys
from lastgate.tools._viewer.boards.board import Board
from lastgate.tools._viewer.boards.dialogs import Dialog
from lastgate.tools._viewer.boards.trading import Trader
from lastgate.tools._viewer.sources.live import Live


class MemberBoard(Board):
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings("member")
    role = "member"

    def __init__(self, source: Live, title: str) -> None:
        super().__init__(source, title)
        self._trader = Trader(source.connection, self.scene, self.tell)

    def action_place(self, side: Side) -> None:
        if contract := self.scene.contract:
            self._ask(self._trader.place(self.scene.zone, contract.contract, side, self.depth.chosen))
        else:
            self.tell("No contract is open.")

    def action_hit(self) -> None:
        if (order := self.depth.chosen) and self.scene.contract:
            self._ask(self._trader.hit(self.scene.zone, self.scene.contract.contract, order))
        elif not self.depth.items:
            self.tell("There is no order to hit.")
        else:
            self.go_to(self.depth)
            self.tell("Choose an order with ↑↓, then press h.")

    def action_change(self, how: str) -> None:
        shown = self.depth.chosen
        if order := self.orders.chosen or (shown and self._trader.own(shown)):
            self._ask(self._trader.cancel(order) if how == "cancel" else self._trader.modify(order))
        else:
            self.turn_to("orders")
            self.go_to(self.orders)
            self.tell(f"Choose an own order with ↑↓, then press {how[0]}.")

    def action_cancel_all(self) -> None:
        self._ask(self._trader.cancel_all())

    def _ask(self, dialog: Dialog) -> None:
        self.scene.is_following = False
        self.tell("")
        self.app.push_screen(dialog)
