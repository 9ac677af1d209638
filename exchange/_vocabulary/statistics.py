"""The prices of one contract in one zone, over the trades that have a side there."""

from collections.abc import Iterable

from msgspec import Struct

from lastgate.exchange._vocabulary.events import Trade
from lastgate.exchange._vocabulary.units import HOUR_MS, divide


class Statistics(Struct, frozen=True):
    """The two late averages cover the three hours, and the hour, before the zone's gate."""

    contract: str
    last_cents: int | None = None
    high_cents: int | None = None
    low_cents: int | None = None
    volume_kw: int = 0
    vwap_cents: int | None = None
    vwap_3h_cents: int | None = None
    vwap_1h_cents: int | None = None


class Tally(Struct):
    contract: str
    gate_ms: int
    last_cents: int | None = None
    high_cents: int | None = None
    low_cents: int | None = None
    kw: int = 0
    turnover: int = 0
    kw_3h: int = 0
    turnover_3h: int = 0
    kw_1h: int = 0
    turnover_1h: int = 0

    @classmethod
    def of(cls, contract: str, gate_ms: int, trades: Iterable[Trade]) -> "Tally":
        tally = cls(contract, gate_ms)
        for trade in trades:
            tally.add(trade)
        return tally

    def add(self, trade: Trade) -> None:
        price_cents = self.last_cents = trade.price_cents
        if self.high_cents is None or price_cents > self.high_cents:
            self.high_cents = price_cents
        if self.low_cents is None or price_cents < self.low_cents:
            self.low_cents = price_cents
        kw = trade.kw
        self.kw += kw
        self.turnover += price_cents * kw
        left_ms = self.gate_ms - trade.time_ms
        if left_ms <= 3 * HOUR_MS:
            self.kw_3h += kw
            self.turnover_3h += price_cents * kw
            if left_ms <= HOUR_MS:
                self.kw_1h += kw
                self.turnover_1h += price_cents * kw

    def statistics(self) -> Statistics:
        return Statistics(
            self.contract, self.last_cents, self.high_cents, self.low_cents, self.kw,
            divide(self.turnover, self.kw) if self.kw else None,
            divide(self.turnover_3h, self.kw_3h) if self.kw_3h else None,
            divide(self.turnover_1h, self.kw_1h) if self.kw_1h else None,
        )  # fmt: skip
