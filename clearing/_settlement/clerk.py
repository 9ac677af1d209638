"""A period's bills and books, and what a late input changes in them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Final

from msgspec.structs import replace

from lastgate.clearing._events import Metered
from lastgate.clearing._settlement.bill import Bill, itemise, measure
from lastgate.clearing._settlement.energy import MICRO
from lastgate.clearing._settlement.ledger import Books, Entry, books_of, entry
from lastgate.clearing._settlement.network import Link, links
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.pools import pool
from lastgate.clearing._settlement.recovery import Place, recovery_cents
from lastgate.exchange._vocabulary.events import Feed
from lastgate.exchange._vocabulary.rules import Member, Rules

_ORDINARY: Final = Member()


class Clerk:
    def __init__(self, period: Period, rules: Rules, members: Mapping[str, Member]) -> None:
        self._period = period
        self._rules = rules
        self._members = members
        self._latest: dict[Place, Bill] = {}  # without the recovered costs
        self._recovered_cents: dict[Place, int] = {}
        # A micro generator's imbalance costs nothing, so it stays out of any pool.
        self._parties = {
            name: member.balance_responsible
            for name, member in members.items()
            if member.balance_responsible and not member.micro
        }

    def bills(self) -> list[Bill]:
        bills = self._bill(self._period.accounts)
        if not (charged := self._recover()):
            return list(bills.values())
        return [
            replace(bill, items={**bill.items, "cost_recovery": -charged[place]})
            if place in charged
            else bill
            for place, bill in bills.items()
        ]

    def books(self, bills: list[Bill], network: list[Link]) -> Books:
        return books_of(self._period, bills, network, self._rules.settlement.rule, self._period.daily_fees)

    def corrections(self, events: list[Feed]) -> Iterator[Entry]:
        """An entry for each input since `bills`. Where one moves others' money, one for each instant."""
        is_shared = self._rules.settlement.recover_costs or self._parties
        groups = (list(group) for _, group in groupby(events, lambda event: event.time_ms))
        for group in groups if is_shared else ([event] for event in events):
            readings = [event for event in group if isinstance(event, Metered)]
            changes = self._read(readings) if len(readings) == len(group) else self._apply(group)
            yield entry(changes, "correction", group[0].time_ms)

    def _apply(self, events: list[Feed]) -> Books:
        before = self.books(self.bills(), links(self._period, self._rules))
        for event in events:
            self._period.apply(event)
        return self.books(self.bills(), links(self._period, self._rules)).minus(before)

    def _read(self, readings: list[Metered]) -> Books:
        """Readings are many, and each touches only its own pool and the recovered costs."""
        period, rule, parties = self._period, self._rules.settlement.rule, self._parties
        for reading in readings:
            period.apply(reading)
        places = {(each.zone, each.member) for each in readings}
        if parties:
            pools = {(zone, parties.get(member, member)) for zone, member in places}
            places = {
                (z, member) for z, member in period.accounts if (z, parties.get(member, member)) in pools
            }
        before = books_of(
            period, [self._latest[each] for each in places if each in self._latest], (), rule, {}
        )
        changes = books_of(period, self._bill(places).values(), (), rule, {}).minus(before)
        was, charged = self._recovered_cents, self._recover()
        for place in sorted(was.keys() | charged.keys()):
            if cents := charged.get(place, 0) - was.get(place, 0):
                changes.members.setdefault(place, {})["cost_recovery"] = -cents
                changes.operator["recovered_costs"] += cents * MICRO
        return changes

    def _recover(self) -> dict[Place, int]:
        if self._rules.settlement.recover_costs:
            self._recovered_cents = recovery_cents(self._period, self._latest)
        return self._recovered_cents

    def _bill(self, places: Iterable[Place]) -> dict[Place, Bill]:
        period, rules = self._period, self._rules.settlement
        bills = {place: self._measure(place) for place in places}
        pools: defaultdict[Place, list[Bill]] = defaultdict(list)
        for (zone, member), bill in bills.items() if self._parties else ():
            if bill.imbalances and member in self._parties:
                bill.party = self._parties[member]
                pools[zone, bill.party].append(bill)
        for (zone, party), pooled in pools.items():
            head = bills[zone, party] = bills.get((zone, party)) or self._measure((zone, party))
            balances = {bill.account.member: bill.imbalances for bill in (head, *pooled)}
            head.party = party
            head.pool = pool(party, dict(sorted(balances.items())), period.prices[zone], rules.rule)
        for (_, member), bill in bills.items():
            itemise(period, bill, rules.rule, self._members.get(member, _ORDINARY).fees or rules.fees)
        self._latest |= bills
        return {place: bills[place] for place in sorted(bills)}

    def _measure(self, place: Place) -> Bill:
        account, member = self._period.account(*place), self._members.get(place[1], _ORDINARY)
        return measure(self._period, account, self._rules.settlement.rule, member)
