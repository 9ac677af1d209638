"""One import, from files to folder. A fault in any file leaves the folder as it was.

Rows that the folder already has are left out, so importing a file twice does no harm.
"""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Final, NamedTuple

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._folder.layouts import FILES
from lastgate.tools._folder.loader import Loader
from lastgate.tools._folder.missing_inputs import missing_inputs
from lastgate.tools._folder.writer import replacing
from lastgate.tools._importers.intake import Intake, NeedRow, OfferRow, Options, PriceRow
from lastgate.tools._importers.recognise import read_any
from lastgate.tools._importers.recorded.day import RecordedDay
from lastgate.tools._importers.recorded.venue import CAPACITY_COLUMNS, OrderRow
from lastgate.tools._importers.tables import Values
from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, counted, describe
from lastgate.tools._reading.source import Source, sources

_LINE_COLUMNS: Final = ("from", "to", "susceptance", "limit_mw")


class Outcome(NamedTuple):
    lines: list[str]  # what was taken, left, set and written, and what the folder still lacks
    warnings: list[str]


def import_files(paths: Sequence[Path], folder: Path, options: Options) -> Outcome:
    intake = Intake(folder, options)
    zones_before = len(intake.market.zones()) if not intake.market.is_new else 0
    with intake.revisions:
        for path in paths:
            _read(path, intake)
        intake.findings.stop_on_faults()
        if not intake.market.zones():
            reasons = [line for line in intake.report if line.startswith("  left")]
            raise BadInput("\n".join([describe(paths[0], "there is nothing in it to import"), *reasons]))
        _fit_market(intake)
        intake.report.append(describe(folder, "begun" if intake.market.is_new else "added to"))
        with _made(folder):
            _write(intake)
    if zones := intake.market.zones()[zones_before:]:
        intake.market.changes.append(f"zones {', '.join(zones[:12])}{', ...' * (len(zones) > 12)}")
    lines = intake.report + [describe("  set", change) for change in intake.market.changes]
    return Outcome(lines + _lacks(folder, intake), intake.findings.warnings.told())


def _read(path: Path, intake: Intake) -> None:
    try:
        for source in sources(path):
            _read_source(source, intake)
    except BadFile as error:
        intake.findings.faults.add(*error.parts)


def _read_source(source: Source, intake: Intake) -> None:
    try:
        before = intake.count()
        read_any(source, intake)
        if intake.count() == before:
            intake.findings.warnings.add(source.name, "it has no row to take")
    except BadFile as error:
        intake.findings.faults.add(*error.parts)
    except Unreadable as error:
        intake.findings.faults.add(source.name, error.cause)


def _fit_market(intake: Intake) -> None:
    market = intake.market
    market.choose_timezone()
    intake.fit_period(chain(intake.prices, intake.offers, intake.needs))
    has_two_prices = any(row.long_price is not None or row.short_price is not None for row in intake.prices)
    if has_two_prices and market.checked.style.is_format_1:
        market.set(("format",), 2)
    if intake.offers:
        market.reach_price(max(abs(offer.price) for offer in intake.offers))
        if market.rules.balancing.offer_bounds != "none" and intake.tables.are_empty("offers"):
            otherwise = "offers on the wrong side of the day-ahead price will be refused"
            market.want(("balancing", "offer_bounds"), "none", otherwise)
    network = list(intake.tables.rows("lines", _LINE_COLUMNS)) if intake.lines else []
    if network and network != intake.lines:
        raise BadFile(
            intake.tables.path("lines"), "a market has one network; remove this one, or name a new folder"
        )


def _write(intake: Intake) -> None:
    """Every file is written beside its place first, and all take their places at the end."""
    with ExitStack() as drafts:

        def add(kind: str, names: Sequence[str], rows: Iterable[Values]) -> None:
            tally = _Tally(rows)
            if tally.has_any():
                path = intake.tables.path(kind)
                intake.tables.write(drafts.enter_context(replacing(path)), kind, names, tally)
                intake.report.append(describe("  wrote", f"{counted(tally.count, 'row')} to {path.name}"))

        add("prices", *_used(PriceRow._fields, _new(intake, "prices", PriceRow._fields, intake.prices), 2))
        add("needs", NeedRow._fields, _new(intake, "needs", NeedRow._fields, intake.needs))
        add("offers", OfferRow._fields, _new(intake, "offers", OfferRow._fields, intake.offers))
        add("lines", _LINE_COLUMNS, _new(intake, "lines", _LINE_COLUMNS, intake.lines))
        capacities = _new(intake, "capacities", CAPACITY_COLUMNS, intake.capacities)
        if intake.revisions.count or intake.trades:
            day = RecordedDay(intake)
            add("orders", OrderRow._fields, day.rows())
            capacities += day.venue.capacities()
            day.report()
        add("capacities", *_used(CAPACITY_COLUMNS, capacities, 1))
        intake.market.check()
        intake.findings.stop_on_faults()
        drafts.enter_context(replacing(intake.market.path)).write(intake.market.text())
        for old, spare in intake.tables.backups.items():
            shutil.move(old, spare)
            intake.report.append(describe("  kept", f"{old.name} as it was, in {spare.name}"))


def _used(names: Sequence[str], rows: list[Values], rare: int) -> tuple[Sequence[str], Iterable[Values]]:
    """Without the last few columns if they are empty, so that a table which lacks them is added to."""
    if any(row[-rare:].count(None) < rare for row in rows):
        return names, rows
    return names[:-rare], (row[:-rare] for row in rows)


def _new(intake: Intake, kind: str, names: Sequence[str], rows: Iterable[Values]) -> list[Values]:
    rows = list(rows if kind == "lines" else dict.fromkeys(rows))  # two lines may run side by side
    old = set(intake.tables.rows(kind, names)) if rows else set()
    new = [row for row in rows if row not in old]
    intake.left(Counter({f"{{row}} that {kind}.csv has already": len(rows) - len(new)}))
    return new


def _lacks(folder: Path, intake: Intake) -> list[str]:
    findings = Findings()
    market = Loader(folder, findings).load([kind for kind in FILES if kind != "orders"])
    if findings.faults:
        return [describe("  has faults", "`lastgate check` lists them")]
    has_orders = bool(intake.revisions.count or intake.trades) or not intake.tables.are_empty("orders")
    return [describe("  still lacks", lack) for lack in missing_inputs(market, has_orders)]


class _Tally:
    """Rows that are counted as they go by."""

    def __init__(self, rows: Iterable[Values]) -> None:
        self.count = 0
        self._rows = iter(rows)
        self._first = next(self._rows, None)

    def has_any(self) -> bool:
        return self._first is not None

    def __iter__(self) -> Iterator[Values]:
        for row in chain([self._first or ()], self._rows):
            self.count += 1
            yield row


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """The folder, which goes again if it is new and stays empty."""
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise BadFile(error.filename or folder, f"cannot write here: {error.strerror}") from None
    finally:
        if not existed:
            with suppress(OSError):
                folder.rmdir()
