"""The zone's open contracts: best bid and ask, last price, and the time left to the gate."""

from typing import Final

from lastgate.exchange._vocabulary.statistics import Statistics
from lastgate.exchange._vocabulary.units import QUARTER_MS
from lastgate.gateway._shared.wire import Listed
from lastgate.tools._viewer.drawing.styles import (
    BUY,
    NOTABLE,
    PLAIN,
    QUIET,
    SELL,
    Line,
    countdown,
    delivery,
    power,
    price,
    styled,
)
from lastgate.tools._viewer.drawing.table import Cell, Column, table
from lastgate.tools._viewer.panels.panel import ListPanel

_COLUMNS: Final = (
    Column("Delivery", 15, left=True),
    Column("Contract", 14, left=True, spare=5),
    Column("MW", 5, spare=2),
    Column("Bid", 6),
    Column("Ask", 7),
    Column("MW", 5, spare=2),
    Column("Last", 7),
    Column("Day-ahead", spare=3),
    Column("Traded MW", spare=4),
    Column("Gate in", 8),
)


class Contracts(ListPanel[Listed]):
    def draw(self, width: int, height: int) -> list[Line]:
        scene = self.scene
        self.heading = f"Contracts · {scene.zone} · {scene.filter} · {scene.rules.currency}/MWh"
        if scene.contract is None:
            self.items = ()
            return self.nothing(
                "None is open." if scene.filter in ("all", "active") else "None: p shows others."
            )
        self.cursor = scene.listed.index(scene.contract)
        rows = [self._row(contract) for contract in self.window(scene.listed, height - 1)]
        if scene.is_following:
            self.footnote = "following the action"
        return table(_COLUMNS, rows, width, self.cursor - self.top)

    def moved_to(self, item: Listed) -> None:
        self.scene.choose(item)

    def _row(self, contract: Listed) -> list[Cell]:
        scene, name = self.scene, contract.contract
        depth: dict[str, dict[int, int]] = {"buy": {}, "sell": {}}
        for order in scene.mirror.books[scene.zone].get(name, {}).values():
            levels = depth[order.side]
            levels[order.price_cents] = levels.get(order.price_cents, 0) + order.kw
        bid_cents, ask_cents = max(depth["buy"], default=None), min(depth["sell"], default=None)
        statistics = scene.mirror.statistics[scene.zone].get(name) or Statistics(name)
        left_ms = contract.gate_ms - scene.now_ms
        return [
            styled(delivery(scene.calendar, contract.start_ms, contract.end_ms)),
            styled("block" if "_" in name else name, QUIET),
            styled("" if bid_cents is None else power(depth["buy"][bid_cents]), QUIET),
            price(bid_cents, BUY),
            price(ask_cents, SELL),
            styled("" if ask_cents is None else power(depth["sell"][ask_cents]), QUIET),
            price(statistics.last_cents),
            price(scene.market.day_ahead_cents(scene.zone, contract.start_ms), QUIET),
            styled(power(statistics.volume_kw) if statistics.volume_kw else "", QUIET),
            styled(countdown(left_ms), NOTABLE if left_ms <= QUARTER_MS else PLAIN),
        ]
