"""orders.csv as commands.

Ids are unique in the file: the earliest row keeps an id, and a later one is refused. The rows of a basket
become one command, in the place of the first.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from typing import Any, Final

from lastgate.exchange._vocabulary import commands
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.commands import (
    Basket,
    Cancel,
    Command,
    Modify,
    Order,
    RecordedFill,
    RecordedHit,
    RecordedHits,
    RecordedOrder,
    Refuse,
)
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.tools._folder.deliveries import delivery_end, off_tick
from lastgate.tools._folder.recorded_rows import (
    IMPORT_AGAIN,
    is_old_import,
    printed,
    recorded_fill,
    recorded_order,
)
from lastgate.tools._reading.faults import Unreadable, quote
from lastgate.tools._reading.table import Memo, Rows, Table

Timed = tuple[int, str, Command]

_WHOLE_NUMBER: Final = re.compile(r"(\d{1,3}(?:[., ]\d{3})+|\d+)(?:[.,]00?)?")
_OPERATORS: Final = (commands.CancelTrade, commands.Halt, commands.Resume)
_CELLS: Final = (
    "action", "id", "order", "zone", "contract", "side", "price", "mw", "restriction", "peak_mw", "peak_step",
    "expires", "trade", "to", "hibernate",
)  # fmt: skip


class OrderReader:
    def __init__(self, table: Table, calendar: Calendar, rules: Rules) -> None:
        self.last_delivery_ms = 0
        self._table = table
        self._calendar = calendar
        self._rules = rules
        self._contracts = Memo(self._contract)
        self._baskets: dict[str, tuple[int, str, list[Command]]] = {}
        self._ids = {""}
        self._ids_repeat = False
        self._has_hits = False
        self._has_reformatted_ids = False

    def read(self) -> Iterator[list[Timed]]:
        for rows in self._table.blocks():
            columns = rows.columns
            spans = zip(columns["start"], columns["end"], columns["contract"], strict=True)
            columns["contract"] = list(map(self._contracts.__getitem__, spans))
            self._note(columns)
            if self._rules.recorded.book or self._rules.recorded.trades or "aon" in columns["restriction"]:
                built = self._table.build(
                    rows, self._recorded, "initial_id", "taker_order", "counterparty", *_CELLS
                )
            else:
                built = self._table.build(rows, _command, *_CELLS)
            rows.columns["command"] = built
            if not all(rows.columns["member"]):
                rows.columns["member"] = self._table.build(rows, _sender, "member", "command")
            if any(rows.columns["basket"]):
                self._gather_baskets(rows)
            yield list(zip(*itemgetter("time", "member", "command")(rows.columns), strict=True))

    def finish(self, timed: list[Timed]) -> None:
        """Sort the rows by time, and settle what takes the whole file: baskets, repeated ids, and owners."""
        self._ids.clear()
        timed.sort(key=itemgetter(0))
        if self._baskets:
            for n, (time_ms, member, command) in enumerate(timed):
                if type(command) is Basket:
                    timed[n] = time_ms, member, _basket(command.id, self._baskets[command.id][2])
        if self._baskets or self._ids_repeat:
            _refuse_repeats(timed)
        if self._has_reformatted_ids:
            _match_numbers(timed)
        if self._has_hits or self._rules.recorded.book:
            _name_owners(timed)
        if is_old_import(timed, self._rules, self._has_hits):
            self._table.warn(IMPORT_AGAIN)

    def _recorded(self, initial: str, taker_order: str, buyer: str | None, *cells: Any) -> Command:
        action, id, order, zone, contract, _, price, kw, restriction = cells[:9]
        recorded = self._rules.recorded
        if action == "fill" and recorded.book:
            _need(action, order=order or None, mw=kw)
            return recorded_fill(id, zone, order, price, kw, taker_order)
        if action == "print" and recorded.trades:
            _need(action, zone=zone, start=contract, price=price, mw=kw, counterparty=buyer)
            if type(contract) is not str:
                return _no_contract(id, contract)
            return printed(id, zone, contract, buyer or "", price, kw)
        command = _command(*cells)
        if type(command) is Order and (initial or restriction or cells[-1]):
            if recorded.book:
                return recorded_order(command, initial, cells[-1])
            if restriction == "aon":
                raise Unreadable("only an order of a recorded book can be all-or-none", "restriction")
        return command

    def _note(self, columns: dict[str, Sequence[Any]]) -> None:
        """Find out, while a block is still in the cache, which passes over the whole file are needed."""
        ids = columns["id"]
        expected = len(self._ids) + len(ids) - ids.count("")
        self._ids.update(ids)
        self._ids_repeat |= len(self._ids) < expected
        self._has_hits = self._has_hits or "hit" in columns["action"]
        names = "".join(ids) + "".join(columns["order"])
        self._has_reformatted_ids |= "." in names or "," in names or " " in names

    def _contract(self, cells: tuple[int | None, int | None, str | None]) -> str | Exception | None:
        """A contract's name, or why there is none. That matters only if the row's action needs one."""
        try:
            span = self._span(*cells)
            if span is None:
                return None
            contract = self._calendar.contract(*span)
        except (Refusal, Unreadable) as error:
            return error
        self.last_delivery_ms = max(self.last_delivery_ms, contract.end_ms)
        return contract.name

    def _span(self, start_ms: int | None, end_ms: int | None, name: str | None) -> tuple[int, int] | None:
        if start_ms is None:
            return self._calendar.span(name.upper()) if name else None
        with suppress(Refusal):  # beside a start, another exchange's name for the contract is only a remark
            span = self._calendar.span((name or "").upper())
            if span != (start_ms, end_ms or span[1]):
                raise Unreadable(f"{name} has another start or end than the row; give only one", "contract")
            return span
        return start_ms, delivery_end(self._calendar, start_ms, end_ms)

    def _gather_baskets(self, rows: Rows) -> None:
        """The first row of each basket stays, to hold the basket's place."""
        built, wanted = list(rows.columns["command"]), [True] * len(rows.lines)
        cells = itemgetter("basket", "time", "member", "action")(rows.columns)
        for n, (name, time_ms, member, action) in enumerate(zip(*cells, strict=True)):
            if not name:
                continue
            first_ms, owner, legs = self._baskets.setdefault(name, (time_ms, member, []))
            kinds = {type(leg) for leg in (*legs[:1], built[n])} - {Refuse}
            if RecordedOrder in kinds:
                self._table.fault(
                    "an order of a recorded book cannot be in a basket", rows.lines[n], "basket"
                )
            if (first_ms, owner) != (time_ms, member) or action not in ("order", "hit") or len(kinds) > 1:
                cause = f"the rows of {quote(name)} need one time, member and action (order or hit)"
                self._table.fault(cause, rows.lines[n], "basket")
            wanted[n] = not legs
            legs.append(built[n])
            built[n] = Basket(name, [])
        rows.columns["command"] = built
        rows.keep(wanted)


