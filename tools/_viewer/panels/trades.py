"""The ticker: the zone's latest trades, newest first. A star marks the member's own."""

from typing import Final

from lastgate.gateway._shared.wire import PublicTrade
from lastgate.tools._viewer.drawing.styles import (
    BUY,
    NOTABLE,
    QUIET,
    SELL,
    Line,
    delivery,
    power,
    price,
    shortened,
    styled,
)
from lastgate.tools._viewer.drawing.table import Cell, Column, table
from lastgate.tools._viewer.panels.panel import ListPanel

_COLUMNS: Final = (
    Column("Time", 8, left=True),
    Column("Delivery", 11, left=True),
    Column("Price", 6),
    Column("", 1, spare=1),
    Column("MW", 5),
    Column("Border", 6, left=True, spare=2),
)


class Trades(ListPanel[PublicTrade]):
    def draw(self, width: int, height: int) -> list[Line]:
        self.heading = f"Trades · {self.scene.zone}"
        if not self.is_focused:
            self.cursor = 0
        trades = self.window([*reversed(self.scene.mirror.trades[self.scene.zone])], height - 1)
        if not self.is_focused:
            self.footnote = ""
        if not trades:
            return self.nothing("No trades yet.")
        account = self.scene.market.account
        own = {fill.trade for fill in account.fills} if account else set()
        return table(_COLUMNS, [self._row(t, t.number in own) for t in trades], width, self.marked_row)

    def _row(self, trade: PublicTrade, is_own: bool) -> list[Cell]:
        scene, rise = self.scene, self._rise_cents(trade)
        if trade.buyer_zone == trade.seller_zone:
            border = ""
        else:
            border = f"→ {trade.buyer_zone}" if trade.seller_zone == scene.zone else f"← {trade.seller_zone}"
        return [
            styled(f"{scene.calendar.local(trade.time_ms):%H:%M:%S}", QUIET),
            styled(delivery(scene.calendar, *scene.span(trade.contract)).partition(" ")[2]),
            price(trade.price_cents),
            styled("▲", BUY) if rise > 0 else styled("▼" if rise else "", SELL),
            styled(f"*{power(trade.kw)}", NOTABLE) if is_own else styled(power(trade.kw)),
            styled(shortened(border, 16), QUIET),
        ]

    def _rise_cents(self, trade: PublicTrade) -> int:
        """Since the contract's trade before."""
        history = reversed(self.scene.market.history.get((self.scene.zone, trade.contract), ()))
        return next((trade.price_cents - t.price_cents for t in history if t.number < trade.number), 0)
