"""EPEX SPOT's continuous order files, in the layout of 2020 and the one since 2021. Times are in UTC."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain, compress, islice, repeat
from typing import Any, Final

from lastgate.tools._importers.intake import Intake
from lastgate.tools._importers.recorded import revisions as kinds
from lastgate.tools._importers.recorded.revisions import UNSAID, Revision
from lastgate.tools._reading.cells import Column, Id, Number, Text, Time, Word, one_of
from lastgate.tools._reading.faults import Unreadable, counted
from lastgate.tools._reading.grid import Grid
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.table import Table

_UTC: Final = Time(utc=True)
_ACTIONS: Final = {
    "A": kinds.ADD, "C": kinds.CHANGE, "D": kinds.REMOVE, "X": kinds.REMOVE, "H": kinds.HIBERNATE,
    "I": kinds.SLICE, "P": kinds.PART, "M": kinds.FILLED,
}  # fmt: skip
_RESTRICTIONS: Final = {"AON": "aon", "FOK": "fok", "IOC": "ioc"}
_IMMEDIATE_MS: Final = 1000  # by then the file has had its say about an IOC or FOK order
COLUMNS: Final = (
    Column("TransactionTime", _UTC),
    Column("DeliveryStart", _UTC),
    Column("DeliveryEnd", _UTC),
    Column("RevisionNo", Number(0), 0),
    Column("OrderId", Id()),
    Column("ActionCode", Word(_ACTIONS)),
    Column("DeliveryArea", Text(), ""),
    Column("Side", Word({**one_of("buy", "sell").meanings, "B": "buy", "S": "sell"})),
    Column("Price", Number(2)),
    Column("Quantity", Number(3)),
    Column("ValidityTime", _UTC, None),
    Column("ExecutionRestriction", Text(str.upper), ""),
    Column("LinkedBasketId", Id(), ""),
    Column("InitialId", Id(), ""),
    Column("Currency", Text(), ""),
    Column("QuantityUnit", one_of("MAW", "MW"), ""),
)


def read(source: Source, intake: Intake, grid: Grid) -> None:
    table = Table(source, COLUMNS, intake.style, intake.findings, grid)
    left = Counter[str]()
    count = intake.revisions.add_file(chain.from_iterable(_revisions(table, intake, left)))
    intake.took(source, "EPEX continuous orders", counted(count, "order revision"), left)


def _revisions(table: Table, intake: Intake, left: Counter[str]) -> Iterator[Iterator[tuple[Any, ...]]]:
    """A block at a time."""
    zone = cache(lambda area: intake.zone(area) if area else intake.unnamed_zone(table.source))
    for rows in table.blocks():
        cells = rows.columns
        for currency in filter(None, set(cells["Currency"])):
            intake.price_in(currency)
        intake.check_prices(table, rows, "Price")
        if "E+" in "".join(cells["OrderId"]):
            raise Unreadable(
                "a spreadsheet has rounded its order ids, as in 1.4E+10; import the file as it came"
            )
        cells["DeliveryArea"] = list(map(zone, cells["DeliveryArea"]))
        if any(baskets := cells["LinkedBasketId"]):
            links = sum(action == kinds.ADD for action in compress(cells["ActionCode"], baskets))
            left["the links between {basket order}; their fills are as recorded"] += links
        restrictions = list(map(_RESTRICTIONS.get, cells["ExecutionRestriction"], repeat(UNSAID)))
        expiries_ms = [
            time_ms + _IMMEDIATE_MS if restriction in ("ioc", "fok") else expires_ms or UNSAID
            for time_ms, restriction, expires_ms in zip(
                cells["TransactionTime"], restrictions, cells["ValidityTime"], strict=True
            )
        ]
        same = islice(cells.values(), Revision._fields.index("expires_ms"))
        yield zip(
            *same, expiries_ms, repeat(UNSAID), repeat(UNSAID), cells["InitialId"], restrictions, strict=False
        )
