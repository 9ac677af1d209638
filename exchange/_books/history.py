"""A folder's orders and recorded trades, in a book where bots may have been at them.

Each order shows what history has open, less all that bots have had of it. With nothing left to show it is
kept aside until history ends it, so that the rows which name it are taken as they would be with no bot.
"""

from lastgate.exchange._books.book import Account, Iceberg, Queue, Resting, Trace
from lastgate.exchange._books.core import Core
from lastgate.exchange._books.matcher import Match
from lastgate.exchange._books.orders import Orders
from lastgate.exchange._books.register import describe
from lastgate.exchange._vocabulary.commands import Modify, RecordedFill, RecordedOrder
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.exchange._vocabulary.units import mw


class History(Orders):
    def __init__(self, core: Core) -> None:
        super().__init__(core, is_bot=False)
        self._is_recorded_book = core.rules.recorded.book
        self._meets_bots = core.is_imported and not core.continuous
        self._takings = core.takings

    def place_recorded(self, member: str, command: RecordedOrder) -> None:
        account = self._accounts[member]
        [queue] = self._check(account, [command])
        number = self._matcher.ticket = self._matcher.ticket + 1
        name = command.id or f"#{number}"
        iceberg = None if command.peak_kw is None else Iceberg(command.peak_kw, command.peak_step_cents)
        order = Resting(number, name, account, queue, command.price_cents, 0, iceberg)
        order.trace = trace = Trace(command.initial or name, command.execution)
        order.left_kw = max(0, command.kw - self._takings.of(order))
        trace.missing_kw = command.kw - order.left_kw
        self._register.set_aside(order, "hibernated")
        self._set_expiry(order, command.expires_ms)
        if command.hibernated:
            self._accept(command.id, order)
        else:
            self._requeue(command.id, order, order.price_cents, order.left_kw)

    def _modify(self, order: Resting, command: Modify) -> None:
        if order.trace is None and not self._is_recorded_book:
            return Orders._modify(self, order, command)
        price_cents = order.price_cents if command.price_cents is None else command.price_cents
        open_kw = order.recorded_kw() if command.kw is None else command.kw
        self._checks.price(price_cents)
        self._checks.quantity(open_kw)
        only_shrinks = self._is_recorded_book and price_cents == order.price_cents
        if order.state == "hibernated" or (only_shrinks and open_kw <= order.recorded_kw()):
            order.price_cents = price_cents
            self._register.follow_record(order, open_kw)
            return self._accept(command.id, order)
        kw, trace = max(0, open_kw - self._takings.of(order)), order.trace or Trace("")
        missing_kw, trace.missing_kw = trace.missing_kw, open_kw - kw
        try:
            return self._requeue(command.id, order, price_cents, kw)
        except Refusal:
            trace.missing_kw = missing_kw
            raise

    def fill(self, member: str, command: RecordedFill) -> None:
        """A recorded trade is cut to what both of its sides have left."""
        core, kw = self._core, command.kw
        resting = self._recorded(command.owner, command.order, kw)
        taker = self._recorded(member, command.taker_order, kw) if command.taker_order else None
        book, home = resting.queue.book, resting.queue.zone
        price_cents = resting.price_cents if command.price_cents is None else command.price_cents
        self._checks.price(price_cents)
        self._checks.quantity(kw)
        if taker and (taker.queue.book is not book or taker.queue.side == resting.queue.side):
            raise Refusal(
                "unknown_order", f"orders {resting.id} and {taker.id} are not two sides of one contract"
            )
        zone = command.zone or home
        core.listing.check_trading(book.contract, zone)
        core.listing.check_trading(book.contract, home)
        queue = core.listing.queue(book.contract, zone, resting.queue.opposite.side)
        routed_kw = self._matcher.route(queue, resting.queue, kw)[0]
        crosser = self._last_bot_to_cross(queue) if routed_kw < kw else ""
        if routed_kw < kw and not crosser:
            raise Refusal("no_capacity", f"capacity reaches {mw(routed_kw)} MW of the {mw(kw)} MW asked")

        self._private.append(Accepted(member, command.id))
        incoming = Resting(0, command.id, self._accounts[member], queue, price_cents, kw)
        if taker is None and resting.state != "hibernated":
            matches = core.reach.meet(queue, price_cents, kw)
            self._register.fill(incoming, matches)
            for match in matches:
                self._takings.displace(resting, match.resting.account.member, match.kw)
        wanted_kw = incoming.left_kw
        scarcer = taker if taker and taker.left_kw < resting.left_kw else resting
        if scarcer.left_kw < wanted_kw:
            self._takings.cut(scarcer, wanted_kw - scarcer.left_kw)
            wanted_kw = scarcer.left_kw
        traded_kw, flows = self._matcher.route(queue, resting.queue, wanted_kw)
        if traded_kw < wanted_kw:
            self._takings.displace(resting, self._last_bot_to_cross(queue), wanted_kw - traded_kw)
        if traded_kw:
            self._register.record_trade(incoming, resting, price_cents, traded_kw, flows)
        self._use_up(resting, kw, is_resting=True)
        if traded_kw < kw:
            self._private.append(describe(resting))
        if taker:
            self._use_up(taker, kw, is_resting=False)
            self._private.append(describe(taker))
        if self._freed:
            core.use_freed_capacity()

    def _match(self, account: Account, queue: Queue, price_cents: int, kw: int, whole: bool) -> list[Match]:
        if self._meets_bots:
            return self._core.reach.meet(queue, price_cents, kw, whole)
        return super()._match(account, queue, price_cents, kw, whole)

    def _own(self, member: str, order_id: str) -> Resting:
        return self._accounts[member].orders.get(order_id) or super()._own(member, order_id)

    def _recorded(self, member: str, order_id: str, kw: int) -> Resting:
        order = self._accounts[member].orders.get(order_id)
        if order is None:
            raise Refusal("unknown_order", f"order {order_id} is not in the book")
        if kw > order.recorded_kw():
            raise Refusal("bad_quantity", f"order {order_id} has {mw(order.recorded_kw())} MW open")
        return order

    def _use_up(self, order: Resting, kw: int, is_resting: bool) -> None:
        """A resting iceberg gives from its slice; one that arrives shows a whole slice again."""
        slice_kw = order.shown_kw - kw
        self._register.follow_record(order, order.recorded_kw() - kw)
        if order.iceberg and order.shown_kw and is_resting:
            if slice_kw > 0:
                order.queue.resize(order, min(slice_kw, order.left_kw))
            else:
                order.queue.remove(order)
                self._matcher.rest(order)

    def _last_bot_to_cross(self, queue: Queue) -> str:
        """The bot that answers for missing capacity: the last to trade across a border at that time."""
        trades = self._core.trades_during(queue.book.contract)
        crossings = [t for t in trades if t.flows and (t.buyer_is_bot or t.seller_is_bot)]
        last = max(crossings, key=lambda trade: trade.number, default=None)
        return "" if last is None else last.buyer if last.buyer_is_bot else last.seller
