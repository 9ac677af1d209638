"""Following a recorded book from revision to revision: which order each is of, and what it filled.

After each instant the replayed book shows what the recorded one did.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush

from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.tools._importers.recorded.earlier import Earlier
from lastgate.tools._importers.recorded.fills import Fill, pair
from lastgate.tools._importers.recorded.revisions import ADD, FILLED, HIBERNATE, PART, REMOVE, SLICE, Revision
from lastgate.tools._importers.recorded.rows import Order, Rows, Standing, Step
from lastgate.tools._importers.recorded.venue import OrderRow, Venue


class Book:
    def __init__(self, venue: Venue, earlier: Earlier, parts_show_the_fill: bool) -> None:
        self.left = Counter[str]()
        self.rows = Rows(venue, self.left)
        self.begun: set[tuple[str, str]] = set()  # the zones and contracts of the new orders
        self.repeated: set[tuple[str, str]] = set()  # and of those that the folder has already
        self._venue = venue
        self._earlier = earlier
        self._parts_show_the_fill = parts_show_the_fill
        self._open: defaultdict[str, dict[str, Order]] = defaultdict(dict)  # by contract and id
        # An initial id whose volume was used up, and the order that has brought new volume since, if any.
        self._renewed: defaultdict[str, dict[str, str | None]] = defaultdict(dict)
        self._expiries: list[tuple[int, str, str]] = []

    def follow(self, instants: Iterator[list[Revision]]) -> Iterator[OrderRow]:
        written = self.rows.written
        for revisions in instants:
            self._expire_before(revisions[0].time_ms)
            if contract := self._venue.contract(revisions[0].start_ms, revisions[0].end_ms):
                self.rows.now_ms = max(revisions[0].time_ms, contract.opens_ms)
                self._apply(
                    [revision for revision in revisions if self._counts(revision, contract)], contract
                )
            else:
                self.left["{revision} for deliveries that are no contract of this market"] += len(revisions)
            yield from written
            written.clear()
        self._expire_before(NEVER)
        yield from written

    def _counts(self, revision: Revision, contract: Contract) -> bool:
        if (revision.order, revision.start_ms, revision.end_ms) in self._earlier.recorded:
            self.left["{revision} of orders that orders.csv has already"] += 1
            self.repeated.add((revision.zone, contract.name))
        elif revision.time_ms >= self._venue.gate_ms(contract, revision.zone):
            self.left["{revision} at or after the zone's gate in market.toml"] += revision.action != REMOVE
            self._open[contract.name].pop(revision.order, None)
        else:
            return True
        return False

    def _apply(self, revisions: list[Revision], contract: Contract) -> None:
        orders = self._open[contract.name]
        if len(revisions) > 1:
            # Where a new price keeps its order's id, the old order goes before the new one comes.
            renewed = {r.order for r in revisions if r.action == ADD and r.order in orders}
            revisions.sort(key=lambda r: not (r.action == REMOVE and r.order in renewed))
        steps: list[Step] = []
        slices: list[tuple[Order, tuple[int, int]]] = []
        arrivals: dict[str, tuple[int, int]] = {}  # of the orders revised in this instant
        for place, revision in enumerate(revisions):
            order = orders.get(revision.order)
            if order and revision.action == SLICE and revision.peak_kw is None:
                steps.append(_step(order, order.recorded._replace(kw=0), place))
                arrivals[revision.order], order = orders.pop(revision.order).arrival, None
            if order:
                steps.append(self._revise(order, revision, place))
            elif order := self._begin(revision, contract, place):
                if revision.action == SLICE:  # within this instant, it pairs as the slice before it did
                    slices.append((order, order.arrival))
                    order.arrival = arrivals.get(revision.order, order.arrival)
                steps.append(Step(order, order.recorded, order.arrival[1]))
            else:
                continue
            arrivals[revision.order] = order.arrival
            self._keep(order, revision)
        if fills := [step.fill for step in steps if step.fill]:
            pair(fills)
            self.rows.instant(steps, revisions[0].time_ms)
        else:
            for step in steps:
                self.rows.bring(step.order, step.standing)
        for order, arrival in slices:
            order.arrival = arrival

    def _begin(self, revision: Revision, contract: Contract, place: int) -> Order | None:
        action = revision.action
        if action in (PART, FILLED):
            self.left["{fill} of unknown size, on orders that the file never added"] += 1
        elif action == REMOVE and not self._earlier.has_named(revision.order):
            self.left["{deletion} of orders that the file never added"] += 1
        is_gone = action in (REMOVE, FILLED) or (action == PART and self._parts_show_the_fill)
        if is_gone or revision.kw <= 0 or revision.price_cents is None:
            return None
        self.begun.add((revision.zone, contract.name))
        name, initial = self._earlier.new_id(revision.order), revision.initial or revision.order
        renewed = self._renewed[contract.name]
        if action == SLICE or renewed.get(initial, initial) is None:
            renewed[initial] = name
        initial = renewed.get(initial) or initial
        is_iceberg = (revision.peak_kw or NEVER) < revision.kw and not contract.is_block
        return Order(
            name, None if initial == name else initial, contract, revision.zone, revision.side,
            revision.restriction, revision.peak_kw if is_iceberg else None,
            (revision.time_ms, place),
            Standing(revision.price_cents, revision.kw, action == HIBERNATE or bool(revision.asleep)),
        )  # fmt: skip

    def _revise(self, order: Order, revision: Revision, place: int) -> Step:
        action, (price_cents, open_kw, was_asleep) = revision.action, order.recorded
        kw = 0 if action in (FILLED, REMOVE) else max(0, revision.kw)
        if action == PART and self._parts_show_the_fill:
            kw = max(0, open_kw - revision.kw)
        given_cents = price_cents if revision.price_cents is None else revision.price_cents
        if action in (PART, FILLED) and kw < open_kw:
            if not kw:
                self._renewed[order.contract.name][revision.initial or revision.order] = None
            # An order that took one abroad traded at that one's price, which the revision may give.
            unseen_cents = (min if order.side == "buy" else max)(price_cents, given_cents)
            fill = Fill(order.side, price_cents, unseen_cents, order.arrival, open_kw - kw, open_kw - kw)
            return _step(order, Standing(price_cents, kw, False), place)._replace(fill=fill)
        if action == PART:
            self.left["{fill} that left the order no smaller"] += 1
        asleep = action == HIBERNATE or (
            was_asleep and action != ADD if revision.asleep is None else bool(revision.asleep)
        )
        if kw and (action == ADD or given_cents != price_cents or (was_asleep and not asleep)):
            order.arrival = revision.time_ms, place
        return _step(order, Standing(given_cents if kw else price_cents, kw, asleep), place)

    def _keep(self, order: Order, revision: Revision) -> None:
        contract = order.contract.name
        if not order.recorded.kw:
            self._open[contract].pop(revision.order, None)
            return
        self._open[contract][revision.order] = order
        if revision.expires_ms != order.expires_ms:
            order.expires_ms = revision.expires_ms
            if order.expires_ms and order.expires_ms < self._venue.gate_ms(order.contract, order.zone):
                heappush(self._expiries, (max(order.expires_ms, self.rows.now_ms), revision.order, contract))

    def _expire_before(self, time_ms: int) -> None:
        """An expiry is a cancel, since a revision can move it and a modify cannot."""
        while self._expiries and self._expiries[0][0] < time_ms:
            self.rows.now_ms, name, contract = heappop(self._expiries)
            orders = self._open[contract]
            if (order := orders.get(name)) and (order.expires_ms or NEVER) <= self.rows.now_ms:
                self.rows.bring(orders.pop(name), order.recorded._replace(kw=0))


def _step(order: Order, standing: Standing, place: int) -> Step:
    order.recorded = standing
    return Step(order, standing, place)
