"""bids.csv as commands. A step is one row, and a block all those with its member, id, auction and time."""

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from lastgate.clearing._commands import Bid
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.commands import Refuse
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.timetable import AuctionSession, session_for
from lastgate.exchange._vocabulary.units import DAY_MS, iso
from lastgate.tools._folder.deliveries import checked_end, off_tick
from lastgate.tools._reading.faults import Unreadable, quote, suggest
from lastgate.tools._reading.table import Memo, Table

Key = tuple[int | None, str, str, str]  # time, member, auction, id
Sent = tuple[int | None, str, Bid | Refuse]  # time, member, command

_ONE_FOR_A_BLOCK: Final = ("zone", "side", "price", "min_ratio", "parent", "exclusive")


class _Row(NamedTuple):
    line: int
    time: int | None
    member: str
    auction: str
    id: str
    zone: str
    start: int
    end: int
    side: Any
    price: Any
    mw: Any
    kind: Any
    min_ratio: int | None
    parent: str | None
    exclusive: str | None


def declared_auction(name: str, rules: Rules) -> str:
    """The auction as market.toml spells it."""
    names = [auction.name for auction in rules.auctions]
    for known in names:
        if known.casefold() == name.casefold():
            return known
    raise Unreadable(f"market.toml has no auction {quote(name)}; {suggest(name, names)}")


class BidReader:
    def __init__(self, table: Table, calendar: Calendar, rules: Rules) -> None:
        self._table = table
        self._calendar = calendar
        auctions = {auction.name: auction for auction in rules.auctions}
        self._sessions = Memo(lambda cells: session_for(calendar, auctions[cells[0]], cells[1]))
        self._ends = Memo(lambda cells: checked_end(calendar, *cells))
        self._bids: list[Sent | Key] = []  # a block is its key, where its first row stands
        self._blocks: dict[Key, list[_Row]] = {}
        self._lines: dict[tuple[Key, AuctionSession], int] = {}
        self.untimed: set[AuctionSession] = set()  # those with a bid that has no time
        self.last_delivery_ms = 0

    def read(self) -> Iterator[int]:
        """Yields the number of rows in each block of the file."""
        for rows in self._table.blocks():
            rows.columns["end"] = self._table.build(rows, self._end, "start", "end", "side", "price", "mw")
            for cells in zip(rows.lines, *(rows.columns[name] for name in _Row._fields[1:]), strict=True):
                self._add(_Row(*cells))
            self.last_delivery_ms = max(self.last_delivery_ms, max(rows.columns["end"], default=0))
            yield len(rows.lines)

    def commands(self) -> Iterator[Sent]:
        """In the file's order, but that a parent comes before the children that share its time."""
        blocks = {key: self._block(rows) for key, rows in self._blocks.items()}
        for bid in self._bids:
            if len(bid) == 3:
                yield bid
                continue
            line: dict[Key, Bid | Refuse] = {}
            key = bid
            while key in blocks:
                command = line[key] = blocks.pop(key)
                key = (*key[:3], command.parent if isinstance(command, Bid) else "")
            if key in line:
                ring = list(line)[list(line).index(key) :]
                names = " → ".join(each[3] for each in (*ring[:8], key))
                line |= {
                    each: Refuse(each[3], "bad_link", f"the links form a ring: {names}") for each in ring
                }
            yield from ((each[0], each[1], line[each]) for each in reversed(line))

    def _end(self, start_ms: int, end_ms: int | None, side: str | None, price: Any, kw: Any) -> int:
        for name, cell in ("side", side), ("price", price):
            if cell is None and kw:
                raise Unreadable(
                    "the cell is empty; only a row that withdraws a bid, with 0 MW, needs none", name
                )
        checked_ms: int = self._ends[start_ms, end_ms]
        return checked_ms

    def _add(self, row: _Row) -> None:
        key, session = row[1:5], self._sessions[row.auction, row.start]
        if row.time is None:
            self.untimed.add(session)
        if row.kind == "block" and key in self._blocks:
            self._blocks[key].append(row)
            return
        if self._lines.setdefault((key, session), row.line) != row.line:
            cause = "the row replaces an earlier one with its member, id and time"
            self._table.warn(
                f"{cause}; give each step its own id, and each row of a block the kind `block`", row.line
            )
        if row.kind == "block":
            self._blocks[key] = [row]
            self._bids.append(key)
        else:
            self._bids.append(
                (row.time, row.member, off_tick(row.id, (row.price,), (row.mw,)) or _bid(row, row.mw))
            )

    def _block(self, rows: list[_Row]) -> Bid | Refuse:
        name, period_ms = rows[0].id, self._calendar.period_ms
        if refusal := off_tick(name, tuple(row.price for row in rows), tuple(row.mw for row in rows)):
            return refusal
        terms: dict[str, Any] = {}
        for column in _ONE_FOR_A_BLOCK:
            lines = {cell: row.line for row in reversed(rows) if (cell := getattr(row, column)) is not None}
            if len(lines) > 1:
                first, second, *_ = sorted(lines.values())
                cause = f"a block has one {column}, but lines {first} and {second} of bids.csv differ in it"
                return Refuse(name, "bad_profile", cause)
            terms[column] = next(iter(lines), None)
        whole = rows[0]._replace(start=min(r.start for r in rows), end=max(r.end for r in rows), **terms)
        if len(rows) == 1:
            return _bid(whole, whole.mw)
        if whole.end - whole.start > 2 * DAY_MS:
            cause = f"it runs from {iso(whole.start)} to {iso(whole.end)}; give each day's block its own id"
            return Refuse(name, "bad_time", cause)
        profile_kw: dict[int, int] = {}
        for row in rows:
            if (row.start - whole.start) % period_ms or (row.end - whole.start) % period_ms:
                return Refuse(name, "bad_time", f"line {row.line} of bids.csv is not for whole periods")
            for at_ms in range(row.start, row.end, period_ms):
                if at_ms in profile_kw:
                    return Refuse(name, "bad_time", f"line {row.line} of bids.csv gives {iso(at_ms)} again")
                profile_kw[at_ms] = row.mw
        return _bid(
            whole, 0, [profile_kw.get(at_ms, 0) for at_ms in range(whole.start, whole.end, period_ms)]
        )


def _bid(row: _Row, kw: int, profile_kw: list[int] | None = None) -> Bid:
    return Bid(
        row.id, auction=row.auction, bid=row.id, zone=row.zone, start_ms=row.start, end_ms=row.end,
        side=row.side or "buy", price_cents=row.price or 0, kw=kw, kind=row.kind, profile_kw=profile_kw,
        min_ratio_ppm=row.min_ratio, parent=row.parent or "", exclusive=row.exclusive or "",
    )  # fmt: skip
