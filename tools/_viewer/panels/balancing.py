"""A period's merit order, with the need and the price marked.

Offers from all zones share one list, so the curve is that of the zone's price area: the zones that cleared at
its price. Down offers run left from zero, and up offers right, each in the order that they are called.
"""

from bisect import bisect_left
from itertools import accumulate
from typing import Final, NamedTuple

from lastgate.exchange._vocabulary.units import money, mw
from lastgate.gateway._shared.wire import FrozenList, PeriodResult, PublicOffer
from lastgate.tools._viewer.drawing.plot import Plot, round_steps
from lastgate.tools._viewer.drawing.styles import (
    FILL,
    INTRADAY,
    NOTABLE,
    QUIET,
    SELL,
    STRONG,
    Line,
    delivery,
    figure,
    fitting,
    power,
    price,
    styled,
    width_of,
)
from lastgate.tools._viewer.drawing.table import Cell, Column, table
from lastgate.tools._viewer.panels.panel import Panel

_COLUMNS: Final = (Column("Offer", 5, left=True), Column("Price", 7), Column("MW", 5), Column("Sum", 6))
_TABLE_WIDTH: Final = 29


class Curve(NamedTuple):
    """One direction's offers in the order that they are called, and the kW reached with each."""

    offers: list[PublicOffer]
    sums_kw: list[int]

    @classmethod
    def of(cls, offers: list[PublicOffer], direction: str) -> "Curve":
        own = (offer for offer in offers if offer.direction == direction)
        called = sorted(own, key=lambda offer: offer.price_cents * (1 if direction == "up" else -1))
        return cls(called, [*accumulate(offer.kw for offer in called)])

    @property
    def total_kw(self) -> int:
        return self.sums_kw[-1] if self.offers else 0

    def place(self, kw: int) -> int:
        """Of the offer that `kw` ends on."""
        return min(bisect_left(self.sums_kw, kw), len(self.offers) - 1)


class Area(NamedTuple):
    zones: list[str]
    need_kw: int
    up_kw: int
    down_kw: int
    uncovered_kw: int
    price_cents: int
    up: Curve
    down: Curve

    @classmethod
    def around(cls, zone: str, results: dict[str, PeriodResult], frozen: FrozenList) -> "Area":
        cents = results[zone].price_cents
        alike = {name: result for name, result in results.items() if result.price_cents == cents}
        offers = [offer for offer in frozen.offers if offer.zone in alike]
        totals = zip(*((r.need_kw, r.up_kw, r.down_kw, r.uncovered_kw) for r in alike.values()), strict=True)
        need_kw, up_kw, down_kw, uncovered_kw = map(sum, totals)
        zones = sorted(alike, key=lambda name: name != zone)
        return cls(
            zones,
            need_kw,
            up_kw,
            down_kw,
            uncovered_kw,
            cents,
            Curve.of(offers, "up"),
            Curve.of(offers, "down"),
        )


class Balancing(Panel, can_focus=True):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._start_ms: int | None = None  # None: the latest period

    def draw(self, width: int, height: int) -> list[Line]:
        scene, starts = self.scene, self._starts()
        self.heading = "Balancing"
        if not starts:
            return self.nothing("No period has been balanced yet.")
        start_ms = self._start_ms if self._start_ms in starts else starts[-1]
        results = {
            z: r for z, listed in scene.mirror.balancing.items() for r in listed if r.start_ms == start_ms
        }
        area = Area.around(scene.zone, results, scene.mirror.frozen_by_start[start_ms])
        zones = (
            " + ".join(area.zones) if len(area.zones) < 4 else f"{scene.zone} + {len(area.zones) - 1} zones"
        )
        period = delivery(scene.calendar, start_ms, start_ms + scene.calendar.period_ms)
        self.heading = f"Balancing · {period} · {zones}"
        if not area.up.offers and not area.down.offers:
            return [_figures(area, width), *self.nothing("No offers in this price area.")]
        self.footnote = "↑↓ other periods" if self.is_focused else "█ activated  ░ offered"
        if width < _TABLE_WIDTH + 40:
            return [_figures(area, width), *_chart(area, width, height - 1)]
        chart, offers = _chart(area, width - _TABLE_WIDTH - 1, height - 1), _margin(area, height - 1)
        return [_figures(area, width), *_beside(chart, width - _TABLE_WIDTH, offers)]

    def move(self, by: int) -> None:
        if starts := self._starts():
            place = (starts.index(self._start_ms) if self._start_ms in starts else len(starts) - 1) + by
            self._start_ms = starts[max(0, place)] if place < len(starts) - 1 else None

    def _starts(self) -> list[int]:
        mirror = self.scene.mirror
        return [r.start_ms for r in mirror.balancing[self.scene.zone] if r.start_ms in mirror.frozen_by_start]