def _command(
    action: str, id: str, order: str, zone: Any, contract: Any, side: Any, price: Any, kw: Any,
    restriction: Any, peak_kw: Any, step: Any, expires_ms: int | None, trade: Any, to_zone: str | None,
    hibernate: bool | None,
) -> Command:  # fmt: skip
    """This runs for every row, so the usual rows come first and pass few tests."""
    if action == "order":
        whole = type(price) is type(kw) is type(step) is int and (peak_kw is None or type(peak_kw) is int)
        if whole and zone and side and type(contract) is str:
            return Order(id, zone, contract, side, price, kw, restriction, peak_kw, step, expires_ms)
        _need(action, zone=zone, start=contract, side=side, price=price, mw=kw)
        return off_tick(id, (price, step), (kw, peak_kw)) or _no_contract(id, contract)
    if action == "cancel" and order:
        return Cancel(id, order)
    if action in ("modify", "hit") and order:
        if (price is None or type(price) is int) and (kw is None or type(kw) is int):
            return (
                Modify(id, order, price, kw)
                if action == "modify"
                else RecordedHit(id, zone, "", order, price, kw)
            )
        return off_tick(id, (price,), (kw,)) or _no_contract(id, contract)
    return _rare_command(action, id, order, zone, contract, trade, to_zone, hibernate)


