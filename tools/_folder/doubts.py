"""Warnings of what a folder may say, but seldom means."""

from collections import defaultdict
from typing import Final

from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, money
from lastgate.tools._folder.layouts import PRICES
from lastgate.tools._reading.table import Rows, Table
from lastgate.tools._reading.toml import TomlFile

_FIGURES: Final = {
    "meters": ("reading", "produced_mwh", "consumed_mwh"),
    "forecasts": ("forecast", "production_mw", "consumption_mw"),
}


def warn_of_gates(document: TomlFile, rules: Rules) -> None:
    minutes = rules.balancing.gate_minutes
    for n, border in enumerate(rules.borders):
        if border.gate_minutes < minutes:
            cause = (
                f"the border {'–'.join(border.zones)} closes at the balancing gate, {minutes} minutes before "
                f"the period, and not at its own {border.gate_minutes}; lower gate_minutes in [balancing] too"
            )
            document.findings.warnings.add(
                document.path, cause, document.line(("borders", n, "gate_minutes"))
            )


class Doubts:
    """Those of one table about deliveries."""

    def __init__(self, name: str, table: Table, rules: Rules) -> None:
        self._name = name
        self._table = table
        self._rules = rules
        self._given: set[tuple[str, ...]] = set()  # by column, member, zone and unit
        self._missing: dict[tuple[str, ...], list[int]] = defaultdict(list)
        self._open_starts: set[int] = set()

    def note(self, rows: Rows) -> None:
        cells = rows.columns
        if self._name == "prices":
            self._check_prices(rows)
        for name in _FIGURES.get(self._name, ())[1:]:
            units = zip(cells["member"], cells["zone"], cells["unit"], strict=True)
            for line, unit, figure in zip(rows.lines, units, cells[name], strict=True):
                if figure is None and name in self._table.places:
                    self._missing[name, *unit].append(line)
                elif figure:
                    self._given.add((name, *unit))
        if "end" not in self._table.places:
            self._open_starts.update(cells["start"])

    def report(self) -> None:
        for key, lines in self._missing.items():
            for line in lines if key in self._given else ():
                others = f"the unit's other {_FIGURES[self._name][0]}s have this figure"
                cause = f"the cell is empty and counts as zero, though {others}; write 0 if that is right"
                self._table.warn(cause, line, key[0])
        starts, minutes = self._open_starts, self._rules.period_minutes
        are_hours = not any(start_ms % HOUR_MS for start_ms in starts)
        if minutes < 60 and are_hours and any({t + HOUR_MS, t + 2 * HOUR_MS} <= starts for t in starts):
            self._table.warn(
                f"the rows are an hour apart, but each lasts one period of {minutes} minutes; "
                "if they are hours, give them an `end`"
            )

    def _check_prices(self, rows: Rows) -> None:
        """An order or offer beyond the limit is refused, but a published price is settled by."""
        limit_cents = self._rules.price_limit_cents
        for name in PRICES:
            prices = rows.columns[name]
            if max(map(abs, filter(None, prices)), default=0) > limit_cents:
                cause = f"the price is beyond the limit of ±{money(limit_cents)}, and was taken as it is"
                for line, price_cents in zip(rows.lines, prices, strict=True):
                    if abs(price_cents or 0) > limit_cents:
                        self._table.warn(cause, line, name)
