"""Recorded revisions as rows of orders.csv, for a market in which nothing trades by itself.

After each instant the replayed book shows what the recorded one did. A trade is one hit on the order that was
there first; the other side, if the file has it, is then cut down without trading again.
"""

from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Final

from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.tools._importers.recorded.fills import Fill, pair
from lastgate.tools._importers.recorded.revisions import ADD, FILLED, HIBERNATE, PART, REMOVE, Revision
from lastgate.tools._importers.recorded.venue import OrderRow, Venue

MEMBERS: Final = {"buy": "buyers", "sell": "sellers"}
ABSENT: Final = "elsewhere"  # takes the other side of a fill that has none in the file
_OTHER: Final = {"buy": "sell", "sell": "buy"}


@dataclass(slots=True)
class _Resting:
    """An order as the engine will hold it."""

    id: str
    contract: Contract
    zone: str
    side: str
    price_cents: int
    kw: int
    peak_kw: int | None
    arrival: tuple[int, int]
    shown_kw: int = 0
    asleep: bool = False
    expires_ms: int | None = None


class Book:
    def __init__(self, venue: Venue, imported: Container[str], parts_show_the_fill: bool) -> None:
        self.left = Counter[str]()
        self.trades = Counter[str]()  # by the member that takes
        self._venue = venue
        self._imported = imported
        self._parts_show_the_fill = parts_show_the_fill
        self._open: dict[str, _Resting] = {}
        self._placings = Counter[str]()
        self._expiries: list[tuple[int, str]] = []
        self._rows: list[OrderRow] = []
        self._now_ms = 0

    def follow(self, instants: Iterator[list[Revision]]) -> Iterator[OrderRow]:
        for revisions in instants:
            self._expire_before(revisions[0].time_ms)
            if contract := self._venue.contract(revisions[0].start_ms, revisions[0].end_ms):
                self._apply(
                    [revision for revision in revisions if self._counts(revision, contract)], contract
                )
            else:
                self.left["{revision} for deliveries that are no contract of this market"] += len(revisions)
            yield from self._rows
            self._rows.clear()
        self._expire_before(NEVER)
        yield from self._rows

    def _counts(self, revision: Revision, contract: Contract) -> bool:
        if revision.order in self._imported:
            self.left["{revision} of orders that orders.csv has already"] += 1
        elif revision.time_ms >= self._venue.gate_ms(contract, revision.zone):
            self.left["{revision} at or after the zone's gate in market.toml"] += revision.action != REMOVE
            self._open.pop(revision.order, None)
        else:
            return True
        return False

    def _apply(self, revisions: list[Revision], contract: Contract) -> None:
        fills: dict[int, Fill] = {}
        if len(revisions) > 1:
            # Where a new price keeps its order's id, the old order goes before the new one comes.
            renewed = {r.order for r in revisions if r.action == ADD and r.order in self._open}
            revisions.sort(key=lambda r: not (r.action == REMOVE and r.order in renewed))
        if any(revision.action in (PART, FILLED) for revision in revisions):
            fills = self._fills(revisions)
            pair(list(fills.values()))
        for n, revision in enumerate(revisions):
            self._now_ms = max(revision.time_ms, contract.opens_ms)
            order = self._open.get(revision.order)
            if order and n in fills:
                self._fill(order, fills[n], revision)
            elif order and revision.action == REMOVE:
                self._set(order, order.price_cents, 0)
            elif order:
                self._revise(order, revision, n)
            else:
                order = self._begin(revision, contract, n)
            if order:
                self._keep(order, revision)

    def _fills(self, revisions: list[Revision]) -> dict[int, Fill]:
        """How much each revision filled, by its place in the instant."""
        fills = {}
        states: dict[str, tuple[int, int, tuple[int, int]]] = {}  # price, open kW, arrival
        for n, revision in enumerate(revisions):
            order = self._open.get(revision.order)
            known = (order.price_cents, order.kw, order.arrival) if order else (0, 0, (0, 0))
            price_cents, open_kw, arrival = states.get(revision.order, known)
            left_kw = 0 if revision.action in (FILLED, REMOVE) else revision.kw
            if revision.action == PART and self._parts_show_the_fill and open_kw:
                left_kw = max(0, open_kw - revision.kw)
            if revision.action in (PART, FILLED) and left_kw < open_kw:
                kw = open_kw - left_kw
                fills[n] = Fill(revision.zone, revision.side, price_cents, arrival, kw, kw)
            elif revision.price_cents is not None:
                if revision.action == ADD or revision.price_cents != price_cents or arrival == (0, 0):
                    arrival = revision.time_ms, n
                price_cents = revision.price_cents
            states[revision.order] = price_cents, left_kw, arrival
        return fills

    def _begin(self, revision: Revision, contract: Contract, place: int) -> _Resting | None:
        if revision.action in (PART, FILLED):
            self.left["{fill} of unknown size, on orders that the file never added"] += 1
        elif revision.action == REMOVE and revision.order not in self._placings:
            self.left["{deletion} of orders that the file never added"] += 1
        is_gone = revision.action in (REMOVE, FILLED) or (
            revision.action == PART and self._parts_show_the_fill
        )
        if is_gone or revision.kw <= 0 or revision.price_cents is None:
            return None
        peak_kw = (
            revision.peak_kw if (revision.peak_kw or NEVER) < revision.kw and not contract.is_block else None
        )
        order = _Resting(
            self._new_id(revision.order), contract, revision.zone, revision.side, revision.price_cents,
            revision.kw, peak_kw, (revision.time_ms, place),
        )  # fmt: skip
        self._place(order)
        self._sleep(order, revision.action == HIBERNATE or bool(revision.asleep))
        return order

    def _revise(self, order: _Resting, revision: Revision, place: int) -> None:
        asleep = revision.action == HIBERNATE or (
            order.asleep and revision.action != ADD if revision.asleep is None else bool(revision.asleep)
        )
        price_cents = order.price_cents if revision.price_cents is None else revision.price_cents
        self.left["{fill} that left the order no smaller"] += revision.action == PART
        if revision.action == ADD or price_cents != order.price_cents:
            order.arrival = revision.time_ms, place
        self._set(order, price_cents, max(0, revision.kw))
        if order.kw:
            self._sleep(order, asleep)

    def _fill(self, order: _Resting, fill: Fill, revision: Revision) -> None:
        left_kw = order.kw - fill.kw
        self._sleep(order, False)
        for zone, kw in fill.takers:
            self._trade(order, MEMBERS[_OTHER[order.side]], zone, order.price_cents, kw)
        if fill.unpaired_kw:
            # An order that took one abroad traded at that one's price, which the revision may give.
            prices = (
                order.price_cents,
                order.price_cents if revision.price_cents is None else revision.price_cents,
            )
            price_cents = min(prices) if order.side == "buy" else max(prices)
            self._trade(order, ABSENT, order.zone, price_cents, fill.unpaired_kw)
        self._set(order, order.price_cents, left_kw)

    def _trade(self, order: _Resting, taker: str, zone: str, price_cents: int, kw: int) -> None:
        ends = (order.zone, zone) if order.side == "sell" else (zone, order.zone)
        if zone != order.zone and not self._venue.carry(self._now_ms, order.contract, *ends, kw):
            self.left[
                "the taker's zone in {trade} across borders that the folder's gates or capacities rule"
            ] += 1
            zone = order.zone
        if price_cents != order.price_cents or (order.contract.is_block and kw < order.kw):
            # No hit on the order itself could make this trade, so a piece of it is set apart.
            name = self._new_id(order.id.partition("~")[0])
            order = _Resting(
                name, order.contract, order.zone, order.side, price_cents, kw, None, order.arrival
            )
            self._place(order)
        while kw:
            taken_kw = min(kw, order.shown_kw)
            self._rows.append(OrderRow(self._now_ms, taker, "hit", None, order.id, zone, mw=taken_kw))
            self.trades[taker] += 1
            kw -= taken_kw
            order.kw -= taken_kw
            order.shown_kw = order.shown_kw - taken_kw or _slice_kw(order)

    def _keep(self, order: _Resting, revision: Revision) -> None:
        if not order.kw:
            self._open.pop(revision.order, None)
            return
        self._open[revision.order] = order
        if revision.expires_ms != order.expires_ms:
            order.expires_ms = revision.expires_ms
            if order.expires_ms and order.expires_ms < self._venue.gate_ms(order.contract, order.zone):
                heappush(self._expiries, (max(order.expires_ms, self._now_ms), revision.order))

    def _expire_before(self, time_ms: int) -> None:
        """An expiry is a cancel, since a revision can move it and a modify cannot."""
        while self._expiries and self._expiries[0][0] < time_ms:
            self._now_ms, name = heappop(self._expiries)
            if (order := self._open.get(name)) and (order.expires_ms or NEVER) <= self._now_ms:
                self._set(self._open.pop(name), order.price_cents, 0)

    def _new_id(self, name: str) -> str:
        """An iceberg's later slices, and an order that comes back, need ids of their own."""
        self._placings[name] += 1
        return name if self._placings[name] == 1 else f"{name}~{self._placings[name]}"

    def _place(self, order: _Resting) -> None:
        order.shown_kw = _slice_kw(order)
        self._rows.append(
            OrderRow(
                self._now_ms, MEMBERS[order.side], "order", order.id, None, order.zone,
                order.contract.start_ms, order.contract.end_ms, order.side, order.price_cents, order.kw,
                order.peak_kw,
            )
        )  # fmt: skip

    def _set(self, order: _Resting, price_cents: int, kw: int) -> None:
        if (price_cents, kw) != (order.price_cents, order.kw):
            order.price_cents, order.kw = price_cents, kw
            order.shown_kw = _slice_kw(order)
            row = OrderRow(self._now_ms, MEMBERS[order.side], "cancel", None, order.id)
            self._rows.append(row._replace(action="modify", price=price_cents, mw=kw) if kw else row)

    def _sleep(self, order: _Resting, asleep: bool) -> None:
        if asleep != order.asleep:
            order.asleep, order.shown_kw = asleep, _slice_kw(order)
            action = "hibernate" if asleep else "reactivate"
            self._rows.append(OrderRow(self._now_ms, MEMBERS[order.side], action, None, order.id))


def _slice_kw(order: _Resting) -> int:
    return min(order.kw, order.peak_kw or order.kw)
