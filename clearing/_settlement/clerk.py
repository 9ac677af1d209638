"""A period's bills and books, and what a late input changes in them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Final

from lastgate.clearing._events import Metered
from lastgate.clearing._settlement.bill import Bill, itemise, measure
from lastgate.clearing._settlement.ledger import Books, Entry, books_of, entry
from lastgate.clearing._settlement.network import Link, links
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.pools import pool
from lastgate.clearing._settlement.recovery import recover_costs
from lastgate.exchange._vocabulary.events import Feed
from lastgate.exchange._vocabulary.rules import Member, Rules

Place = tuple[str, str]  # zone, member

_ORDINARY: Final = Member()


class Clerk:
    def __init__(self, period: Period, rules: Rules, members: Mapping[str, Member]) -> None:
        self._period = period
        self._rules = rules
        self._members = members
        # A micro generator's imbalance costs nothing, so it stays out of any pool.
        self._parties = {
            name: member.balance_responsible
            for name, member in members.items()
            if member.balance_responsible and not member.micro
        }

    def bills(self) -> list[Bill]:
        bills = self._bills(self._period.accounts)
        if self._rules.settlement.recover_costs:
            recover_costs(self._period, bills)
        return bills

    def books(self, bills: list[Bill], network: list[Link]) -> Books:
        return books_of(self._period, bills, network, self._rules.settlement.rule, self._period.daily_fees)

    def corrections(self, events: list[Feed]) -> Iterator[Entry]:
        """An entry for each input. Where one member's input moves others' money, one for each instant."""
        is_shared = self._rules.settlement.recover_costs or self._parties
        groups = (list(group) for _, group in groupby(events, lambda event: event.time_ms))
        for group in groups if is_shared else ([event] for event in events):
            before = self._affected(group)
            for event in group:
                self._period.apply(event)
            yield entry(self._affected(group).minus(before), "correction", group[0].time_ms)

    def _affected(self, events: list[Feed]) -> Books:
        """All that some events could change. Readings are many, and each touches only its own pool."""
        period, rules, parties = self._period, self._rules.settlement, self._parties
        readings = [event for event in events if isinstance(event, Metered)]
        if rules.recover_costs or len(readings) < len(events):
            return self.books(self.bills(), links(period, self._rules))
        places = {(each.zone, each.member) for each in readings}
        if parties:
            pools = {(zone, parties.get(member, member)) for zone, member in places}
            places |= {
                (z, member) for z, member in period.accounts if (z, parties.get(member, member)) in pools
            }
        return books_of(period, self._bills(places), (), rules.rule, {})

    def _bills(self, places: Iterable[Place]) -> list[Bill]:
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
            head.party, head.pool = (
                party,
                pool(party, dict(sorted(balances.items())), period.prices[zone], rules.rule),
            )
        for (_, member), bill in bills.items():
            itemise(period, bill, rules.rule, self._members.get(member, _ORDINARY).fees or rules.fees)
        return [bills[place] for place in sorted(bills)]

    def _measure(self, place: Place) -> Bill:
        account, member = self._period.account(*place), self._members.get(place[1], _ORDINARY)
        return measure(self._period, account, self._rules.settlement.rule, member)
