"""What one import has gathered so far. Nothing is written until every file has been read."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import MINUTE_MS, iso, money
from lastgate.tools._folder.layouts import FILES, unread_files
from lastgate.tools._folder.market_toml import known_timezone
from lastgate.tools._importers.areas import zone_name
from lastgate.tools._importers.market_draft import MarketDraft
from lastgate.tools._importers.recorded.revisions import Revisions, Trade
from lastgate.tools._importers.tables import Tables
from lastgate.tools._reading.cells import tidy
from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, counted, describe
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.table import Rows, Table
from lastgate.tools._reading.text import known_encoding

_UNNAMED_ZONE: Final = "A"
_ABSURD: Final = 100  # times the price limit


class Options(NamedTuple):
    zone: str | None = None
    timezone: str | None = None
    currency: str | None = None
    encoding: str | None = None
    decimal: Any = None
    dates: Any = None


class PriceRow(NamedTuple):
    zone: str
    start: int
    end: int
    day_ahead_price: int | None
    balancing_price: int | None
    long_price: int | None
    short_price: int | None


class NeedRow(NamedTuple):
    zone: str
    start: int
    end: int
    mw: int


class CapacityRow(NamedTuple):
    from_zone: str
    to_zone: str
    start: int
    end: int
    mw: int
    time: int | None = None

    @property
    def zone(self) -> str:
        return f"{self.from_zone}–{self.to_zone}"


class OfferRow(NamedTuple):
    member: str
    id: str
    zone: str
    start: int
    end: int
    direction: str
    price: int
    mw: int
    min_mw: int | None = None
    divisible: bool = True
    exclusive: str = ""
    multipart: str = ""
    unit: str = ""


Delivered = PriceRow | NeedRow | CapacityRow | OfferRow | Trade


class Intake:
    def __init__(self, folder: Path, options: Options) -> None:
        self.findings = Findings()
        self.market = MarketDraft(folder, self.findings)
        rules, _, style = self.market.checked
        self.tables = Tables(folder, style, self.findings, unread_files(rules, style.is_format_1))
        self.is_blank = self.tables.are_empty()
        self.report: list[str] = []
        self.prices: list[PriceRow] = []
        self.offers: list[OfferRow] = []
        self.needs: list[NeedRow] = []
        self.capacities: list[CapacityRow] = []
        self.lines: list[tuple[Any, ...]] = []
        self.trades: dict[str, Trade] = {}
        self.revisions = Revisions()
        self._zone = tidy(options.zone or "")
        try:
            self._obey(options)
        except Unreadable as error:
            raise BadInput(describe("", error.cause)) from None

    def took(self, source: Source, kind: str, what: str, left: Counter[str] | None = None) -> None:
        self.report += [describe(source.name, kind), describe("  took", what)]
        self.left(left or Counter())

    def took_rows(
        self, source: Source, kind: str, rows: Mapping[str, Sequence[Delivered]], left: Counter[str]
    ) -> None:
        """The rows are listed by what to call one."""
        *firsts, last = [counted(len(some), noun) for noun, some in rows.items() if some] or ["nothing"]
        what = f"{', '.join(firsts)} and {last}" if firsts else last
        self.took(source, kind, what + extent(row for some in rows.values() for row in some), left)

    def took_prices(self, source: Source, kind: str, rows: list[PriceRow], left: Counter[str]) -> None:
        self.prices += sorted(rows, key=lambda row: (row.start, row.zone))
        nouns = ("day-ahead price", "balancing price", "long price", "short price")
        named = {noun: [row for row in rows if row[n] is not None] for n, noun in enumerate(nouns, 3)}
        self.took_rows(source, kind, named, left)

    def count(self) -> int:
        """Of all the rows gathered."""
        lists = (self.prices, self.offers, self.needs, self.capacities, self.lines)
        return sum(len(rows) for rows in lists) + len(self.trades) + self.revisions.count

    def left(self, counts: Counter[str]) -> None:
        """Each key is a reason, in which `{row}` stands for the count of rows. A count of 0 leaves it out."""
        for reason, count in counts.items():
            before, _, rest = reason.partition("{")
            noun, _, after = rest.partition("}")
            if count:
                self.report.append(
                    describe("  left", before + (counted(count, noun) if noun else "") + after)
                )

    def zone(self, area: str) -> str:
        return self.market.zone(zone_name(area, self.market.zones()))

    def unnamed_zone(self, source: Source) -> str:
        """The zone of a file that names none."""
        zones = self.market.zones()
        if self._zone:
            return self.zone(self._zone)
        if len(zones) > 1:
            raise Unreadable("it names no zone, and the market has several; choose one with --zone")
        if not zones:
            self.findings.warnings.add(
                source.name, f"it names no zone, so it got {_UNNAMED_ZONE}; --zone gives another"
            )
        return self.market.zone(zones[0] if zones else _UNNAMED_ZONE)

    def price_in(self, currency: str) -> None:
        self.market.price_in(currency, may_choose=self.is_blank)

    def check_price(self, source: Source, price_cents: int, line: int = 0, column: str = "") -> None:
        """A price may pass the limit, but one far beyond it has lost its decimal mark."""
        limit_cents = self.market.rules.price_limit_cents
        if abs(price_cents) >= _ABSURD * limit_cents:
            cause = (
                f"the price {money(price_cents)} is {_ABSURD} times the limit of {money(limit_cents)} or "
                "more, as when a spreadsheet drops the decimal mark; import the file as it came, or raise "
                "price_limit in market.toml"
            )
            raise BadFile(source.name, cause, line, column)
        if abs(price_cents) > limit_cents:
            cause = f"the price is beyond the limit of ±{money(limit_cents)}, and was taken as it is"
            self.findings.warnings.add(source.name, cause, line, column)

    def check_prices(self, table: Table, rows: Rows, name: str) -> None:
        prices = rows.columns[name]
        if max(map(abs, filter(None, prices)), default=0) > self.market.rules.price_limit_cents:
            for line, price_cents in zip(rows.lines, prices, strict=True):
                self.check_price(table.source, price_cents or 0, line, name)

    def warn_of_local_times(self, table: Table) -> None:
        """For a file that does not say whose clock it goes by."""
        if table.has_local_times:
            table.warn(
                f"times with no offset go by the clock of {self.style.timezone}; --timezone gives another"
            )

    def fit_period(self, rows: Iterable[Delivered]) -> None:
        shortest = min((row.end - row.start for row in rows), default=60 * MINUTE_MS) // MINUTE_MS
        if shortest in (15, 30) and shortest < self.market.rules.period_minutes:
            if not self.market.is_set("period_minutes") and not self._counts_on_period():
                self.market.set(("period_minutes",), shortest)
            else:
                cause = f"the rows are averaged over the period; period_minutes = {shortest} keeps them apart"
                self.findings.warnings.add(self.market.path, cause)

    def _counts_on_period(self) -> bool:
        """Whether another period would change what the folder's own rows mean, or how they settle."""
        timeless = ("prices", "capacities", "orders")
        spans = (span for kind in timeless for span in self.tables.rows(kind, ("start", "end")))
        others = [kind for kind in FILES if kind not in (*timeless, "lines")]
        return not self.tables.are_empty(*others) or any(start and not end for start, end in spans)

    def _obey(self, options: Options) -> None:
        timezone = options.timezone and known_timezone(options.timezone)
        if timezone and self.market.is_new:
            self.market.set(("timezone",), timezone)
        if options.currency:
            self.price_in(options.currency)
        if self._zone:
            self.zone(self._zone)
            self.market.choose_timezone()
        # The folder's own [files] settings speak of the folder's files, not of these.
        style = self.market.checked.style
        self.style = replace(
            style,
            timezone=timezone or style.timezone,
            encoding=options.encoding and known_encoding(options.encoding),
            decimal=options.decimal,
            dates=options.dates,
            are_flags=True,
        )


def netted(needs: Iterable[tuple[str, int, int, int]]) -> list[NeedRow]:
    """One need for each zone and span, since a second would replace the first."""
    sums = Counter[tuple[int, str, int]]()
    for zone, start_ms, end_ms, kw in needs:
        sums[start_ms, zone, end_ms] += kw
    return [NeedRow(zone, start_ms, end_ms, kw) for (start_ms, zone, end_ms), kw in sorted(sums.items())]


def unread(table: Table, *but: str) -> dict[str, int]:
    """A table's other columns, as a reason for `Intake.left`."""
    headings = [text for text in table.unread_headings() if text not in but]
    return {f"the columns {', '.join(headings)}": len(headings)}


def extent(rows: Iterable[Delivered]) -> str:
    """` in DK1, from ... to ...`, or nothing for no rows."""
    if not (rows := list(rows)):
        return ""
    zones = ", ".join(dict.fromkeys(row.zone for row in rows))
    return f" in {zones}, from {iso(min(row.start for row in rows))} to {iso(max(row.end for row in rows))}"
