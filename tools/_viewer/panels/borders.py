"""What each border has left for the chosen contract, both ways. The zone's own come first."""

from typing import Final

from lastgate.tools._viewer.drawing.styles import (
    FAINT,
    FILL,
    NOTABLE,
    PLAIN,
    QUIET,
    STRONG,
    Line,
    delivery,
    power,
    shortened,
    styled,
)
from lastgate.tools._viewer.drawing.table import Bar, Cell, Column, table
from lastgate.tools._viewer.panels.panel import ListPanel

_COLUMNS: Final = (
    Column("Border", left=True),
    Column("→ MW", 7),
    Column("", 3, spare=1, bars=True),
    Column("← MW", 7),
    Column("", 3, spare=1, bars=True),
)

Border = tuple[str, str]


class Borders(ListPanel[Border]):
    def draw(self, width: int, height: int) -> list[Line]:
        scene, contract = self.scene, self.scene.contract
        self.heading, self.items = "Borders", ()
        if contract is None:
            return self.nothing("No contract is open.")
        self.heading = f"Borders · free for {delivery(scene.calendar, contract.start_ms, contract.end_ms)}"
        capacity = scene.mirror.capacity_by_contract.get(contract.contract)
        if capacity is None or not capacity.borders:
            return self.nothing("No capacity is offered.")
        free_kw = {(room.from_zone, room.to_zone): room.kw for room in capacity.borders}
        borders = sorted(
            {self._from_here(*border) for border in free_kw}, key=lambda b: (b[0] != scene.zone, b)
        )
        most_kw = max(1, *free_kw.values())
        rows = [self._row(border, free_kw, most_kw) for border in self.window(borders, height - 1)]
        return table(_COLUMNS, rows, width, self.marked_row)

    def _from_here(self, *zones: str) -> Border:
        near, far = sorted(zones, key=lambda zone: (zone != self.scene.zone, zone))
        return near, far

    def _row(self, border: Border, free_kw: dict[Border, int], most_kw: int) -> list[Cell]:
        near, far = border
        is_own = near == self.scene.zone
        is_halted = any({near, far} == set(zones) for zones in self.scene.mirror.halted_borders)
        row: list[Cell] = [
            styled(f"{shortened(near, 12)} ↔ {shortened(far, 12)}", STRONG if is_own else PLAIN)
        ]
        for way in (near, far), (far, near):
            kw = 0 if is_halted else free_kw.get(way, 0)
            row.append(
                styled("halted", NOTABLE) if is_halted else styled(power(kw), PLAIN if kw > 0 else QUIET)
            )
            row.append(Bar(max(0, kw) / most_kw, FILL if is_own else FAINT))
        return row
