"""Recorded orders and trades as rows of orders.csv, written so that a bot can be set among them.

An order that arrives is followed at once by the trades that it made. What it filled with no other side in the
file comes first, while it is still hibernated: that went to an unseen order, ahead of any bot.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.tools._folder.recorded_rows import ELSEWHERE, MEMBERS
from lastgate.tools._importers.recorded.fills import Fill
from lastgate.tools._importers.recorded.venue import OrderRow, Venue


class Standing(NamedTuple):
    price_cents: int
    kw: int
    asleep: bool


@dataclass(slots=True, eq=False)
class Order:
    id: str
    initial: str | None  # None: its own id
    contract: Contract
    zone: str
    side: str
    restriction: str | None
    peak_kw: int | None
    arrival: tuple[int, int]  # the time, and the place within that instant
    recorded: Standing  # after the latest revision that has been read
    written: Standing | None = None  # after the rows so far
    shown_kw: int = 0
    early_kw: int = 0  # traded in the rows, less traded in the revisions that they have reached
    owed_kw: int = 0  # filled in this instant, and not yet in the rows
    expires_ms: int | None = None


class Step(NamedTuple):
    """One revision: where it leaves its order, and what it filled on the way."""

    order: Order
    standing: Standing
    place: int
    fill: Fill | None = None


class Rows:
    def __init__(self, venue: Venue, left: Counter[str]) -> None:
        self.written: list[OrderRow] = []
        self.trades = Counter[str]()  # by the member that takes
        self.now_ms = 0
        self._venue = venue
        self._left = left

    def instant(self, steps: list[Step], time_ms: int) -> None:
        """The steps of one contract at one time, whose fills are paired."""
        orders = {step.fill: step.order for step in steps if step.fill}
        first = {step.order: step.standing for step in reversed(steps)}
        unwritten = dict.fromkeys(orders)
        for made_fill, order in orders.items():
            order.owed_kw += made_fill.kw
        for order, standing, place, fill in steps:
            if fill is not None:
                if fill in unwritten:
                    self._trades([fill], orders, first)
                order.early_kw -= fill.kw
                continue
            made = [fill for fill in unwritten if orders[fill] is order and fill.arrival == (time_ms, place)]
            for fill in made:
                del unwritten[fill]
                self._place_makers(fill, orders, first)
            kw = standing.kw - order.early_kw
            standing = standing._replace(kw=kw if kw > 0 else order.owed_kw + order.recorded.kw)
            self.bring(
                order, standing._replace(asleep=True) if any(f.unpaired_kw for f in made) else standing
            )
            self._trades(made, orders, first, standing.asleep)

    def bring(self, order: Order, standing: Standing) -> None:
        """Write what takes an order to where it stands. It sleeps before it changes, and wakes after."""
        before, member, now_ms = order.written, MEMBERS[order.side], self.now_ms
        price_cents, kw, asleep = standing
        if standing == before or (before is not None and not before.kw):
            return
        order.written = standing
        if before is None or before[:2] != standing[:2] or asleep != before.asleep:
            order.shown_kw = min(kw, order.peak_kw or kw)
        if before is None:
            contract = order.contract
            row = OrderRow(
                now_ms, member, "order", order.id, None, order.zone, contract.start_ms, contract.end_ms,
                order.side, price_cents, kw, order.peak_kw, order.restriction, asleep or None, order.initial,
            )  # fmt: skip
            self.written.append(row)
        elif not kw:
            self.written.append(OrderRow(now_ms, member, "cancel", None, order.id))
        else:
            if asleep and not before.asleep:
                self.written.append(OrderRow(now_ms, member, "hibernate", None, order.id))
            if before[:2] != standing[:2]:
                self.written.append(
                    OrderRow(now_ms, member, "modify", None, order.id, price=price_cents, mw=kw)
                )
            if before.asleep and not asleep:
                self.written.append(OrderRow(now_ms, member, "reactivate", None, order.id))

    def _place_makers(self, fill: Fill, orders: dict[Fill, Order], first: dict[Order, Standing]) -> None:
        """An iceberg's later slices stood behind its first, though the file tells of them only now."""
        for maker, _ in fill.makers:
            if (order := orders[maker]).written is None:
                self.bring(order, first[order])

    def _trades(
        self, fills: list[Fill], orders: dict[Fill, Order], first: dict[Order, Standing], asleep: bool = False
    ) -> None:
        for fill in fills:
            if fill.unpaired_kw:
                self._trade(orders[fill], None, fill.unseen_price_cents, fill.unpaired_kw)
        for fill in fills:
            order = orders[fill]
            if order.written is not None:
                self.bring(order, order.written._replace(asleep=asleep))
            self._place_makers(fill, orders, first)
            for maker, kw in fill.makers:
                self._trade(orders[maker], order, maker.price_cents, kw)

    def _trade(self, order: Order, taker: Order | None, price_cents: int, kw: int) -> None:
        member, zone = (MEMBERS[taker.side], taker.zone) if taker else (ELSEWHERE, order.zone)
        ends = (order.zone, zone) if order.side == "sell" else (zone, order.zone)
        if zone != order.zone and not self._venue.carry(self.now_ms, order.contract, *ends, kw):
            self._left[
                "the taker's zone in {trade} across borders that the folder's gates or capacities rule"
            ] += 1
            zone = order.zone
        for side in filter(None, (order, taker)):
            assert side.written is not None
            if side.written.kw <= kw:  # it may have grown, by a revision that the rows have yet to reach
                self.bring(side, side.written._replace(kw=side.owed_kw + side.recorded.kw))
        while kw:
            assert order.written is not None
            price = None if price_cents == order.written.price_cents else price_cents
            part_kw = kw if order.written.asleep else min(kw, order.shown_kw)
            self.written.append(
                OrderRow(
                    self.now_ms, member, "fill", None, order.id, zone, price=price, mw=part_kw,
                    taker_order=taker.id if taker else None,
                )
            )  # fmt: skip
            self.trades[member] += 1
            kw -= part_kw
            _use(order, part_kw, order.shown_kw - part_kw)
            if taker:
                _use(taker, part_kw, 0)


def _use(order: Order, kw: int, slice_kw: int) -> None:
    assert order.written is not None
    left_kw = order.written.kw - kw
    order.written = order.written._replace(kw=left_kw)
    order.early_kw += kw
    order.owed_kw -= kw
    order.shown_kw = slice_kw if slice_kw > 0 else min(left_kw, order.peak_kw or left_kw)
