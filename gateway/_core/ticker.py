"""`public/trades/<zone>`: the trades with a side in the zone, and each contract's statistics."""

from collections import defaultdict, deque
from typing import Final

from lastgate.clearing._engine import Engine
from lastgate.exchange._events import Feed, Trade, TradeCancelled
from lastgate.exchange._statistics import Tally
from lastgate.gateway._wire.messages import PublicTrade, Ticker

RECENT_TRADES: Final = 1000


class TickerFeed:
    def __init__(self, engine: Engine) -> None:
        self._books = engine.exchange.listing.books
        self._leads_ms = engine.exchange.listing.leads_ms
        self._recent: dict[str, deque[PublicTrade]] = defaultdict(lambda: deque(maxlen=RECENT_TRADES))
        self._tallies: dict[str, dict[str, Tally]] = defaultdict(dict)
        trades = [trade for book in self._books.values() for trade in book.trades.values()]
        self.step([*sorted(trades, key=lambda trade: trade.number)])

    def step(self, feed: list[Feed]) -> list[Ticker]:
        messages: dict[str, Ticker] = {}
        moved: dict[tuple[str, str], Tally] = {}
        undone: list[tuple[str, Trade]] = []
        for event in feed:
            trade = event.trade if type(event) is TradeCancelled else event
            if type(trade) is not Trade:
                continue
            zones = trade.buyer_zone, trade.seller_zone
            public = PublicTrade(
                trade.number, trade.time_ms, trade.contract, trade.price_cents, trade.kw, *zones
            )
            for zone in zones[: 1 + (zones[0] != zones[1])]:
                message = messages.get(zone) or messages.setdefault(zone, Ticker(zone, [], [], []))
                tally = moved[zone, trade.contract] = self._tally(zone, trade)
                if trade is event:
                    tally.add(trade)
                    message.trades.append(public)
                    self._recent[zone].append(public)
                else:
                    undone.append((zone, trade))
                    message.cancelled.append(trade.number)
                    if public in self._recent[zone]:
                        self._recent[zone].remove(public)
        for zone, trade in undone:
            if book := self._books.get(trade.contract):
                left = (t for t in book.trades.values() if zone in (t.buyer_zone, t.seller_zone))
                tally = Tally.of(trade.contract, trade.start_ms - self._leads_ms[zone], left)
                moved[zone, trade.contract] = self._tallies[zone][trade.contract] = tally
        for (zone, _), tally in moved.items():
            messages[zone].statistics.append(tally.statistics())
        return list(messages.values())

    def snapshot(self, zone: str) -> Ticker:
        statistics = [
            tally.statistics() for name, tally in self._tallies[zone].items() if name in self._books
        ]
        return Ticker(zone, list(self._recent[zone]), [], statistics)

    def _tally(self, zone: str, trade: Trade) -> Tally:
        tallies = self._tallies[zone]
        if trade.contract not in tallies:
            for name in [name for name, tally in tallies.items() if tally.gate_ms < trade.time_ms]:
                if name not in self._books:
                    del tallies[name]
            tallies[trade.contract] = Tally(trade.contract, trade.start_ms - self._leads_ms[zone])
        return tallies[trade.contract]
