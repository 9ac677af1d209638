"""An auction's two curves in one zone and period, and where they cross.

Accepted blocks and the flow over the borders take any price, so each curve's steps start after them.
"""

from bisect import bisect_left
from itertools import accumulate
from typing import Final, NamedTuple

from lastgate.clearing._events import Crossing
from lastgate.exchange._vocabulary.units import money, mw
from lastgate.tools._viewer.drawing.plot import Plot, round_steps
from lastgate.tools._viewer.drawing.styles import (
    BUY,
    NOTABLE,
    QUIET,
    SELL,
    Line,
    delivery,
    figure,
    fitting,
    power,
)
from lastgate.tools._viewer.panels.panel import Panel

_NEAR_STEPS: Final = 12  # on each side of the crossing
_LEAST_REACH_CENTS: Final = 10_000


class Curve(NamedTuple):
    prices_cents: list[int]
    edges_kw: list[int]  # where each step starts, and the last ends

    @classmethod
    def of(cls, steps: list[tuple[int, int]], first_kw: int) -> "Curve":
        return cls([cents for cents, _ in steps], [*accumulate((kw for _, kw in steps), initial=first_kw)])

    def near(self, kw: int) -> "Curve":
        at = bisect_left(self.edges_kw, kw)
        first = max(0, at - _NEAR_STEPS)
        return Curve(self.prices_cents[first : at + _NEAR_STEPS], self.edges_kw[first : at + _NEAR_STEPS + 1])


class Auctions(Panel, can_focus=True):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._picked: tuple[str, int] | None = None  # auction and start; None: that of the chosen contract

    def draw(self, width: int, height: int) -> list[Line]:
        scene, crossings = self.scene, self.scene.mirror.crossings[self.scene.zone]
        self.heading = "Auctions"
        if not crossings:
            return self.nothing("No auction has cleared in this zone yet.")
        shown = crossings[self._place(crossings)]
        self.heading = (
            f"{shown.auction} · {delivery(scene.calendar, shown.start_ms, shown.end_ms)} · {shown.zone}"
        )
        self.footnote = "↑↓ other periods and auctions" if self.is_focused else "supply rises, demand falls"
        return [_figures(shown, width), *_chart(shown, width, height - 1)]

    def move(self, by: int) -> None:
        if crossings := self.scene.mirror.crossings[self.scene.zone]:
            picked = crossings[max(0, min(len(crossings) - 1, self._place(crossings) + by))]
            self._picked = picked.auction, picked.start_ms

    def _place(self, crossings: list[Crossing]) -> int:
        """Unless one is picked: the latest auction's period that is nearest the chosen contract."""
        for place, each in enumerate(crossings):
            if (each.auction, each.start_ms) == self._picked:
                return place
        at_ms = self.scene.contract.start_ms if self.scene.contract else self.scene.now_ms
        return min(range(len(crossings)), key=lambda place: (abs(crossings[place].start_ms - at_ms), -place))


def _figures(crossing: Crossing, width: int) -> Line:
    exported_kw = crossing.sold_kw - crossing.bought_kw
    parts = [
        figure("● price", money(crossing.price_cents), NOTABLE),
        figure("sold", f"{power(crossing.sold_kw)} MW", SELL),
        figure("bought", f"{power(crossing.bought_kw)} MW", BUY),
    ]
    for name, kw in (
        ("export" if exported_kw > 0 else "import", abs(exported_kw)),
        ("blocks sold", crossing.blocks_sold_kw),
        ("blocks bought", crossing.blocks_bought_kw),
    ):
        if kw:
            parts.append(figure(name, power(kw), QUIET))
    return fitting(width, *parts)


def _chart(crossing: Crossing, width: int, height: int) -> list[Line]:
    """Only the steps around the crossing: those at the price limits would flatten the rest."""
    cents, volume_kw = crossing.price_cents, max(crossing.sold_kw, crossing.bought_kw)
    supply = Curve.of(crossing.sells, crossing.blocks_sold_kw + volume_kw - crossing.sold_kw)
    demand = Curve.of(crossing.buys, crossing.blocks_bought_kw + volume_kw - crossing.bought_kw)
    near = supply.near(volume_kw), demand.near(volume_kw)
    prices = sorted(
        (each for curve in near for each in curve.prices_cents), key=lambda each: abs(each - cents)
    )
    reach = max(_LEAST_REACH_CENTS, 3 * abs(prices[len(prices) // 2] - cents)) if prices else 0
    edges_kw = [volume_kw, *(kw for curve in near for kw in curve.edges_kw)]
    first_kw, last_kw = min(edges_kw), max(edges_kw)
    last_kw += (last_kw - first_kw) // 20 or 1000
    plot = Plot(width, height, first_kw, last_kw, [cents, *(p for p in prices if abs(p - cents) <= reach)])
    plot.level(cents, QUIET)
    for curve, style, beyond_cents in (supply, SELL, 10**15), (demand, BUY, -(10**15)):
        levels = [-beyond_cents, *curve.prices_cents, beyond_cents]
        places = {column: bisect_left(curve.edges_kw, plot.middle(column)) for column in range(plot.columns)}
        # Past its last step a curve turns upright, and stops.
        drawn = {c: levels[at] for c, at in places.items() if places.get(c - 1, 0) < len(curve.edges_kw)}
        plot.line(drawn, style)
    turn = sum(plot.middle(column) <= volume_kw for column in range(plot.columns - 1))  # as the lines do
    plot.put(turn, plot.row(cents), "●", NOTABLE)
    plot.label(volume_kw, f"{power(volume_kw)} MW", NOTABLE)
    step_kw = next(step for step in round_steps() if step * plot.columns >= 10 * (last_kw - first_kw))
    for kw in range(first_kw + -first_kw % step_kw, last_kw + 1, step_kw):
        plot.label(kw, mw(kw))
    return plot.lines()
