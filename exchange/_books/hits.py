"""Hits: a member takes one displayed order, best or not, at that order's price.

A hit is refused whole if the price that it names has changed, the order shows less in its own zone than is
asked, or capacity does not reach that far: checked in that order. Several hits in one command stand or fall
together. A hit of history is judged by the order as it was recorded, and then cut to what bots have left.
"""

from collections.abc import Sequence

from lastgate.exchange._books.book import Account, Resting
from lastgate.exchange._books.core import Core
from lastgate.exchange._books.limits import Stake
from lastgate.exchange._books.matcher import Match
from lastgate.exchange._grid.foreign_orders import ForeignOrders, Lineup
from lastgate.exchange._vocabulary.commands import Hit, Hits, RecordedHit, RecordedHits
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.exchange._vocabulary.units import money, mw


class Hitting:
    def __init__(self, core: Core, is_bot: bool) -> None:
        self._core = core
        self._is_bot = is_bot

    def hit(self, member: str, command: Hit | RecordedHit) -> None:
        self._hit_all(member, command.id, (command,))

    def hits(self, member: str, command: Hits | RecordedHits) -> None:
        self._core.checks.legs(command.hits)
        self._hit_all(member, command.id, command.hits)

    def _hit_all(self, member: str, command_id: str, hits: Sequence[Hit | RecordedHit]) -> None:
        core = self._core
        account = core.accounts[member]
        takers: list[Resting] = []
        matches: list[Match] = []
        cuts: dict[Resting, int] = {}
        try:
            for hit in hits:
                if taken := self._take(account, hit, hit.id or command_id, cuts):
                    takers.append(taken[0])
                    matches.append(taken[1])
            core.checks.self_trade(account, matches)
            if account.exposure is not None:
                account.exposure.check(
                    [Stake(t.queue.book.contract, t.queue.sign, t.price_cents, t.left_kw) for t in takers]
                )
        except Refusal:
            core.matcher.undo(matches)
            raise
        core.out.private.append(Accepted(member, command_id))
        for taker, match in zip(takers, matches, strict=True):
            core.register.fill(taker, (match,))
        for order, kw in cuts.items():
            core.takings.cut(order, kw)
            core.register.follow_record(order, order.recorded_kw() - kw)
        if core.grid.freed:
            core.use_freed_capacity()

    def _take(
        self, account: Account, hit: Hit | RecordedHit, name: str, cuts: dict[Resting, int]
    ) -> tuple[Resting, Match] | None:
        core = self._core
        if name in account.orders:
            raise Refusal("duplicate_id", f"you already have an open order {name}")
        resting = self._find(hit)
        book, home = resting.queue.book, resting.queue.zone
        zone = hit.zone or home
        queue = resting.queue.opposite
        if zone != home or core.listing.halted:
            core.listing.check_trading(book.contract, zone)
            core.listing.check_trading(book.contract, home)
            queue = core.listing.queue(book.contract, zone, queue.side)
        if hit.price_cents is not None and hit.price_cents != resting.price_cents:
            raise Refusal("price_changed", f"the order's price is now {money(resting.price_cents)}")

        kw = resting.shown_kw
        if resting.trace is not None and not self._is_bot:
            kw += resting.trace.missing_kw - cuts.get(resting, 0)
            kw = min(kw, resting.iceberg.peak_kw) if resting.iceberg else kw
        if hit.kw is not None:
            core.checks.quantity(hit.kw)
            if hit.kw > kw or (book.is_block and hit.kw < kw):
                whole = ", and a block trades only whole" * book.is_block
                raise Refusal("bad_quantity", f"the order shows {mw(kw)} MW{whole}")
            kw = hit.kw
        if kw > resting.shown_kw:
            cuts[resting] = cuts.get(resting, 0) + kw - resting.shown_kw
            kw = resting.shown_kw
        if not kw:
            return None
        routed_kw, flows = core.matcher.route(queue, resting.queue, kw)
        if hit.kw is None and zone != home and not book.is_block and routed_kw:
            seen = ForeignOrders(book, queue.hub, resting.queue.side)
            seen.recount(Lineup(book, resting.queue.side, core.listing.halted))
            kw = seen.shown[resting.number].kw if resting.number in seen.shown else routed_kw
            routed_kw, flows = core.matcher.route(queue, resting.queue, kw)
        if routed_kw < kw:
            raise Refusal("no_capacity", f"capacity reaches {mw(routed_kw)} MW of the {mw(kw)} MW asked")
        if self._is_bot and core.is_imported:
            core.reach.check(queue, resting, kw)
        taker = Resting(0, name, account, queue, resting.price_cents, kw, None, self._is_bot)
        return taker, core.matcher.take(resting, kw, flows)

    def _find(self, hit: Hit | RecordedHit) -> Resting:
        if isinstance(hit, Hit):
            order, name = self._core.register.find(hit.number), f"number {hit.number}"
        else:
            order, name = self._core.accounts[hit.owner].orders.get(hit.order), hit.order
        if order is None or not (order.shown_kw or (order.state == "filled" and not self._is_bot)):
            raise Refusal("unknown_order", f"order {name} is not in the book")
        return order