def _rare_command(
    action: str, id: str, order: str, zone: Any, contract: Any, trade: Any, to_zone: str | None,
    hibernate: bool | None,
) -> Command:  # fmt: skip
    match action:
        case "cancel_all":
            if isinstance(contract, Refusal | Unreadable):
                return _no_contract(id, contract)
            return commands.CancelAll(id, contract, zone)
        case "on_disconnect":
            return commands.OnDisconnect(id, hibernate is not False)
        case "disconnected":
            return commands.Disconnected(id)
        case "halt" | "resume":
            _need(action, zone=zone)
            return (commands.Halt if action == "halt" else commands.Resume)(id, zone, to_zone)
        case "fill" | "print":
            kind = "book" if action == "fill" else "trades"
            raise Unreadable(f"`{action}` needs {kind} = true under [recorded] in market.toml", "action")
        case "cancel_trade":
            _need(action, trade=trade if type(trade) is int else None)
            return commands.CancelTrade(id, trade)
    _need(action, order=order or None)
    return (commands.Hibernate if action == "hibernate" else commands.Reactivate)(id, order)


def _need(action: str, **cells: object) -> None:
    if empty := [column for column, value in cells.items() if value is None]:
        raise Unreadable(f"`{action}` needs a value in {' and '.join(empty)}", empty[0])


def _no_contract(id: str, error: Refusal | Unreadable) -> Refuse:
    if isinstance(error, Unreadable):
        raise Unreadable(error.cause, error.column)
    return Refuse(id, error.reason, error.message)


def _sender(member: str | None, command: Command) -> str:
    if member is None and not isinstance(command, _OPERATORS):
        raise Unreadable("the row names no member", "member")
    return member or OPERATOR


def _basket(name: str, legs: list[Any]) -> Command:
    for leg in legs:
        if isinstance(leg, Refuse):
            return Refuse(name, leg.reason, leg.message)
    return Basket(name, legs) if type(legs[0]) is Order else RecordedHits(name, legs)


def _legs(command: Command) -> list[Any]:
    return (
        command.orders if type(command) is Basket else command.hits if type(command) is RecordedHits else []
    )


def _refuse_repeats(timed: list[Timed]) -> None:
    used: set[str] = set()
    for n, (time_ms, member, command) in enumerate(timed):
        for id in filter(
            None, chain([command.id], (leg.id for leg in _legs(command) if leg.id != command.id))
        ):
            if id in used:
                timed[n] = (
                    time_ms,
                    member,
                    Refuse(command.id, "duplicate_id", f"an earlier row has the id {id}"),
                )
            used.add(id)


def _match_numbers(timed: list[Timed]) -> None:
    """A spreadsheet may save the id 1001 as 1001.0 or 1,001, in one column and not the other."""
    ids = {command.id for _, _, command in timed if isinstance(command, Order)}
    by_digits = {_digits(id): id for id in ids}
    for _, _, command in timed:
        for leg in _legs(command) or [command]:
            for name in "order", "taker_order", "initial":
                if (order := getattr(leg, name, None)) and order not in ids:
                    setattr(leg, name, by_digits.get(_digits(order), order))


def _digits(id: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(id)
    return re.sub(r"\D", "", number[1]) if number else id


def _name_owners(timed: list[Timed]) -> None:
    hits = [
        command for _, _, command in timed if type(command) is RecordedHit or type(command) is RecordedFill
    ]
    hits += [hit for _, _, command in timed if type(command) is RecordedHits for hit in command.hits]
    wanted = {hit.order for hit in hits}
    owners = {
        command.id: member
        for _, member, command in timed
        if command.id in wanted and isinstance(command, Order)
    }
    for hit in hits:
        hit.owner = owners.get(hit.order, "")
