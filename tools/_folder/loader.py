"""A market folder as rules and commands, in the order that they reach the market."""

import gc
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, Final

from msgspec.structs import replace

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.rules import OPERATOR, Line, Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, NEVER
from lastgate.gateway._shared.wire import Limits
from lastgate.tools._folder.bids import BidReader, declared_auction
from lastgate.tools._folder.deliveries import KINDS, At, Kind, checked_end
from lastgate.tools._folder.doubts import Doubts, warn_of_gates
from lastgate.tools._folder.layouts import (
    ADDED_IN_FORMAT_2,
    FILES,
    NEEDS_FORMAT_2,
    RECORDED_COLUMNS,
    layouts,
    unread_files,
)
from lastgate.tools._folder.listing import market_file, table_files, table_source
from lastgate.tools._folder.market_toml import RESERVED_LOGINS, declared_zone, read_market
from lastgate.tools._folder.orders import OrderReader, Timed
from lastgate.tools._folder.overlaps import Overlaps
from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, quote
from lastgate.tools._reading.table import Memo, Rows, Table, misspelling
from lastgate.tools._reading.text import other_readings
from lastgate.tools._reading.toml import TomlFile

# A row that needs one of these says so, or an import writes it.
_MISSED_ANYWAY: Final = ("trade", "order", "contract", "to", "id", *RECORDED_COLUMNS)


@dataclass
class Folder:
    rules: Rules
    limits: Limits
    members: list[str]  # declared or named in a file; never the operator
    warnings: list[str]
    standing: list[tuple[str, Command]]  # rows with no time, and who sends them
    rows: list[Timed]  # by time, then file, then line
    first_ms: int | None  # when the day begins: before every gate of the standing rows
    last_ms: int | None  # the end of the last delivery, or the last row


def load(path: Path, progress: Callable[[float], None] | None = None) -> Folder:
    """Read a folder, or raise `BadInput`. `progress` is told the share read, from 0 to 1."""
    findings = Findings()
    folder = Loader(path, findings, progress).load()
    findings.stop_on_faults()
    return folder


def load_rules(path: Path) -> Rules:
    """Only market.toml and lines.csv."""
    findings = Findings()
    folder = Loader(path, findings).load(["lines"])
    findings.stop_on_faults()
    return folder.rules


