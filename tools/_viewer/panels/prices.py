"""Two price charts: one contract as it traded, and the zone's day by time of delivery."""

from typing import Final

from lastgate.exchange._vocabulary.units import DAY_MS, MINUTE_MS, money
from lastgate.tools._viewer.drawing.plot import Plot
from lastgate.tools._viewer.drawing.styles import (
    FAINT,
    INTRADAY,
    NOTABLE,
    QUIET,
    STRONG,
    Line,
    delivery,
    figure,
    fitting,
    styled,
)
from lastgate.tools._viewer.panels.panel import Panel

_LEAST_SPAN_MS: Final = 5 * MINUTE_MS

Span = tuple[int, int, int]  # start, end, price


class ContractChart(Panel):
    def draw(self, width: int, height: int) -> list[Line]:
        scene, contract = self.scene, self.scene.contract
        self.heading = "Price"
        if contract is None:
            return self.nothing("No contract is open.")
        self.heading = f"Price · {delivery(scene.calendar, contract.start_ms, contract.end_ms)}"
        trades = scene.market.history.get((scene.zone, contract.contract))
        if not trades:
            return self.nothing("It has not traded yet.")
        day_ahead_cents = scene.market.day_ahead_cents(scene.zone, contract.start_ms)
        prices = [trade.price_cents for trade in trades] + (
            [] if day_ahead_cents is None else [day_ahead_cents]
        )
        last_ms = max(scene.now_ms, trades[-1].time_ms)
        plot = Plot(width, height - 1, min(trades[0].time_ms, last_ms - _LEAST_SPAN_MS), last_ms, prices)
        if day_ahead_cents is not None:
            plot.level(day_ahead_cents, FAINT)
            self.footnote = f"╌ day-ahead {money(day_ahead_cents)}"
        closes = {plot.column(trade.time_ms): trade.price_cents for trade in trades}
        for column in range(min(closes) + 1, plot.columns):
            closes.setdefault(column, closes[column - 1])
        plot.line(closes, INTRADAY)
        plot.put(plot.columns - 1, plot.row(trades[-1].price_cents), "●", STRONG)
        plot.label_times(scene.calendar)
        return [self._figures(contract.contract, width), *plot.lines()]

    def _figures(self, contract: str, width: int) -> Line:
        if (s := self.scene.mirror.statistics[self.scene.zone].get(contract)) is None:
            return []
        named = ("last", s.last_cents), ("VWAP", s.vwap_cents), ("low", s.low_cents), ("high", s.high_cents)
        return fitting(width, *(figure(name, money(cents)) for name, cents in named if cents is not None))


class DayChart(Panel):
    """The last day's deliveries and the coming ones."""

    def draw(self, width: int, height: int) -> list[Line]:
        scene = self.scene
        self.heading = f"Day · {scene.zone} · by time of delivery"
        day_ahead, intraday, balancing = (
            [span for span in spans if span[1] > scene.now_ms - DAY_MS]
            for spans in (self._published("day_ahead"), self._intraday(), self._balancing())
        )
        if not (spans := day_ahead + intraday + balancing):
            return self.nothing("No prices yet.")
        starts, ends, prices = zip(*spans, strict=True)
        plot = Plot(width, height - 1, min(starts), max(ends), list(prices))
        if min(starts) <= scene.now_ms < max(ends):
            plot.upright(scene.now_ms, FAINT)
            plot.label(scene.now_ms, "now", STRONG)
        plot.line(
            {column: cents for start, end, cents in day_ahead for column in _columns(plot, start, end)}, QUIET
        )
        for series, glyph, style in (intraday, "●", INTRADAY), (balancing, "◆", NOTABLE):
            for start_ms, end_ms, cents in series:
                # A third of the way in, and two thirds, so that equal prices do not hide each other.
                at_ms = start_ms + (end_ms - start_ms) * (1 if series is intraday else 2) // 3
                plot.put(plot.column(at_ms), plot.row(cents), glyph, style)
        plot.label_times(scene.calendar)
        legend = (
            [styled(" ─ day-ahead ", QUIET)],
            [styled(" ● intraday VWAP ", INTRADAY)],
            [styled(" ◆ balancing", NOTABLE)],
        )
        return [fitting(width, *legend), *plot.lines()]

    def _published(self, kind: str) -> list[Span]:
        prices = self.scene.mirror.prices[self.scene.zone]
        return [(price.start_ms, price.end_ms, price.price_cents) for price in prices if price.kind == kind]

    def _intraday(self) -> list[Span]:
        scene = self.scene
        return [
            (*scene.span(name), statistics.vwap_cents)
            for name, statistics in scene.mirror.statistics[scene.zone].items()
            if statistics.vwap_cents is not None and "_" not in name
        ]

    def _balancing(self) -> list[Span]:
        """A published price replaces the cleared one."""
        scene, published = self.scene, self._published("balancing")
        return published + [
            (result.start_ms, result.start_ms + scene.calendar.period_ms, result.price_cents)
            for result in scene.mirror.balancing[scene.zone]
            if not any(start_ms <= result.start_ms < end_ms for start_ms, end_ms, _ in published)
        ]


def _columns(plot: Plot, start_ms: int, end_ms: int) -> range:
    return range(plot.column(start_ms), plot.column(end_ms - 1) + 1)
