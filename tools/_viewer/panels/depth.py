"""The depth ladder, order by order: asks above bids, the best of each in the middle."""

from itertools import accumulate
from typing import Final

from lastgate.exchange._views import Shown
from lastgate.exchange._vocabulary.units import money
from lastgate.tools._viewer.drawing.styles import (
    FAINT,
    NOTABLE,
    QUIET,
    SIDE_BARS,
    SIDES,
    Line,
    power,
    price,
    styled,
)
from lastgate.tools._viewer.drawing.table import Bar, Cell, Column, table
from lastgate.tools._viewer.panels.panel import ListPanel

_COLUMNS: Final = (
    Column("", 4, left=True),
    Column("Price", 7),
    Column("MW", 5),
    Column("Sum", 7, spare=2),
    Column("", 5, spare=1, bars=True),
)


class Depth(ListPanel[Shown]):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.picked: int | None = None  # the number of the order that the cursor stays with
        self._book = "", ""
        self._asks = 0

    @property
    def chosen(self) -> Shown | None:
        order = super().chosen
        return order if order and order.number == self.picked and self.is_focused else None

    def draw(self, width: int, height: int) -> list[Line]:
        scene = self.scene
        name = scene.contract.contract if scene.contract else ""
        if self._book != (scene.zone, name):
            self._book, self.picked = (scene.zone, name), None
        self.heading = f"Depth · {name}" if name else "Depth"
        asks, bids = (scene.mirror.side(scene.zone, name, side) for side in ("sell", "buy"))
        if not asks and not bids:
            self.items = ()
            return self.nothing("No orders.")
        orders, self._asks = asks[::-1] + bids, len(asks)
        shown = self._placed(orders, height - 2)
        sums_kw = [*accumulate(o.kw for o in asks)][::-1]
        sums_kw += accumulate(o.kw for o in bids)
        own = {o.number for o in scene.market.account.orders.values()} if scene.market.account else set()
        most_kw = max(order.kw for order in shown)
        rows = [
            _row(o, kw, most_kw, o.number in own) for o, kw in zip(shown, sums_kw[self.top :], strict=False)
        ]
        lines = table(_COLUMNS, rows, width, self.marked_row if self.chosen else None)
        if 0 <= self._asks - self.top <= len(shown):
            lines.insert(1 + self._asks - self.top, _spread(asks, bids, width))
        # The spread keeps to the middle, so that the eye need not chase it.
        blanks = max(0, min((height - 1) // 2 - self._asks, height - len(lines)))
        lines[1:1], self.first_row_y = [[]] * blanks, 1 + blanks
        self.footnote = f"asks {len(asks)} · bids {len(bids)}"
        return lines

    def moved_to(self, item: Shown) -> None:
        self.picked, self.scene.is_following = item.number, False

    def place_of(self, row: int) -> int:
        return self.top + row - (0 <= self._asks - self.top < row)

    def _placed(self, orders: list[Shown], rows: int) -> list[Shown]:
        """If the picked order goes, no other takes its place: a hit must not land on a neighbour."""
        if not self.is_focused:
            self.picked = None
        if self.picked is None:
            self.cursor, self.top = max(0, self._asks - 1), self._asks - (rows + 1) // 2
        else:
            self.cursor = next((at for at, o in enumerate(orders) if o.number == self.picked), self.cursor)
        shown = list(self.window(orders, rows))
        if self.picked is None and self.is_focused:
            self.move(0)
        return shown


def _row(order: Shown, sum_kw: int, most_kw: int, is_own: bool) -> list[Cell]:
    style, word = SIDES[order.side], "bid" if order.side == "buy" else "ask"
    return [
        styled(f"{word}*", NOTABLE) if is_own else styled(word, style),
        price(order.price_cents, style),
        styled(power(order.kw)),
        styled(power(sum_kw), QUIET),
        Bar(order.kw / most_kw, SIDE_BARS[order.side]),
    ]


def _spread(asks: list[Shown], bids: list[Shown], width: int) -> Line:
    if not asks or not bids:
        text, style = f" no {'bids' if asks else 'asks'} ", QUIET
    elif (cents := asks[0].price_cents - bids[0].price_cents) >= 0:
        text, style = f" spread {money(cents)} ", QUIET
    else:
        text, style = f" crossed by {money(-cents)} ", NOTABLE
    return [styled(" ───", FAINT), styled(text, style), styled("─" * (width - 5 - len(text)), FAINT)]
