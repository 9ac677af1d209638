"""Which format a file has, told from its contents."""

import json
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, Final

from lastgate.tools._importers import bid_lists, entsoe, matpower, price_tables, reserve_bids
from lastgate.tools._importers.documents import Document
from lastgate.tools._importers.intake import Intake
from lastgate.tools._importers.recorded import epex, nordpool, tape
from lastgate.tools._reading.cells import REQUIRED, Column, keys_of
from lastgate.tools._reading.faults import BadFile, Findings, quote
from lastgate.tools._reading.grid import Block, Grid, heading_key, spell
from lastgate.tools._reading.source import Source, is_zip
from lastgate.tools._reading.table import open_grid
from lastgate.tools._reading.text import read_start, read_text

_TABLES: Final[list[tuple[Sequence[Column], Callable[[Source, Intake, Grid], None]]]] = [
    (epex.COLUMNS, epex.read),
    (bid_lists.COLUMNS, bid_lists.read),
    (tape.COLUMNS, tape.read),
]
_KNOWN: Final = (
    "`import` reads EPEX continuous orders, Nord Pool order history, lists of trades, prices from Energinet, "
    "ENTSO-E, Nord Pool and SMARD, ENTSO-E's imbalances and capacities, ReserveBid documents, "
    "regelleistung.net's energy bids and MATPOWER cases"
)


class _Records:
    """A list of JSON objects, as a grid. A record's number stands for its line."""

    header_line = 0
    delimiter = ""

    def __init__(self, records: list[dict[str, Any]]) -> None:
        self.header = list(dict.fromkeys(name for record in records for name in record))
        self._records = records

    def blocks(self, findings: Findings) -> Iterator[Block]:
        columns = [[spell(record.get(name)) for record in self._records] for name in self.header]
        yield Block(range(1, len(self._records) + 1), columns)


def read_any(source: Source, intake: Intake) -> None:
    start = "" if is_zip(source.head()) else read_start(source)
    if start.startswith("<"):
        _read_xml(source, intake)
    elif start.startswith("{") or (start.startswith("[") and start[1:].lstrip().startswith("{")):
        _read_json(source, intake)
    elif matpower.MARK.search(start.replace("\r", "\n")):
        matpower.read(source, intake, read_text(source, intake.style, intake.findings))
    else:
        keys = keys_of(column for columns, _ in _TABLES for column in columns) | price_tables.KEYS
        _read_table(source, intake, open_grid(source, keys, intake.style))


def _read_xml(source: Source, intake: Intake) -> None:
    document = Document(source, intake.style, intake.findings)
    match document.root.tag:
        case "Publication_MarketDocument" | "Balancing_MarketDocument":
            entsoe.read(document, intake)
        case "ReserveBid_MarketDocument":
            reserve_bids.read(document, intake)
        case "Acknowledgement_MarketDocument":
            reasons = " ".join(reason.get("text") for reason in document.root.all("Reason"))
            raise BadFile(source.name, f"this is a server's answer, and holds no data: {quote(reasons)}")
        case _:
            raise document.fault(document.root, f"this kind of document is not known; {_KNOWN}")


def _read_json(source: Source, intake: Intake) -> None:
    try:
        data = json.loads(read_text(source, intake.style, intake.findings), parse_float=Decimal)
    except json.JSONDecodeError as error:
        raise BadFile(
            source.name, f"this is not JSON ({error.msg})", error.lineno, str(error.colno)
        ) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise BadFile(source.name, "it is nested too deeply, or holds a number of absurd length") from None
    tops = data if isinstance(data, list) else [data]
    records = tops[0].get("records", tops)
    if _has_orders(tops):
        nordpool.read(source, intake, tops)
    elif isinstance(records, list) and all(isinstance(record, dict) for record in records):
        _read_table(source, intake, _Records(records))
    else:
        raise BadFile(source.name, f"its format is not known; {_KNOWN}")


def _has_orders(documents: list[Any]) -> bool:
    """Nord Pool's trades and statistics are listed under `contracts` too."""
    lists = [document.get("contracts") for document in documents if isinstance(document, dict)]
    contracts = (contract for some in lists if isinstance(some, list) for contract in some)
    return any(isinstance(contract, dict) and "orders" in contract for contract in contracts)


def _read_table(source: Source, intake: Intake, grid: Grid) -> None:
    """The format with most of its needed columns here. Its reader then names any that is missing."""
    headings = set(map(heading_key, grid.header))

    def fit(columns: Sequence[Column]) -> float:
        found = [not headings.isdisjoint(column.keys()) for column in columns if column.default is REQUIRED]
        return sum(found) / len(found)

    is_orders = not headings.isdisjoint(("actioncode", "initialid"))  # these would pass for trades
    columns, read = _TABLES[0] if is_orders else max(_TABLES, key=lambda table: fit(table[0]))
    if "member" in headings and headings & {"action", "direction"}:
        raise BadFile(source.name, "this is one of a market folder's own files; copy it into the folder")
    if fit(columns) < 1 and not is_orders and (form := price_tables.format_of(grid.header)):
        price_tables.read(source, intake, grid, form)
        return
    if fit(columns) < 0.5:
        raise BadFile(source.name, f"its format is not known; {_KNOWN}" if grid.header else "it is empty")
    read(source, intake, grid)
