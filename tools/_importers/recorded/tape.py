"""A bare list of trades, such as EPEX's. A clock, currency or unit that it states is used."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import partial
from typing import Final

from msgspec.structs import replace

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.units import HOUR_MS, LOT_KW
from lastgate.tools._folder.deliveries import delivery_end
from lastgate.tools._importers.intake import Intake, unread
from lastgate.tools._importers.recorded.revisions import Trade
from lastgate.tools._importers.stated import CLOCKS, CURRENCIES, MW, MWH, UNITS, Unit, find_heading
from lastgate.tools._reading.cells import Column, Id, Number, Text, Time, Word
from lastgate.tools._reading.faults import Unreadable, quote
from lastgate.tools._reading.grid import Grid, heading_key
from lastgate.tools._reading.numbers import in_ticks, round_to_ticks
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.table import Table

_TIMES: Final = {
    "time": ("time", "trade_exec_time", "execution_time", "trade_time", "exec_time", "timestamp"),
    "start": ("start", "delivery_start", "dlvry_start"),
    "end": ("end", "delivery_end", "dlvry_end"),
}
_VOLUMES: Final = ("quantity", "qty", "volume", "")
_PER_MWH: Final = [code + per for code in ("", *CURRENCIES) for per in ("", "/MWh")]
_UNIT: Final = "unit of the volume"
_EPEX: Final = ("remotetradeid", "tradephase")  # its volumes are MWh, and its times UTC


def _headings(names: Iterable[str], remarks: Iterable[str]) -> tuple[str, ...]:
    return tuple(name + remark for remark in remarks for name in names if name or remark)


COLUMNS: Final = (
    Column("time", Time(), aliases=_headings(_TIMES["time"], CLOCKS)),
    Column("zone", Text(), "", ("area", "delivery_area", "price_area", "seller_zone")),
    Column("start", Time(), aliases=_headings(_TIMES["start"], CLOCKS)),
    Column("end", Time(), None, _headings(_TIMES["end"], CLOCKS)),
    Column("price", Number(2), aliases=_headings(["price"], _PER_MWH)),
    Column("mw", Number(None), aliases=_headings(_VOLUMES, [*UNITS, ""])),
    Column("buyer", Text(), "buyers"),
    Column("seller", Text(), "sellers"),
    Column("trade_id", Id(), ""),
    Column("currency", Text(), ""),
)


def read(source: Source, intake: Intake, grid: Grid) -> None:
    tape = _Tape(Table(source, COLUMNS, intake.style, intake.findings, grid), intake)
    left = Counter[str]()
    taken = []
    for name, trade in _at_home(list(tape.trades(left))):
        if (known := intake.trades.get(name)) is None:
            taken.append(intake.trades.setdefault(name, tape.in_zone(trade)))
        elif known._replace(zone="") == trade._replace(zone=""):
            left["{row} for trades already listed"] += 1
        else:
            tape.table.fault(f"two different trades have the id {name[1:]}", 0, "trade_id")
    tape.warn_of_guesses(taken)
    left.update(unread(tape.table))
    intake.took_rows(source, tape.title, {"trade": taken}, left)


def _at_home(trades: list[tuple[str, Trade]]) -> list[tuple[str, Trade]]:
    """A trade between two areas has a row for each. It counts in the commoner, the file's own."""
    counts = Counter(trade.zone for _, trade in trades)
    best: dict[str, str] = {}
    for name, trade in trades:
        if counts[trade.zone] > counts[best.setdefault(name, trade.zone)]:
            best[name] = trade.zone
    return [(name, trade._replace(zone=best[name])) for name, trade in trades]


