"""`public/trades/<zone>`: the trades with a side in the zone, and each contract's statistics."""

from collections import defaultdict, deque
from collections.abc import Iterable

from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.events import Feed, Trade, TradeCancelled
from lastgate.exchange._vocabulary.statistics import Tally
from lastgate.gateway._shared.wire.messages import RECENT_TRADES, PublicTrade, Ticker


def _public(t: Trade) -> PublicTrade:
    return PublicTrade(t.number, t.time_ms, t.contract, t.price_cents, t.kw, t.buyer_zone, t.seller_zone)


def _by_zone(trades: Iterable[Trade]) -> dict[str, list[Trade]]:
    found = defaultdict(list)
    for trade in trades:
        found[trade.buyer_zone].append(trade)
        if trade.seller_zone != trade.buyer_zone:
            found[trade.seller_zone].append(trade)
    return found


class TickerFeed:
    def __init__(self, engine: Engine) -> None:
        self._books = engine.exchange.listing.books
        self._leads_ms = engine.exchange.listing.leads_ms
        self._recent: dict[str, deque[PublicTrade]] = defaultdict(lambda: deque(maxlen=RECENT_TRADES))
        self._tallies: dict[str, dict[str, Tally]] = defaultdict(dict)
        for name, book in self._books.items():
            for zone, trades in _by_zone(book.trades.values()).items():
                self._tallies[zone][name] = Tally.of(
                    name, book.contract.start_ms - self._leads_ms[zone], trades
                )
                latest = [*self._recent[zone], *map(_public, trades[-RECENT_TRADES:])]
                self._recent[zone] = deque(sorted(latest, key=lambda trade: trade.number), RECENT_TRADES)

    def step(self, feed: list[Feed]) -> list[Ticker]:
        messages: dict[str, Ticker] = {}
        moved: dict[tuple[str, str], Tally] = {}
        undone: list[tuple[str, Trade]] = []
        for event in feed:
            trade = event.trade if type(event) is TradeCancelled else event
            if type(trade) is not Trade:
                continue
            zones = trade.buyer_zone, trade.seller_zone
            public = _public(trade)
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
                left = _by_zone(book.trades.values())[zone]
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
