"""Any table of prices that `price_formats` describes: times, and a column for each zone or one of zones."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, NEVER
from lastgate.tools._importers.areas import BIDDING_ZONE, usual_name
from lastgate.tools._importers.intake import Intake, PriceRow, unread
from lastgate.tools._importers.price_formats import FORMATS, PriceFormat
from lastgate.tools._importers.spacing import spacing_ms
from lastgate.tools._importers.stated import CLOCKS, Heading, currency_code, find_heading, heading_keys
from lastgate.tools._reading.cells import MONEY, REQUIRED, Column, Id, Number, Text, Time, Word, tidy
from lastgate.tools._reading.faults import Findings, Unreadable
from lastgate.tools._reading.grid import Block, Grid, heading_key
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.table import Table

KEYS: Final = heading_keys([name for f in FORMATS for name in (*f.starts, *f.ends, *f.areas)], CLOCKS)
_SEQUENCES: Final = Word(
    {"Without sequence": 1} | {f"{word}{n}": n for word in ("Sequence ", "") for n in range(1, 5)}
)
_DASH: Final = re.compile(r"\s[-–]\s")


class _Prices(NamedTuple):
    """One column of them."""

    heading: str
    field: str
    zone: str
    currency: str


class _Row(NamedTuple):
    line: int
    start_ms: int
    end_ms: int | None
    prices: Sequence[int | None]


def format_of(header: Sequence[str]) -> PriceFormat | None:
    return next((f for f in FORMATS if find_heading(header, f.starts, CLOCKS) and _offered(f, header)), None)


def read(source: Source, intake: Intake, grid: Grid, form: PriceFormat) -> None:
    if form.lookalike and heading_key(form.lookalike) in heading_key(source.name.rpartition("/")[2]):
        raise Unreadable(f"its name says {form.lookalike}, so these are no day-ahead prices")
    start = find_heading(grid.header, form.starts, CLOCKS)
    assert start
    columns = _in_one_currency(_offered(form, grid.header), intake)
    table = _table(source, intake, grid, form, start, columns)
    zone_heading = next((text for text in grid.header if BIDDING_ZONE.match(tidy(text))), "").strip()
    rows: list[PriceRow] = []
    left = Counter[str]()
    for area, series in _series(table, intake, columns, left).items():
        timed = list(_with_ends(table, series, form.starts[start.name] * MINUTE_MS))
        priced = [row for row in timed if row.prices.count(None) < len(columns)]
        left["{row} with no price"] += len(timed) - len(priced)
        for name in dict.fromkeys(column.zone for column in columns):
            places = {column.field: n for n, column in enumerate(columns) if column.zone == name}
            found = _of_zone(source, intake, name or area or zone_heading, priced, places)
            left[f"{{row}} with no price for {name}"] += len(priced) - len(found)
            rows += found
    if not CLOCKS[start.remark] and not form.timezone:
        intake.warn_of_local_times(table)
    left.update(unread(table, start.text, zone_heading))
    intake.took_prices(source, f"{form.publisher} prices, in {intake.market.rules.currency}", rows, left)


def _offered(form: PriceFormat, header: Sequence[str]) -> list[_Prices]:
    found = []
    for field, pattern in form.prices.items():
        form_of_heading = re.compile(f"{pattern} ".replace(" ", r"[\W_]*?"), re.IGNORECASE)
        for text in header:
            if match := form_of_heading.fullmatch(tidy(text)[:200]):
                zone, currency = (match.groupdict().get(name) or "" for name in ("zone", "currency"))
                found.append(_Prices(text.strip(), field, usual_name(zone), currency_code(currency)))
    return found


def _in_one_currency(offered: list[_Prices], intake: Intake) -> list[_Prices]:
    """The market's own, if the file has it."""
    preferred = (intake.market.rules.currency.upper(), "EUR", offered[0].currency)
    currency = next(code for code in preferred if any(column.currency == code for column in offered))
    if currency:
        intake.price_in(currency)
    chosen: dict[tuple[str, str], _Prices] = {}
    for column in offered:
        if column.currency == currency:
            chosen.setdefault((column.zone, column.field), column)
    return list(chosen.values())


