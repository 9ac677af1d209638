"""A list of trades, which has no book and names no side.

A print fills the bots' orders that it goes through, and then leaves a simulated bid and ask. They stand
outside the last minute's range, since quotes around the last print alone would pay a bot for the mere bounce
between bid and ask. So a print gives all the bots together at most its own quantity.
"""

from itertools import takewhile
from typing import Final

from lastgate.exchange._books.book import Queue, Resting
from lastgate.exchange._books.core import Core
from lastgate.exchange._books.register import describe
from lastgate.exchange._vocabulary.clock import Timer
from lastgate.exchange._vocabulary.commands import Print
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.exchange._vocabulary.rules import SIMULATED
from lastgate.exchange._vocabulary.units import LOT_KW, MINUTE_MS

_MILLION: Final = 1_000_000


class Prints:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._rules = core.rules.recorded

    def take(self, member: str, command: Print) -> None:
        core, price_cents = self._core, command.price_cents
        contract = core.listing.contract(command.contract)
        core.listing.check_trading(contract, command.zone)
        core.checks.price(price_cents)
        if command.kw <= 0:
            raise Refusal("bad_quantity", "a trade's quantity is above zero")
        core.out.private.append(Accepted(member, command.id))
        bids = core.listing.queue(contract, command.zone, "buy")
        sale = Resting(0, command.id, core.accounts[member], bids.opposite, price_cents, command.kw)
        purchase = Resting(0, "", core.accounts[command.buyer], bids, price_cents, command.kw)
        for queue in bids, bids.opposite:
            if quote := core.accounts[SIMULATED].orders.get(_quote_id(queue)):
                core.register.close_and_tell(quote, "cancelled")
        self._fill_bots(sale)
        purchase.left_kw = sale.left_kw
        self._fill_bots(purchase)
        sale.left_kw = left_kw = purchase.left_kw
        if left_kw:
            core.register.record_trade(purchase, sale, price_cents, left_kw, ())
        if self._rules.trades:
            self._quote(bids, price_cents, left_kw)

    def _fill_bots(self, incoming: Resting) -> None:
        core, queue = self._core, incoming.queue.opposite
        limit = queue.sign * incoming.price_cents
        while queue.best < limit and (most_kw := incoming.left_kw // LOT_KW * LOT_KW):
            through = takewhile(lambda order: order.rank()[0] < limit, queue)
            bots = (o for o in through if o.is_bot and (o.left_kw <= most_kw or not queue.book.is_block))
            if (resting := next(bots, None)) is None:
                return
            match = core.matcher.take(resting, min(most_kw, resting.shown_kw), ())
            core.register.fill(incoming, (match,))
            core.takings.displace(resting, resting.account.member, match.kw)

    def _quote(self, bids: Queue, price_cents: int, left_kw: int) -> None:
        core, now_ms, rules = self._core, self._core.clock.now_ms, self._rules
        by_zone = core.recent_prints.setdefault(bids.contract, {})
        recent = [entry for entry in by_zone.get(bids.zone, ()) if entry[0] >= now_ms - MINUTE_MS]
        by_zone[bids.zone] = recent = [*recent, (now_ms, price_cents)]
        kw = min(left_kw * rules.share_ppm // _MILLION, core.rules.intraday.max_kw) // LOT_KW * LOT_KW
        half_cents = -(-rules.spread_cents // 2)
        prices = [cents for _, cents in recent]
        for queue, cents in (bids, min(prices) - half_cents), (bids.opposite, max(prices) + half_cents):
            if kw and abs(cents) <= core.rules.price_limit_cents:
                number = core.matcher.ticket = core.matcher.ticket + 1
                quote = Resting(number, _quote_id(queue), core.accounts[SIMULATED], queue, cents, kw)
                core.register.open(quote, kw)
                core.out.private.append(describe(quote))
                core.clock.set(now_ms + rules.lasts_ms, Timer.ORDER_EXPIRY, (number, SIMULATED, quote.id))


def _quote_id(queue: Queue) -> str:
    return f"{queue.zone} {queue.contract} {queue.side}"
