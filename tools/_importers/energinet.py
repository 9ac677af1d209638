"""Energinet's spot, regulating and imbalance prices. Danish time repeats an hour, so UTC counts."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, Final

from lastgate.exchange._vocabulary.units import HOUR_MS, QUARTER_MS
from lastgate.tools._importers.intake import Intake, PriceRow, extent
from lastgate.tools._reading.cells import Column, Number, Text, Time
from lastgate.tools._reading.faults import Findings, Unreadable, counted
from lastgate.tools._reading.grid import Block, Grid, heading_key, spell
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.table import Table

KEY_COLUMNS: Final = (Column("HourUTC", Time(utc=True), aliases=("TimeUTC",)), Column("PriceArea", Text()))
_DAY_AHEAD: Final = ("SpotPrice", "DayAheadPrice")
_BALANCING: Final = ("ImbalancePrice", "BalancingPowerConsumptionPrice")


class Records:
    """The JSON form of a download, as a grid. A record's number stands for its line."""

    header_line = 0
    delimiter = ""

    def __init__(self, records: list[dict[str, Any]]) -> None:
        self.header = list(dict.fromkeys(name for record in records for name in record))
        self._records = records

    def blocks(self, findings: Findings) -> Iterator[Block]:
        columns = [[spell(record.get(name)) for record in self._records] for name in self.header]
        yield Block(range(1, len(self._records) + 1), columns)


def read(source: Source, intake: Intake, grid: Grid) -> None:
    headings = set(map(heading_key, grid.header))
    currency = _currency(intake, headings)
    prices = [
        Column(names[0] + currency, Number(2), None, (names[1] + currency,))
        for names in (_DAY_AHEAD, _BALANCING)
    ]
    table = Table(source, (*KEY_COLUMNS, *prices), intake.style, intake.findings, grid)
    length_ms = HOUR_MS if "hourutc" in headings else QUARTER_MS
    rows, left = [], Counter[str]()
    for block in table.blocks():
        for start_ms, area, day_ahead, balancing in zip(*block.columns.values(), strict=True):
            if day_ahead is None and balancing is None:
                left["{row} with no price"] += 1
            else:
                rows.append(PriceRow(intake.zone(area), start_ms, start_ms + length_ms, day_ahead, balancing))
    left[f"the columns {', '.join(table.unread_headings())}"] = len(table.unread_headings())
    counts = {
        "day-ahead price": sum(row.day_ahead_price is not None for row in rows),
        "balancing price": sum(row.balancing_price is not None for row in rows),
    }
    what = " and ".join(counted(count, noun) for noun, count in counts.items() if count) or "no prices"
    intake.prices += sorted(rows, key=lambda row: (row.start, row.zone))
    intake.took(source, f"Energinet prices, in {currency}", what + extent(rows), left)


def _currency(intake: Intake, headings: set[str]) -> str:
    offered = [
        currency
        for currency in ("EUR", "DKK")
        if any(heading_key(name + currency) in headings for name in _DAY_AHEAD + _BALANCING)
    ]
    if not offered:
        raise Unreadable(
            f"it has no price; expected one of {', '.join(_DAY_AHEAD + _BALANCING)}, in EUR or DKK"
        )
    own = intake.market.rules.currency.upper()
    currency = own if own in offered else offered[0]
    intake.price_in(currency)
    return currency
