"""What a bot agreed to and did not deliver, quarter by quarter, and what that energy is worth.

The statement takes a member with no reading at its word, and lets the day-ahead price stand in for a missing
balancing price. Either would pay a bot for selling what it does not have, so neither counts here.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import repeat
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from lastgate.clearing._events import Forecasted, Metered, Scheduled
from lastgate.clearing._settlement.account import Account
from lastgate.clearing._settlement.bill import Bill
from lastgate.clearing._settlement.energy import to_cents
from lastgate.clearing._settlement.imbalance import Balance, imbalance_cents
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.prices import Prices
from lastgate.exchange._vocabulary.events import Feed, Trade
from lastgate.exchange._vocabulary.rules import Member, Rules
from lastgate.exchange._vocabulary.units import QUARTER_MS, divide

Basis = Literal["imbalance_price", "last_trade", "own_price"]
Input = Metered | Forecasted | Scheduled


class Quarter(Struct, gc=False):
    start_ms: int
    agreed_wh: int
    delivered_wh: int
    stored_wh: int | None  # in the member's battery, at the quarter's end
    basis: Basis | None = None  # these two value the open energy, if there is any
    price_cents: int | None = None

    @property
    def open_wh(self) -> int:
        """Positive when the bot is long."""
        return self.delivered_wh - self.agreed_wh


class Holding(Struct):
    """One bot in one zone and period. `open_cents` comes on top of `booked_cents`."""

    zone: str
    member: str
    quarters: list[Quarter]
    booked_cents: int
    open_cents: int
    self_metered_wh: int


class Valuer:
    def __init__(self, period: Period, rules: Rules, events: Iterable[Feed]) -> None:
        self._period = period
        self._rules = rules
        self._by_quarter = replace(rules, period_minutes=15)
        self._starts_ms = range(period.start_ms, period.end_ms, QUARTER_MS)
        self._inputs: defaultdict[tuple[str, str], list[Input]] = defaultdict(list)
        self._won_day_ahead_kw: dict[tuple[str, str], int] = {}
        for event in events:
            if type(event) is Scheduled and event.auction:
                self._won_day_ahead_kw[event.zone, event.member] = event.sold_kw + event.bought_kw
            # A bot's own forecast is a mere claim, and so is what it sold in an auction.
            if (
                type(event) is Metered
                or (type(event) is Scheduled and not event.auction)
                or (type(event) is Forecasted and not event.by_bot)
            ):
                self._inputs[event.zone, event.member].append(event)

    def holding(self, bill: Bill, members: Mapping[str, Member]) -> Holding:
        account, self_metered_wh = bill.account, 0
        inputs = self._inputs[account.zone, account.member]
        if account.battery:
            delivered = [wh for wh, _ in account.battery]
        elif not members.get(account.member, Member()).physical:
            delivered = [0 for _ in self._starts_ms]
        else:
            delivered = list(self._delivered_wh(account, inputs))
            others = [each for each in inputs if not (type(each) is Metered and each.by_bot)]
            if len(others) < len(inputs):
                pairs = zip(delivered, self._delivered_wh(account, others), strict=True)
                self_metered_wh = sum(abs(believed - known) for believed, known in pairs)
        stored = [wh for _, wh in account.battery] if account.battery else repeat(None)
        quarters = list(map(Quarter, self._starts_ms, account.agreed_by_quarter(), delivered, stored))
        open_cents = to_cents(self._open_microcents(bill, quarters))
        return Holding(
            account.zone, account.member, quarters, sum(bill.items.values()), open_cents, self_metered_wh
        )

    def _delivered_wh(self, account: Account, inputs: list[Input]) -> Iterator[int]:
        """As settlement would estimate each quarter, had the member neither traded nor been activated."""
        for start_ms in self._starts_ms:
            if not inputs:
                yield 0
                continue
            quarter = Period(self._by_quarter, start_ms, ())
            for each in inputs:
                if each.start_ms < quarter.end_ms and each.end_ms > start_ms:
                    quarter.apply(each)
            volumes = quarter.account(account.zone, account.member).volumes(True, {})
            yield volumes.produced_wh - volumes.consumed_wh

    def _open_microcents(self, bill: Bill, quarters: list[Quarter]) -> int:
        """Energy within a right keeps the right's price, which is booked.

        What a balance responsible party takes over is not booked to the bot, so all of it is valued here.
        """
        account, rule = bill.account, self._rules.settlement.rule
        prices = self._period.prices.get(account.zone)
        produces = any(quarter.delivered_wh > 0 for quarter in quarters)
        balance: Balance = "net" if rule != "nordic" else "production" if produces else "consumption"
        booked = (
            [each.alone for each in bill.pool if each.member == account.member]
            if bill.party
            else bill.imbalances
        )
        right_wh = sum(each.right_wh for each in booked)
        booked_wh = sum(each.wh for each in booked) - right_wh
        worth = 0
        for quarter in quarters:
            if not (wh := quarter.open_wh):
                continue
            if prices and prices.is_set(wh) and self._period.delivered:
                quarter.basis, cents = "imbalance_price", imbalance_cents(balance, wh, prices, rule)
            elif (trade := self._last_trade(account.zone, quarter.start_ms)) is not None:
                quarter.basis, cents = "last_trade", trade.price_cents
            else:
                quarter.basis, cents = "own_price", self._own_cents(account, quarter.start_ms, prices)
            within_wh = min(wh, right_wh, key=abs) if wh * right_wh > 0 else 0
            right_wh -= within_wh
            quarter.price_cents = cents
            worth += (wh - within_wh) * cents
        return worth - (booked_wh * imbalance_cents(balance, booked_wh, prices, rule) if prices else 0)

    def _last_trade(self, zone: str, start_ms: int) -> Trade | None:
        covering = [t for t in self._last_trades.get(zone, ()) if t.start_ms <= start_ms < t.end_ms]
        return min(covering, key=lambda trade: (trade.end_ms - trade.start_ms, -trade.number), default=None)

    def _own_cents(self, account: Account, start_ms: int, prices: Prices | None) -> int:
        """The mean of its trades and awards then, or else its activations, or else the day-ahead price."""
        sums = self._own_sums.get((account.zone, account.member), {})
        won = [(each.sold_kw + each.bought_kw, each.price_cents) for each in account.awards]
        if prices and (kw := self._won_day_ahead_kw.get((account.zone, account.member))):
            won.append((kw, prices.day_ahead_cents))
        deals = [(kw, kw * cents) for kw, cents in won]
        deals += [(kw, turnover) for (a, b), (kw, turnover) in sums.items() if a <= start_ms < b]
        deals = deals or [
            (each.kw, each.kw * self._period.paid_cents(each))
            for each in account.activations
            if each.start_ms < start_ms + QUARTER_MS and each.end_ms > start_ms
        ]
        if kw := sum(kw for kw, _ in deals):
            return divide(sum(turnover for _, turnover in deals), kw)
        return prices.day_ahead_cents if prices else 0

    @cached_property
    def _last_trades(self) -> dict[str, list[Trade]]:
        """By zone: each contract's last trade that had no bot on either side."""
        found = defaultdict(list)
        for trading in self._period.contracts:
            last = {}
            for trade in trading.trades:
                if not (trade.buyer_is_bot or trade.seller_is_bot):
                    last[trade.buyer_zone] = last[trade.seller_zone] = trade
            for zone, trade in last.items():
                found[zone].append(trade)
        return found

    @cached_property
    def _own_sums(self) -> dict[tuple[str, str], dict[tuple[int, int], tuple[int, int]]]:
        """By zone and member, then the contract's span: kW traded, and kW times cents."""
        found: defaultdict[tuple[str, str], dict[tuple[int, int], tuple[int, int]]] = defaultdict(dict)
        for trading in self._period.contracts:
            span = trading.start_ms, trading.end_ms
            for trade in trading.trades:
                if trade.buyer != trade.seller:  # or it could set its own price
                    for party in (trade.buyer_zone, trade.buyer), (trade.seller_zone, trade.seller):
                        kw, turnover = found[party].get(span, (0, 0))
                        found[party][span] = kw + trade.kw, turnover + trade.kw * trade.price_cents
        return found
