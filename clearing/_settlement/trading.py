"""What one contract's trades add up to. Each is rounded by itself, and a cancelled one counts for nothing."""

from collections import defaultdict
from collections.abc import Iterable
from typing import cast

from msgspec import Struct, field

from lastgate.exchange._vocabulary.events import Feed, Trade, TradeCancelled
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.statistics import Tally
from lastgate.exchange._vocabulary.units import MINUTE_MS, value_cents


class Dealings(Struct, gc=False):
    """One member's trades in one zone."""

    sold_kw: int = 0
    bought_kw: int = 0
    cents: int = 0


class Trading(Struct):
    contract: str
    start_ms: int
    end_ms: int
    trades: list[Trade] = field(default_factory=list)  # those that stand, in the order made
    tallies: dict[str, Tally] = field(default_factory=dict)  # by zone
    dealings: dict[str, defaultdict[str, Dealings]] = field(default_factory=dict)  # by zone, then member
    flows_kw: defaultdict[tuple[str, str], int] = field(default_factory=lambda: defaultdict(int))

    @classmethod
    def of(cls, rules: Rules, batches: Iterable[list[Feed]]) -> "Trading":
        """The sum of a contract's trades and cancellations, of which there is at least one."""
        events = [event for batch in batches for event in batch]
        trades = cast(list[Trade], events)
        trading = cls(trades[0].contract, trades[0].start_ms, trades[0].end_ms)
        if cancelled := {event.trade.number for event in events if type(event) is TradeCancelled}:
            trades = [event for event in events if type(event) is Trade and event.number not in cancelled]
        for zone in {trade.buyer_zone for trade in trades} | {trade.seller_zone for trade in trades}:
            gate_ms = trading.start_ms - rules.zones[zone].gate_minutes * MINUTE_MS
            trading.tallies[zone] = Tally(trading.contract, gate_ms)
            trading.dealings[zone] = defaultdict(Dealings)
        trading.trades = trades
        trading._add(trades)
        return trading

    def _add(self, trades: list[Trade]) -> None:
        tallies, dealings, length_ms = self.tallies, self.dealings, self.end_ms - self.start_ms
        for trade in trades:
            kw = trade.kw
            cents = value_cents(trade.price_cents, kw, length_ms)
            buyer = dealings[trade.buyer_zone][trade.buyer]
            buyer.bought_kw += kw
            buyer.cents -= cents
            seller = dealings[trade.seller_zone][trade.seller]
            seller.sold_kw += kw
            seller.cents += cents
            tallies[trade.buyer_zone].add(trade)
            if trade.seller_zone != trade.buyer_zone:
                tallies[trade.seller_zone].add(trade)
                for from_zone, to_zone, flow_kw in trade.flows:
                    self.flows_kw[from_zone, to_zone] += flow_kw
