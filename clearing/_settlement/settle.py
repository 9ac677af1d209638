"""Settle one period from its events.

Until the period is final its one entry is preliminary, and follows every input. The final entry never
changes: each later input that moves money is an entry of its own, for the difference.
"""

from collections.abc import Iterable, Mapping

from msgspec import Struct

from lastgate.clearing._events import Delivered, Finalized
from lastgate.clearing._settlement.battery import Charges, meter_batteries
from lastgate.clearing._settlement.bill import Bill
from lastgate.clearing._settlement.clerk import Clerk
from lastgate.clearing._settlement.ledger import Entry, entry
from lastgate.clearing._settlement.network import Link, links
from lastgate.clearing._settlement.open_energy import Holding
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.trading import Trading
from lastgate.exchange._vocabulary.events import Feed
from lastgate.exchange._vocabulary.rules import Member, Rules


class Settled(Struct):
    """`bills` and `links` are as last known. `entries` has the period's own entry, then its corrections."""

    period: Period
    bills: list[Bill]
    links: list[Link]
    entries: list[Entry]
    final_bills: list[Bill] | None  # as they stood when the period became final
    charges: Charges  # as the period leaves the batteries
    holdings: list[Holding] = []  # the bots'


def settle(
    rules: Rules,
    members: Mapping[str, Member],
    start_ms: int,
    contracts: Iterable[Trading],
    events: list[Feed],
    charges: Charges,
) -> Settled:
    period = Period(rules, start_ms, contracts)
    clerk = Clerk(period, rules, members)
    rest = iter(events)
    final_ms = None
    for event in rest:
        if isinstance(event, Delivered | Finalized) and not period.delivered:
            charges = meter_batteries(period, members, charges)
        if isinstance(event, Finalized):
            final_ms, period.delivered = event.time_ms, True
            break
        period.apply(event)
    bills, network = clerk.bills(), links(period, rules)
    books = clerk.books(bills, network)
    if final_ms is None:
        return Settled(period, bills, network, [entry(books, "preliminary", None)], None, charges)
    settled = Settled(period, bills, network, [entry(books, "final", final_ms)], bills, charges)
    # The desk has forgotten a final period, so it announces it again after each late input.
    if late := [event for event in rest if not isinstance(event, Delivered | Finalized)]:
        settled.entries += [each for each in clerk.corrections(late) if each.postings or each.operator]
        settled.bills, settled.links = clerk.bills(), links(period, rules)
    return settled
