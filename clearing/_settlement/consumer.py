"""The settlement consumer. It files each event under the periods that it concerns, and settles on demand.

A period's amounts are a function of its own events in feed order, and of the charge that earlier periods left
in the batteries, so they cannot depend on when anyone asks. The events live in an archive, and memory holds
only the latest few and the period being settled.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from heapq import heappop, heappush
from itertools import islice
from operator import attrgetter
from typing import Final, Protocol

from sortedcontainers import SortedDict

from lastgate.clearing._events import Balanced, Delivered, Finalized, Frozen, Spanning
from lastgate.clearing._settlement.battery import Charges
from lastgate.clearing._settlement.daily_fees import DailyFees
from lastgate.clearing._settlement.open_energy import Holding, Valuer
from lastgate.clearing._settlement.settle import Settled, settle
from lastgate.clearing._settlement.trading import Trading
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.events import (
    Admitted,
    CapacityOffered,
    Feed,
    Refused,
    Trade,
    TradeCancelled,
)
from lastgate.exchange._vocabulary.rules import Member, Rules
from lastgate.exchange._vocabulary.units import MINUTE_MS

Key = int | str  # a period's start, or a contract's name

_MOST_HELD: Final = 20_000

_settled_by: Final = attrgetter("physical", "micro", "battery", "balance_responsible", "fees")


class Archive(Protocol):
    """Somewhere to keep events, in order, until they are needed again."""

    def extend(self, key: Key, events: list[Feed]) -> None: ...

    def read(self, key: Key) -> Iterator[list[Feed]]: ...


class Settlement:
    def __init__(self, rules: Rules, archive: Archive) -> None:
        self.rules = rules
        self.members = dict(rules.members)
        self.admissions: list[Admitted] = []  # those that change how a member is settled
        self._daily_fees = DailyFees(rules, self.members)
        self._archive = archive
        self._period_ms = rules.period_minutes * MINUTE_MS
        self._periods = lru_cache(4096)(Calendar(rules).periods)
        self._held: defaultdict[Key, list[Feed]] = defaultdict(list)
        self._held_count = 0
        self._stale: set[int] = set()
        self._undelivered: set[int] = set()
        self._announced: set[str] = set()
        self._bots: dict[str, int] = {}  # since when
        self._charges = SortedDict()  # by the start of each period in which a battery was metered

    def take(self, events: Iterable[Feed]) -> None:
        held, announced = self._held, self._announced
        for event in self._daily_fees.naming(events) if self._daily_fees.is_for_all else events:
            if type(event) is Trade and event.contract in announced:
                held[event.contract].append(event)
                self._held_count += 1
            elif type(event) is not Refused:
                self._route(event)
        if self._held_count >= _MOST_HELD:
            self._shelve()

    def settle(self) -> Iterator[Settled]:
        """Each period that has changed since the last call, earliest first."""
        self._announced.clear()
        trading: dict[str, Trading] = {}  # a contract that spans several periods is summed only once
        waiting = sorted(self._stale)
        while waiting:
            start_ms = heappop(waiting)
            events = [event for batch in self._read(start_ms) for event in batch]
            names = sorted({event.contract for event in events if type(event) is Trade})
            trading = {name: trading.get(name) or Trading.of(self.rules, self._read(name)) for name in names}
            members, charges = self._members_in(start_ms), self._charges_before(start_ms)
            settled = settle(self.rules, members, start_ms, trading.values(), events, charges)
            if self._bots:
                settled.holdings = self._holdings(settled, members, events)
            for later_ms in set(self._keep_charges(settled)) - self._stale:
                self._stale.add(later_ms)
                heappush(waiting, later_ms)
            yield settled
            self._stale.remove(start_ms)

    def _charges_before(self, start_ms: int) -> Charges:
        earlier_ms = next(self._charges.irange(maximum=start_ms - 1, reverse=True), None)
        charges: Charges = self._charges.get(earlier_ms, {})
        return charges

    def _keep_charges(self, settled: Settled) -> Iterable[int]:
        """Gives the next period with a battery, if that starts from another charge than it did."""
        start_ms = settled.period.start_ms
        is_metered = any(bill.account.battery for bill in settled.bills)
        if not (is_metered or start_ms in self._charges) or self._charges.get(start_ms) == settled.charges:
            return ()
        self._charges[start_ms] = settled.charges
        return islice(self._charges.irange(minimum=start_ms + 1), 1)

    def _holdings(self, settled: Settled, members: Mapping[str, Member], events: list[Feed]) -> list[Holding]:
        """A period that ended before a member became a bot is history's, unless the bot meters it."""
        valuer, end_ms = Valuer(settled.period, self.rules, events), settled.period.end_ms
        return [
            valuer.holding(bill, members)
            for bill in settled.bills
            if self._bots.get(bill.account.member, end_ms) < end_ms
            or any(reading.by_bot for reading in bill.account.readings)
        ]

    def _route(self, event: Feed) -> None:
        if isinstance(event, (Spanning, CapacityOffered)):
            self._file(event, self._periods(event.start_ms, event.end_ms))
        elif isinstance(event, Trade | TradeCancelled):
            trade = event if isinstance(event, Trade) else event.trade
            self._held[trade.contract].append(event)
            # A period needs only one of a contract's trades, to know that the contract concerns it.
            self._announced.add(trade.contract)
            self._file(trade, self._periods(trade.start_ms, trade.end_ms))
        elif isinstance(event, Frozen):
            self._held_count += len(event.offers)
            self._file(event, (event.start_ms,))
        elif isinstance(event, Balanced):
            self._held_count += len(event.activations) + len(event.zones) + len(event.flows)
            self._file(event, (event.start_ms,))
        elif isinstance(event, Delivered | Finalized):
            for fee in (
                self._daily_fees.due(event.time_ms, event.start_ms) if type(event) is Delivered else ()
            ):
                self._file(fee, (event.start_ms,))
            self._file(event, (event.start_ms,))
            self._undelivered.discard(event.start_ms)
        elif isinstance(event, Admitted):
            self._admit(event)

    def _admit(self, event: Admitted) -> None:
        before, after = self.members.get(event.member, Member()), event.settings
        self.members[event.member] = after
        self._daily_fees.admit(event.member, event.time_ms)
        if event.is_bot:
            self._bots[event.member] = event.time_ms
            self._stale |= self._undelivered
        if _settled_by(before) != _settled_by(after):
            self.admissions.append(event)
            self._stale |= self._undelivered

    def _members_in(self, start_ms: int) -> Mapping[str, Member]:
        """New settings hold for the periods that have not yet ended, so they rewrite no statement."""
        end_ms = start_ms + self._period_ms
        admitted = {event.member: event.settings for event in self.admissions if event.time_ms < end_ms}
        return self.rules.members | admitted if admitted else self.rules.members

    def _file(self, event: Feed, starts_ms: Iterable[int]) -> None:
        for start_ms in starts_ms:
            self._held[start_ms].append(event)
            self._held_count += 1
            self._stale.add(start_ms)
            # Capacity concerns no member, and a period that has nothing else is never delivered.
            if event.time_ms < start_ms + self._period_ms and type(event) is not CapacityOffered:
                self._undelivered.add(start_ms)

    def _shelve(self) -> None:
        for key, events in self._held.items():
            self._archive.extend(key, events)
        self._held.clear()
        self._announced.clear()
        self._held_count = 0

    def _read(self, key: Key) -> Iterator[list[Feed]]:
        yield from self._archive.read(key)
        yield self._held.get(key, [])