class _Tape:
    def __init__(self, plain: Table, intake: Intake) -> None:
        """`plain` has found the columns, whose headings say how to read them."""
        self._intake = intake
        headings = {name: plain.grid.header[place] for name, place in plain.places.items()}
        is_epex = any(heading_key(text) in _EPEX for text in plain.grid.header)
        self.title = "EPEX continuous trades" if is_epex else "a list of trades"
        volume = find_heading([headings["mw"]], _VOLUMES, [*UNITS, ""])
        assert volume
        self._volume = volume
        is_mwh = is_epex and self._volume.name == "volume"
        unit = UNITS.get(self._volume.remark, MWH if is_mwh else None)
        self._currency = next((c for s, c in CURRENCIES.items() if s in headings["price"].upper()), "")
        found = {name: find_heading([headings.get(name, "")], _TIMES[name], CLOCKS) for name in _TIMES}
        clocks = {name: CLOCKS[h.remark] or ("UTC" if is_epex else "") for name, h in found.items() if h}
        self._clock = next((clock for clock in clocks.values() if clock not in ("", "UTC")), "")
        columns = [c._replace(kind=Time(utc=True)) if clocks.get(c.name) == "UTC" else c for c in COLUMNS]
        # A column of units, such as `VolumeUnit`, counts only where the volume's heading names none.
        columns.append(Column(_UNIT, Word(UNITS), unit, () if volume.remark else (f"{volume.name}_unit",)))
        style = replace(intake.style, timezone=self._clock or intake.style.timezone)
        self.table = Table(plain.source, columns, style, intake.findings, plain.grid)
        self._has_bare_volumes = False

    def trades(self, left: Counter[str]) -> Iterator[tuple[str, Trade]]:
        """Each trade with a name that is the same whenever the file is imported."""
        table, intake, alike = self.table, self._intake, Counter[Trade]()
        end_ms = partial(delivery_end, Calendar(intake.market.rules))
        for rows in table.blocks():
            if None in rows.columns["end"]:
                minutes = intake.market.rules.period_minutes
                table.warn(f"a trade with no `end` is for {minutes} minutes, one period")
                rows.columns["end"] = table.build(rows, end_ms, "start", "end")
            for currency in filter(None, {self._currency, *rows.columns["currency"]}):
                intake.price_in(currency)
            intake.check_prices(table, rows, "price")
            rows.columns["mw"] = table.build(rows, self._kw, "mw", _UNIT, "start", "end")
            for *cells, trade_id, _, _ in zip(*rows.columns.values(), strict=True):
                trade = Trade(*cells)
                if trade.kw <= 0:
                    left["{row} whose volume is not above zero"] += 1
                    continue
                if not trade_id:
                    alike[trade := self.in_zone(trade)] += 1
                    trade_id = hashlib.sha256(repr((*trade, alike[trade])).encode()).hexdigest()[:16]
                yield f"t{trade_id.removesuffix('.0')}", trade  # pandas may write 12 as 12.0

    def in_zone(self, trade: Trade) -> Trade:
        intake = self._intake
        zone = intake.zone(trade.zone) if trade.zone else intake.unnamed_zone(self.table.source)
        return trade._replace(zone=zone)

    def warn_of_guesses(self, taken: list[Trade]) -> None:
        market, table = self._intake.market, self.table
        if market.is_new and not market.is_set("currency"):
            table.warn(f"it names no currency, so it got {market.rules.currency}; --currency gives another")
        if not self._clock:
            self._intake.warn_of_local_times(table)
        if self._has_bare_volumes and any(
            trade.end - trade.start != HOUR_MS and (self._volume.name == "volume" or trade.kw % LOT_KW)
            for trade in taken
        ):
            text = self._volume.text
            table.warn(f"{quote(text)} was read as MW; if it holds MWh, head it {quote(text + ' (MWh)')}")

    def _kw(self, volume: Decimal, unit: Unit | None, start_ms: int, end_ms: int) -> int:
        if end_ms <= start_ms:
            raise Unreadable("the delivery must end after it starts", "end")
        self._has_bare_volumes |= unit is None
        exact_kw = (unit or MW).kw(volume, end_ms - start_ms)
        if in_ticks(exact_kw, 0) is None:
            self.table.warn("some volumes are finer than 1 kW, and were rounded")
        return round_to_ticks(exact_kw, 0)
