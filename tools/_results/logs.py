"""The files that list events in the order made: trades, cancelled trades, rejects and readings."""

from collections.abc import Iterable, Iterator
from typing import Final

from lastgate.clearing._events import Metered
from lastgate.exchange._events import Feed, Refused, Trade, TradeCancelled
from lastgate.tools._results.cells import mw, mwh, name, price, text, time
from lastgate.tools._results.scratch import Scratch

_TRADE: Final = (
    "time,contract,start,end,price,mw,buyer,buyer_zone,buy_order,seller,seller_zone,sell_order,"
    "number,self_trade"
)
HEADERS: Final = {
    "trades.csv": _TRADE,
    "cancelled_trades.csv": f"cancelled,{_TRADE}",
    "rejects.csv": "time,member,id,reason,message",
    "readings.csv": "time,member,zone,start,end,unit,produced_mwh,consumed_mwh",
}
_MOST_LINES: Final = 2000


class Logs:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._lines: dict[str, list[str]] = {file: [] for file in HEADERS}
        self._cancelled: set[bytes] = set()

    def take(self, events: Iterable[Feed]) -> None:
        trades, cancellations, rejects, readings = self._lines.values()
        for event in events:
            if type(event) is Trade:
                trades.append(_trade(event))
            elif type(event) is Refused:
                rejects.append(_reject(event))
            elif type(event) is Metered:
                readings.append(_reading(event))
            elif type(event) is TradeCancelled:
                cancellations.append(f"{time(event.time_ms)},{_trade(event.trade)}")
                self._cancelled.add(b"%d" % event.trade.number)
        for file, lines in self._lines.items():
            if len(lines) >= _MOST_LINES:
                self._scratch.append(file, "".join(lines).encode())
                lines.clear()

    def content(self, file: str) -> Iterator[bytes]:
        yield f"{HEADERS[file]}\n".encode()
        for chunks in (self._scratch.log(file), ["".join(self._lines[file]).encode()]):
            yield from map(self._standing, chunks) if file == "trades.csv" and self._cancelled else chunks

    def _standing(self, trades: bytes) -> bytes:
        lines = trades.splitlines(keepends=True)
        return b"".join(line for line in lines if line.rsplit(b",", 2)[1] not in self._cancelled)


def _trade(trade: Trade) -> str:
    return (
        f"{time(trade.time_ms)},{trade.contract},{time(trade.start_ms)},{time(trade.end_ms)},"
        f"{price(trade.price_cents)},{mw(trade.kw)},"
        f"{name(trade.buyer)},{name(trade.buyer_zone)},{text(trade.buy_order)},"
        f"{name(trade.seller)},{name(trade.seller_zone)},{text(trade.sell_order)},"
        f"{trade.number},{'true' if trade.buyer == trade.seller else 'false'}\n"
    )


def _reject(event: Refused) -> str:
    return (
        f"{time(event.time_ms)},{name(event.member)},{text(event.id)},{event.reason},{text(event.message)}\n"
    )


def _reading(event: Metered) -> str:
    return (
        f"{time(event.time_ms)},{name(event.member)},{name(event.zone)},{time(event.start_ms)},"
        f"{time(event.end_ms)},{name(event.unit)},{mwh(event.produced_wh)},{mwh(event.consumed_wh)}\n"
    )
