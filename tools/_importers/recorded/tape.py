"""A bare list of trades. Each becomes an order and a hit on it, so a replay makes the same trades."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Final

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.tools._folder.deliveries import delivery_end
from lastgate.tools._importers.intake import Intake, extent
from lastgate.tools._importers.recorded.revisions import Trade
from lastgate.tools._reading.cells import Column, Id, Number, Text, Time
from lastgate.tools._reading.faults import counted
from lastgate.tools._reading.grid import Grid, heading_key
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.table import Table

COLUMNS: Final = (
    Column(
        "time", Time(), aliases=("trade_exec_time", "execution_time", "trade_time", "exec_time", "timestamp")
    ),
    Column("zone", Text(), "", ("area", "delivery_area", "price_area", "seller_zone")),
    Column("start", Time(), aliases=("delivery_start", "dlvry_start")),
    Column("end", Time(), None, ("delivery_end", "dlvry_end")),
    Column("price", Number(2), aliases=("price_eur_mwh", "price_gbp_mwh")),
    Column("mw", Number(3), aliases=("volume_mw", "quantity_mw", "quantity", "qty", "volume")),
    Column("buyer", Text(), "buyers"),
    Column("seller", Text(), "sellers"),
    Column("trade_id", Id(), ""),
    Column("currency", Text(), ""),
)


def read(source: Source, intake: Intake, grid: Grid) -> None:
    table = Table(source, COLUMNS, intake.style, intake.findings, grid)
    left = Counter[str]()
    taken = []
    for name, trade in _trades(table, intake):
        known = intake.trades.setdefault(name, trade)
        if known is trade:
            taken.append(trade)
        elif known._replace(zone="") == trade._replace(zone=""):
            left["{row} for trades already listed"] += 1
        else:
            table.fault(f"two different trades have the id {name[1:]}", 0, "trade_id")
    if intake.market.is_new and not intake.market.is_set("currency") and "currency" not in table.places:
        table.warn(
            f"it names no currency, so it got {intake.market.rules.currency}; --currency gives another"
        )
    if table.has_local_times:
        table.warn(
            f"times with no offset go by the clock of {intake.style.timezone}; --timezone gives another"
        )
    if heading_key(grid.header[table.places["mw"]]) == "volume" and any(
        t.end - t.start != HOUR_MS for t in taken
    ):
        table.warn("`volume` was read as MW; if it holds MWh, add a column `mw`")
    left[f"the columns {', '.join(table.unread_headings())}"] = len(table.unread_headings())
    intake.took(source, "a list of trades", counted(len(taken), "trade") + extent(taken), left)


def _trades(table: Table, intake: Intake) -> Iterator[tuple[str, Trade]]:
    """Each trade with a name that is the same whenever the file is imported."""
    alike = Counter[Trade]()
    end_ms = partial(delivery_end, Calendar(intake.market.rules))
    for rows in table.blocks():
        if None in rows.columns["end"]:
            table.warn(
                f"a trade with no `end` is for {intake.market.rules.period_minutes} minutes, one period"
            )
            rows.columns["end"] = table.build(rows, end_ms, "start", "end")
        for currency in filter(None, set(rows.columns["currency"])):
            intake.price_in(currency)
        for time_ms, area, *cells, trade_id, _ in zip(*rows.columns.values(), strict=True):
            trade = Trade(time_ms, intake.zone(area) if area else intake.unnamed_zone(table.source), *cells)
            if not trade_id:
                alike[trade] += 1
                trade_id = hashlib.sha256(repr((*trade, alike[trade])).encode()).hexdigest()[:16]
            yield f"t{trade_id}", trade
