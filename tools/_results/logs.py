"""The files that list events in the order made: trades, cancelled trades, rejects, readings and auctions.

They hold most of a run's rows, so they are formatted a column at a time.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Final

from lastgate.clearing._events import AuctionCleared, BidsCleared, Metered
from lastgate.exchange._vocabulary.events import Feed, Refused, Trade, TradeCancelled
from lastgate.tools._results import auctions
from lastgate.tools._results.cells import mw, mwh, name, price, texts, time, times
from lastgate.tools._results.scratch import Scratch

Columns = list[Iterable[str]]

_TRADE: Final = (
    "time,contract,start,end,price,mw,buyer,buyer_zone,buy_order,seller,seller_zone,sell_order,"
    "number,self_trade"
)
_MOST_LINES: Final = 1000


def _trades(trades: list[Trade]) -> Columns:
    return [
        times([t.time_ms for t in trades]),
        [t.contract for t in trades],
        map(time, [t.start_ms for t in trades]),
        map(time, [t.end_ms for t in trades]),
        map(price, [t.price_cents for t in trades]),
        map(mw, [t.kw for t in trades]),
        map(name, [t.buyer for t in trades]),
        map(name, [t.buyer_zone for t in trades]),
        texts([t.buy_order for t in trades]),
        map(name, [t.seller for t in trades]),
        map(name, [t.seller_zone for t in trades]),
        texts([t.sell_order for t in trades]),
        [str(t.number) for t in trades],
        ["true" if t.buyer == t.seller else "false" for t in trades],
    ]


def _cancellations(events: list[TradeCancelled]) -> Columns:
    return [times([e.time_ms for e in events]), *_trades([e.trade for e in events])]


def _rejects(events: list[Refused]) -> Columns:
    return [
        times([e.time_ms for e in events]),
        map(name, [e.member for e in events]),
        texts([e.id for e in events]),
        [e.reason for e in events],
        texts([e.message for e in events]),
    ]


def _readings(events: list[Metered]) -> Columns:
    return [
        times([e.time_ms for e in events]),
        map(name, [e.member for e in events]),
        map(name, [e.zone for e in events]),
        map(time, [e.start_ms for e in events]),
        map(time, [e.end_ms for e in events]),
        map(name, [e.unit for e in events]),
        map(mwh, [e.produced_wh for e in events]),
        map(mwh, [e.consumed_wh for e in events]),
    ]


FILES: Final[dict[str, tuple[type[Feed], str, Callable[[Any], Columns]]]] = {
    "trades.csv": (Trade, _TRADE, _trades),
    "cancelled_trades.csv": (TradeCancelled, f"cancelled,{_TRADE}", _cancellations),
    "rejects.csv": (Refused, "time,member,id,reason,message", _rejects),
    "readings.csv": (Metered, "time,member,zone,start,end,unit,produced_mwh,consumed_mwh", _readings),
    "auctions.csv": (AuctionCleared, auctions.SESSIONS_HEADER, auctions.session_columns),
    "auction_prices.csv": (AuctionCleared, auctions.PRICES_HEADER, auctions.price_columns),
    "auction_bids.csv": (BidsCleared, auctions.BIDS_HEADER, auctions.bid_columns),
}


class Logs:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._waiting: defaultdict[type[Feed], list[Any]] = defaultdict(list)
        self._waiting_count = 0
        self._cancelled: set[bytes] = set()

    def take(self, events: list[Feed]) -> None:
        waiting = self._waiting
        for event in events:
            waiting[type(event)].append(event)
        self._waiting_count += len(events)
        if self._waiting_count >= _MOST_LINES:
            self._flush()

    def content(self, file: str) -> Iterator[bytes]:
        self._flush()
        yield f"{FILES[file][1]}\n".encode()
        chunks = self._scratch.log(file)
        yield from map(self._standing, chunks) if file == "trades.csv" and self._cancelled else chunks

    def _flush(self) -> None:
        self._cancelled.update(b"%d" % event.trade.number for event in self._waiting[TradeCancelled])
        for file, (kind, _, columns) in FILES.items():
            if events := self._waiting[kind]:
                lines = "\n".join(map(",".join, zip(*columns(events), strict=True)))
                self._scratch.append(file, lines.encode() + b"\n" * bool(lines))
        self._waiting.clear()
        self._waiting_count = 0

    def _standing(self, trades: bytes) -> bytes:
        lines = trades.splitlines(keepends=True)
        return b"".join(line for line in lines if line.rsplit(b",", 2)[1] not in self._cancelled)