class Loader:
    def __init__(
        self, path: Path, findings: Findings, progress: Callable[[float], None] | None = None
    ) -> None:
        self._findings = findings
        self._progress = progress or (lambda share: None)
        document = TomlFile(market_file(path), findings)
        self._rules, self._limits, self._style = read_market(document)
        warn_of_gates(document, self._rules)
        self._files = table_files(path, findings, unread_files(self._rules, self._style.is_format_1))
        self._calendar = Calendar(self._rules)
        self._members = dict.fromkeys(self._rules.members)
        self._layouts = layouts(
            partial(declared_zone, zones=self._rules.zones),
            self._member,
            partial(declared_auction, rules=self._rules),
        )
        self._standing: list[tuple[str, Command]] = []
        self._timed: list[Timed] = []
        self._first_untimed_ms = NEVER
        self._first_auction_ms = NEVER  # the first gate of a bid with no time
        self._last_delivery_ms = 0
        self.counts: dict[Path, int] = {}

    def load(self, kinds: Collection[str] = FILES) -> Folder:
        """What can be read. It is the whole folder only if the findings hold no fault."""
        files = {kind: path for kind, path in self._files.items() if kind in kinds}
        sizes = {kind: path.stat().st_size + 1 if path.exists() else 1 for kind, path in files.items()}
        done, total = 0, sum(sizes.values())
        with _no_collection():
            for kind, path in files.items():
                try:
                    table = self._open(kind, path)
                    self.counts[path] = 0
                    for count in self._read(kind, table):
                        self.counts[path] += count
                        self._progress((done + table.source.share_read * sizes[kind]) / total)
                    if not self.counts[path] and not self._findings.faults:
                        table.warn("it has no rows")
                except BadFile as error:
                    self._findings.faults.add(*error.parts)
                done += sizes[kind]
        self._progress(1.0)
        self._warn_of_lookalikes()
        if self._findings.guessed_a_code_page:
            self._refuse_misread_names()
        return Folder(
            self._rules, self._limits, list(self._members), self._findings.warnings.told(), self._standing,
            self._timed, self._first_ms(), self._last_ms(),
        )  # fmt: skip

    def _open(self, kind: str, path: Path) -> Table:
        style = replace(self._style, names=(*self._rules.zones, *self._members))
        recorded = self._rules.recorded
        newer = [name for table, name in sorted(ADDED_IN_FORMAT_2) if table == kind and style.is_format_1]
        idle = RECORDED_COLUMNS if kind == "orders" and not (recorded.book or recorded.trades) else newer
        table = Table(table_source(path), self._layouts[kind], style, self._findings, ignored=idle)
        unread = table.unread_headings()
        for name in newer:
            if heading := misspelling(name, unread, 1):
                table.warn(f"not read: {NEEDS_FORMAT_2}", table.grid.header_line, quote(heading))
                unread.remove(heading)
        for column in table.columns:
            absent = column.name not in table.places and column.name not in _MISSED_ANYWAY
            if (
                absent
                and (kind, column.name) not in ADDED_IN_FORMAT_2
                and (guess := misspelling(column.name, unread, 0.8))
            ):
                cause = f"did you mean `{column.name}`? If not, give the column a name less like it"
                table.fault(cause, table.grid.header_line, quote(guess))
                unread.remove(guess)
        if unread:
            table.warn(f"columns not read: {', '.join(map(quote, unread))}")
        return table

    def _read(self, kind: str, table: Table) -> Iterator[int]:
        """Yields the number of rows in each block."""
        if kind == "lines":
            return self._read_lines(table)
        if kind == "bids":
            return self._read_bids(table)
        return self._read_orders(table) if kind == "orders" else self._read_deliveries(kind, table)

    def _read_lines(self, table: Table) -> Iterator[int]:
        for rows in table.blocks():
            lines = table.build(rows, _line, "from", "to", "susceptance", "limit_mw")
            self._rules = replace(self._rules, lines=(*self._rules.lines, *lines))
            yield len(lines)

    def _read_orders(self, table: Table) -> Iterator[int]:
        reader = OrderReader(table, self._calendar, self._rules)
        timed: list[Timed] = []
        for block in reader.read():
            timed += block
            yield len(block)
        reader.finish(timed)
        self._last_delivery_ms = max(self._last_delivery_ms, reader.last_delivery_ms)
        self._merge(timed)

    def _read_bids(self, table: Table) -> Iterator[int]:
        reader = BidReader(table, self._calendar, self._rules)
        yield from reader.read()
        timed: list[Timed] = []
        for time_ms, member, command in reader.commands():
            if time_ms is None:
                self._standing.append((member, command))
            else:
                timed.append((time_ms, member, command))
        self._first_auction_ms = min((session.gate_ms for session in reader.untimed), default=NEVER)
        self._last_delivery_ms = max(self._last_delivery_ms, reader.last_delivery_ms)
        self._merge(sorted(timed, key=itemgetter(0)))

    def _read_deliveries(self, name: str, table: Table) -> Iterator[int]:
        kind = KINDS[name]
        if kind.figures and table.grid.header and not table.places.keys() & kind.figures:
            cause = f"there is no column `{kind.figures[0]}` or `{kind.figures[1]}`"
            raise BadFile(table.source.name, cause, table.grid.header_line)
        places = Memo(
            lambda cells: At(zone=cells[0], start_ms=cells[1], end_ms=checked_end(self._calendar, *cells[1:]))
        )
        overlaps, doubts = Overlaps(table), Doubts(name, table, self._rules)
        timed: list[Timed] = []
        for rows in table.blocks():
            _drop_empty(table, rows, kind)
            doubts.note(rows)
            zone = "from" if name == "capacities" else "zone"
            rows.columns["at"] = table.build(rows, lambda *cells: places[cells], zone, "start", "end")
            built = table.build(rows, kind.command, "at", *kind.columns)
            senders = rows.columns["member"] if kind.by_member else [OPERATOR] * len(built)
            cells = zip(rows.lines, rows.columns["time"], rows.columns["at"], senders, built, strict=True)
            for line, time_ms, at, sender, command in cells:
                self._last_delivery_ms = max(self._last_delivery_ms, at["end_ms"])
                if time_ms is not None:
                    timed.append((time_ms, sender, command))
                    continue
                self._first_untimed_ms = min(self._first_untimed_ms, at["start_ms"])
                if name == "meters":
                    timed.append((at["end_ms"], sender, command))
                elif overlaps.admits(command, line):
                    self._standing.append((sender, command))
            yield len(built)
        overlaps.report()
        doubts.report()
        timed.sort(key=itemgetter(0))
        self._merge(timed)

    def _merge(self, timed: list[Timed]) -> None:
        """Sorting is stable, so at one instant an earlier file comes first."""
        if timed and self._timed:
            self._timed += timed
            self._timed.sort(key=itemgetter(0))
        elif timed:
            self._timed = timed

    def _member(self, name: str) -> str:
        if name.casefold() == OPERATOR:
            return OPERATOR
        if name.casefold() in RESERVED_LOGINS:
            raise Unreadable(f"{quote(name)} is a login of the market itself; give the member another name")
        self._members.setdefault(name)
        return name

    def _warn_of_lookalikes(self) -> None:
        seen: dict[str, str] = {}
        for name in self._members:
            if (other := seen.setdefault("".join(name.casefold().split()), name)) != name:
                cause = f"{quote(other)} and {quote(name)} are two members; if they are one, spell them alike"
                self._findings.warnings.add("", cause)

    def _refuse_misread_names(self) -> None:
        """A later file may show that an earlier one's code page was guessed wrong, and split a member."""
        for name in self._members:
            for page, other in other_readings(name, self._style).items():
                if other in self._members:
                    cause = f"{quote(name)} seems to be {quote(other)}, read in the wrong code page"
                    cure = f"save the tables as UTF-8, or {self._style.cure('encoding', page)}"
                    self._findings.faults.add("", f"{cause}; {cure}")
                    break

    def _first_ms(self) -> int | None:
        """A bot has an hour to bid beside the bids that have no time."""
        first_ms = self._first_trading_ms()
        if self._first_auction_ms == NEVER:
            return first_ms
        return max(0, min(NEVER if first_ms is None else first_ms, self._first_auction_ms - HOUR_MS))

    def _first_trading_ms(self) -> int | None:
        first_row_ms = self._timed[0][0] if self._timed else None
        if self._first_untimed_ms == NEVER:
            return first_row_ms
        rules, calendar = self._rules, self._calendar
        gates: list[Any] = [rules.balancing, *rules.zones.values(), *rules.borders]
        lead_ms = max(60, *(gate.gate_minutes for gate in gates)) * MINUTE_MS  # a border's default is 60
        gate_ms = calendar.period_start(self._first_untimed_ms) - lead_ms
        if first_row_ms is not None and first_row_ms < gate_ms:
            return first_row_ms
        return max(
            0, min(calendar.opens_ms(calendar.local(self._first_untimed_ms).date()), gate_ms - MINUTE_MS)
        )

    def _last_ms(self) -> int | None:
        return max(self._last_delivery_ms, self._timed[-1][0] if self._timed else 0) or None


def _drop_empty(table: Table, rows: Rows, kind: Kind) -> None:
    """An empty figure is not zero, so a row with none says nothing."""
    if kind.figures:
        figures = zip(*(rows.columns[name] for name in kind.figures), strict=True)
        wanted = [cells.count(None) < len(cells) for cells in figures]
        for line, has_figure in zip(rows.lines, wanted, strict=True):
            if not has_figure:
                table.warn(f"the row has no {' or '.join(kind.figures[:2])}, and was left out", line)
        rows.keep(wanted)


def _line(from_zone: str, to_zone: str, susceptance: Any, limit_kw: int | None) -> Line:
    if from_zone == to_zone:
        raise Unreadable("a line joins two different zones", "to")
    if not float(susceptance):
        raise Unreadable("a line with no susceptance carries nothing; remove the row", "susceptance")
    if limit_kw is not None and limit_kw < 0:
        raise Unreadable("a limit cannot be negative; leave the cell empty for no limit", "limit_mw")
    return Line(from_zone, to_zone, float(susceptance), limit_kw)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Rows hold no cycles, and the collector would go over millions of them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this ages them at no cost, which spares two passes more
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