def _table(
    source: Source, intake: Intake, grid: Grid, form: PriceFormat, start: Heading, prices: list[_Prices]
) -> Table:
    style = replace(
        intake.style,
        timezone=CLOCKS[start.remark] or form.timezone or intake.style.timezone,
        currency=intake.market.rules.currency,
    )
    starts, ends = (start.text,), tuple(name + start.remark for name in form.ends)
    if form.has_spans:
        grid = _Spans(grid, start.text)
        starts, ends = (grid.header[-2],), (grid.header[-1],)
        style = replace(style, dates=style.dates or "day-first")
    area = find_heading(grid.header, form.areas, [""])
    columns = (
        Column("start", Time(), aliases=starts),
        Column("end", Time(), None, ends),
        Column("zone", Text(), REQUIRED if area else "", (area.text,) if area else ()),
        Column("sequence", _SEQUENCES, 1),
        Column("currency", Id(), ""),  # empty beside an empty price, so it tells no series from another
        *(Column(column.heading, Number(2, unit=MONEY), None) for column in prices),
    )
    return Table(source, columns, style, intake.findings, grid)


def _series(table: Table, intake: Intake, prices: list[_Prices], left: Counter[str]) -> dict[str, list[_Row]]:
    """The rows of the day-ahead auction, by the zone that they name, if any."""
    series = defaultdict(list)
    for rows in table.blocks():
        if not all(wanted := [sequence == 1 for sequence in rows.columns["sequence"]]):
            left["{row} from a second auction"] += wanted.count(False)
            rows.keep(wanted)
        cells = rows.columns
        for currency in filter(None, set(cells["currency"])):
            intake.price_in(currency)
        for column in prices:
            intake.check_prices(table, rows, column.heading)
        figures = zip(*(cells[column.heading] for column in prices), strict=True)
        made = map(_Row, rows.lines, cells["start"], cells["end"], figures)
        for area, row in zip(cells["zone"], made, strict=True):
            series[area].append(row)
    return series


def _with_ends(table: Table, series: list[_Row], suggested_ms: int) -> Iterator[_Row]:
    """A stated end counts, unless it lies before the start or past the next row's."""
    starts = sorted({row.start_ms for row in series})
    following = dict(pairwise(starts))
    spacing = spacing_ms(starts, suggested_ms)
    for row in series:
        line, start_ms, end_ms, _ = row
        hour = start_ms // HOUR_MS
        if end_ms and start_ms < end_ms <= min(start_ms + HOUR_MS, following.get(start_ms, NEVER)):
            yield row
            continue
        if end_ms and end_ms > start_ms + HOUR_MS and hour - 1 not in spacing and hour + 1 not in spacing:
            table.fault("the row is a mean over more than an hour; download the original resolution", line)
        elif end_ms:
            table.warn("the row's end does not fit the other rows, so their spacing gave its length", line)
        yield row._replace(end_ms=start_ms + spacing[hour])


def _of_zone(
    source: Source, intake: Intake, area: str, rows: list[_Row], places: dict[str, int]
) -> list[PriceRow]:
    """A zone with no price is not declared."""
    figures: list[list[Any]] = [
        [row.prices[places[field]] for row in rows] if field in places else [None] * len(rows)
        for field in PriceRow._fields[3:]
    ]
    cells = zip(rows, zip(*figures, strict=True), strict=True)
    if not (priced := [(row, prices) for row, prices in cells if prices.count(None) < len(prices)]):
        return []
    zone = intake.zone(area) if area else intake.unnamed_zone(source)
    return [PriceRow(zone, row.start_ms, row.end_ms or 0, *prices) for row, prices in priced]


class _Spans:
    """A grid with two more columns: the starts and the ends in its column of spans."""

    def __init__(self, grid: Grid, heading: str) -> None:
        self._grid = grid
        self._place = [text.strip() for text in grid.header].index(heading)
        self.header = [*grid.header, f"start of {heading}", f"end of {heading}"]
        self.header_line = grid.header_line
        self.delimiter = grid.delimiter

    def blocks(self, findings: Findings) -> Iterator[Block]:
        for lines, columns in self._grid.blocks(findings):
            again = self._grid.header[self._place]
            halves = [
                self.header[-2:] if text == again else [*_DASH.split(text, 1), ""][:2]
                for text in columns[self._place]
            ]
            yield Block(lines, [*columns, *zip(*halves, strict=True)])