def _figures(area: Area, width: int) -> Line:
    state = " short" if area.need_kw > 0 else " long" if area.need_kw else ""
    parts = [
        figure("need", f"{power(abs(area.need_kw))} MW{state}", STRONG),
        figure("╌ price", money(area.price_cents), NOTABLE),
    ]
    imported_kw = area.need_kw - area.uncovered_kw - area.up_kw + area.down_kw
    for name, kw, style in (
        ("uncovered", abs(area.uncovered_kw), SELL),
        ("up", area.up_kw, INTRADAY),
        ("down", area.down_kw, INTRADAY),
        ("import" if imported_kw > 0 else "export", abs(imported_kw), QUIET),
    ):
        if kw:
            parts.append(figure(name, power(kw), style))
    return fitting(width, *parts)


def _chart(area: Area, width: int, height: int) -> list[Line]:
    """Only as far out as matters: a real list ends in prices that would flatten the rest."""
    right_kw, left_kw = max(area.need_kw, area.up_kw), max(-area.need_kw, area.down_kw)
    reach_kw = max(right_kw, left_kw) or max(area.up.total_kw, area.down.total_kw) // 2
    reached = []
    for curve, kw in (area.down, left_kw), (area.up, right_kw):
        two_steps_kw = curve.sums_kw[min(curve.place(kw) + 1, len(curve.offers) - 1)] if curve.offers else 0
        reached.append(max(kw + reach_kw // 20, min(curve.total_kw, max(two_steps_kw, kw + reach_kw // 2))))
    prices = [area.price_cents]
    for curve, kw in zip((area.down, area.up), reached, strict=True):
        prices += [offer.price_cents for offer in curve.offers[: curve.place(kw) + 1]]
    plot = Plot(width, height, -reached[0], reached[1], prices)
    plot.level(area.price_cents, NOTABLE)
    for column in range(plot.columns):
        kw = plot.middle(column)
        curve, activated_kw = (area.up, area.up_kw) if kw >= 0 else (area.down, area.down_kw)
        if curve.offers and abs(kw) <= curve.total_kw:
            is_activated = abs(kw) < activated_kw
            for row in range(plot.row(curve.offers[curve.place(abs(kw))].price_cents) + 1):
                if is_activated or row != plot.row(area.price_cents):
                    plot.put(column, row, *(("█", FILL) if is_activated else ("░", QUIET)))
    for row in range(plot.rows):
        plot.put(plot.column(area.need_kw), row, "┃", STRONG)
    plot.tag(area.need_kw, "need", STRONG)
    step_kw = next(step for step in round_steps() if step * plot.columns >= 8 * sum(reached))
    plot.label(0, "0 MW")
    for kw in range(-(reached[0] // step_kw) * step_kw, reached[1] + 1, step_kw):
        plot.label(kw, f"{(kw > 0 and '+') or ''}{mw(kw)}")
    return plot.lines()


def _margin(area: Area, height: int) -> list[Line]:
    """The offers around the last that the activated power reaches, dearest on top as in the chart."""
    ups, downs = [*zip(*area.up, strict=True)][::-1], [*zip(*area.down, strict=True)]
    steps, last = ups + downs, None
    if area.up_kw > area.down_kw and ups:
        last = len(ups) - 1 - area.up.place(area.up_kw)
    elif area.down_kw and downs:
        last = len(ups) + area.down.place(area.down_kw)
    top = max(0, min((len(ups) if last is None else last) - (height - 1) // 2, len(steps) - height + 1))
    rows: list[list[Cell]] = [
        [
            styled(offer.direction),
            price(offer.price_cents),
            styled(power(offer.kw)),
            styled(power(sum_kw), QUIET),
        ]
        for offer, sum_kw in steps[top : top + height - 1]
    ]
    return table(_COLUMNS, rows, _TABLE_WIDTH, None if last is None else last - top)


def _beside(left: list[Line], left_width: int, right: list[Line]) -> list[Line]:
    right += [[]] * len(left)
    return [[*a, styled(" " * (left_width - width_of(a))), *b] for a, b in zip(left, right, strict=False)]
