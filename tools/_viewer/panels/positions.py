"""A member's own orders, and its positions with their running result.

The result is what the listed intraday trades brought in, less what it would cost to close them at the last
price. Imbalance is settled later, and is in the statement.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Final

from lastgate.exchange._vocabulary.events import OrderChanged
from lastgate.exchange._vocabulary.units import value_cents
from lastgate.gateway._member.session import Account
from lastgate.tools._viewer.drawing.styles import (
    FAINT,
    PLAIN,
    QUIET,
    SIDES,
    Line,
    amount,
    delivery,
    fitting,
    power,
    price,
    shortened,
    styled,
)
from lastgate.tools._viewer.drawing.table import Cell, Column, table
from lastgate.tools._viewer.panels.panel import ListPanel
from lastgate.tools._viewer.sources.market_state import Market

_ORDER_COLUMNS: Final = (
    Column("Zone", left=True, spare=1),
    Column("Delivery", 15, left=True),
    Column("Side", left=True),
    Column("Price", 6),
    Column("MW", 4),
    Column("State", left=True, spare=2),
    Column("Id", left=True, spare=3),
)
_POSITION_COLUMNS: Final = (
    Column("Zone", left=True, spare=1),
    Column("Delivery", 15, left=True),
    Column("Day-ahead", spare=3),
    Column("Intraday", spare=2),
    Column("Net", 6),
    Column("Activated", spare=4),
    Column("Cash", 9, spare=5),
    Column("Result", 6),
)

Place = tuple[int, int, str]  # start, end, zone


@dataclass
class Holding:
    """Power is sold minus bought, or up minus down."""

    day_ahead_kw: int = 0
    intraday_kw: int = 0
    bilateral_kw: int = 0
    activated_kw: int = 0
    cash_cents: int = 0
    result_cents: int = 0
    balancing_cents: int = 0


def holdings(market: Market, account: Account) -> dict[Place, Holding]:
    held: dict[Place, Holding] = defaultdict(Holding)
    for schedule in account.schedules.values():
        if schedule.kw:
            held[schedule.start_ms, schedule.end_ms, schedule.zone].day_ahead_kw = schedule.kw
    for position in account.positions.values():
        start_ms, end_ms = account.span(position.contract)
        holding = held[start_ms, end_ms, position.zone]
        holding.intraday_kw, holding.cash_cents = position.kw, position.cash_cents
        last_cents = market.last_cents(position.zone, position.contract)
        if last_cents is not None:
            holding.result_cents = position.cash_cents - value_cents(
                last_cents, position.kw, end_ms - start_ms
            )
    for award in account.awards:
        held[award.start_ms, award.end_ms, award.zone].intraday_kw += award.kw
    for zone in dict.fromkeys(each.zone for each in account.bilaterals):
        for start_ms, end_ms, kw in account.contracted(zone):
            held[start_ms, end_ms, zone].bilateral_kw += kw
    for activation in account.activations:
        holding = held[activation.start_ms, activation.end_ms, activation.zone]
        kw = activation.kw if activation.direction == "up" else -activation.kw
        holding.activated_kw += kw
        holding.balancing_cents += value_cents(
            activation.price_cents, kw, activation.end_ms - activation.start_ms
        )
    return held


class Orders(ListPanel[OrderChanged]):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._picked = ""  # the id of the order that the cursor stays with

    @property
    def chosen(self) -> OrderChanged | None:
        return super().chosen if self.is_focused else None

    def draw(self, width: int, height: int) -> list[Line]:
        scene, account = self.scene, self.scene.market.account
        self.heading = "Own orders"
        orders = sorted(
            account.orders.values() if account else (),
            key=lambda o: (scene.span(o.contract), o.zone, -o.price_cents),
        )
        self.cursor = next(
            (at for at, order in enumerate(orders) if order.order == self._picked), self.cursor
        )
        rows = [self._row(order) for order in self.window(orders, height - 1)]
        if not rows:
            return self.nothing("None. b buys, s sells." if scene.market.can_trade else "None.")
        return table(_ORDER_COLUMNS, rows, width, self.marked_row)

    def moved_to(self, item: OrderChanged) -> None:
        self._picked = item.order

    def _row(self, order: OrderChanged) -> list[Cell]:
        style = SIDES[order.side] if order.state == "open" else QUIET
        return [
            styled(shortened(order.zone, 12)),
            styled(delivery(self.scene.calendar, *self.scene.span(order.contract))),
            styled(order.side if order.state == "open" else f"({order.side})", style),
            price(order.price_cents, style),
            styled(power(order.kw)),
            styled(order.state, QUIET),
            styled(shortened(order.order, 16), QUIET),
        ]


class Positions(ListPanel[Place]):
    def draw(self, width: int, height: int) -> list[Line]:
        scene, account = self.scene, self.scene.market.account
        if account is None:
            return []
        self.heading, self.first_row_y = "Position · MW, + is sold", 2
        held = holdings(scene.market, account)
        places = sorted(held, key=lambda place: self._rank(place, held[place]))
        totals = (
            ("result", sum(holding.result_cents for holding in held.values())),
            ("cash", account.cash_cents),
            ("balancing", sum(holding.balancing_cents for holding in held.values())),
        )
        figures = fitting(
            width, *([styled(f" {name} ", QUIET), amount(cents), styled(" ")] for name, cents in totals)
        )
        rows = [self._row(place, held[place]) for place in self.window(places, height - 2)]
        return [figures, *(table(_POSITION_COLUMNS, rows, width, self.marked_row) if rows else ())]

    def _rank(self, place: Place, holding: Holding) -> tuple[bool, bool, int, Place]:
        """What is still to deliver comes first, and of that, what has moved since the day-ahead market."""
        has_moved = holding.intraday_kw or holding.cash_cents or holding.activated_kw
        return place[1] <= self.scene.now_ms, not has_moved, abs(place[0] - self.scene.now_ms), place

    def _row(self, place: Place, holding: Holding) -> list[Cell]:
        start_ms, end_ms, zone = place
        net_kw = holding.day_ahead_kw + holding.intraday_kw + holding.bilateral_kw
        style = PLAIN if end_ms > self.scene.now_ms else QUIET
        return [
            styled(shortened(zone, 12), style),
            styled(delivery(self.scene.calendar, start_ms, end_ms), style),
            *(
                styled(f"{'+' if kw > 0 else ''}{power(kw)}", style) if kw else styled("-", FAINT)
                for kw in (holding.day_ahead_kw, holding.intraday_kw, net_kw, holding.activated_kw)
            ),
            amount(holding.cash_cents),
            amount(holding.result_cents),
        ]
