"""The double-entry ledger. An entry's postings to members and to the operator's accounts sum to zero.

The operator's accounts are worked out from volumes and prices, unrounded. Only `rounding` is a remainder, and
it never exceeds half a cent for each amount that was rounded.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Final, Literal

from msgspec import Struct

from lastgate.clearing._settlement.bill import COLUMNS, Bill, schedule_cents
from lastgate.clearing._settlement.energy import MICRO, awarded_wh, signed_kw, to_cents
from lastgate.clearing._settlement.network import Link
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.prices import Prices
from lastgate.exchange._vocabulary.rules import OPERATOR, SettlementRule
from lastgate.exchange._vocabulary.units import divide

OPERATOR_ACCOUNTS: Final = {
    "congestion_rent": "Congestion rent",
    "two_price_surplus": "Two-price surplus",
    "fees": "Fees",
    "rounding": "Rounding",
    "unmatched_energy": "Energy that no member matched",
    "activation_margin": "Activations paid off the balancing price",
    "reserves": "Reserves and rights",
    "micro_imbalance": "Micro generators' imbalance",
    "own_trading": "Own trading",
    "recovered_costs": "Costs recovered from imbalances",
}

Status = Literal["preliminary", "final", "correction"]


class Books(Struct):
    """The worth of some or all of a period's accounts."""

    members: dict[tuple[str, str], dict[str, int]]  # cents by zone and member, then item
    operator: Counter[str]  # millionths of a cent by account

    def minus(self, earlier: "Books") -> "Books":
        members = {}
        for key, items in self.members.items():
            before = earlier.members.get(key, {})
            members[key] = {item: items.get(item, 0) - before.get(item, 0) for item in COLUMNS}
        operator = self.operator.copy()
        operator.subtract(earlier.operator)
        return Books(members, operator)


class Entry(Struct):
    status: Status
    booked_ms: int | None  # none while it is preliminary
    postings: list[tuple[str, str, str, int]]  # zone, member, item, cents
    operator: dict[str, int]  # cents by account


def entry(books: Books, status: Status, booked_ms: int | None) -> Entry:
    operator = {account: to_cents(books.operator[account]) for account in OPERATOR_ACCOUNTS}
    postings = []
    for (zone, member), items in books.members.items():
        if member == OPERATOR:
            operator["own_trading"] += sum(items.values())
        else:
            postings += [(zone, member, item, cents) for item, cents in items.items() if cents]
    operator["rounding"] = -sum(operator.values()) - sum(posting[3] for posting in postings)
    return Entry(status, booked_ms, postings, {account: c for account, c in operator.items() if c})


def books_of(
    period: Period,
    bills: Iterable[Bill],
    links: Iterable[Link],
    rule: SettlementRule,
    daily_fees: Mapping[str, int],
) -> Books:
    books = Books(
        {("", member): {"daily_fee": -cents} for member, cents in sorted(daily_fees.items())},
        Counter(fees=sum(daily_fees.values()) * MICRO),
    )
    scheduled_wh: Counter[str] = Counter()
    auction_rent = 0
    for bill in bills:
        zone = bill.account.zone
        books.members[zone, bill.account.member] = bill.items
        prices = period.prices.get(zone)
        if prices and bill.volumes.day_ahead_wh:
            scheduled_wh[zone] += bill.volumes.day_ahead_wh
        for award in bill.account.awards:
            auction_rent -= awarded_wh(award) * award.price_cents
        _split(period, bill, prices, books.operator)
    schedules = [(wh, schedule_cents(period.prices[zone], rule)) for zone, wh in scheduled_wh.items()]
    rent = _schedule_rent(schedules) + sum(link.rent_microcents for link in links)
    books.operator["congestion_rent"] = rent + auction_rent
    books.operator["unmatched_energy"] -= rent + sum(wh * cents for wh, cents in schedules)
    return books


def _split(period: Period, bill: Bill, prices: Prices | None, operator: Counter[str]) -> None:
    """Value the energy at the balancing price, and book each departure from that price under its cause."""
    balancing_cents = prices.balancing_cents if prices else 0
    for activation in bill.account.activations:
        kw_ms = signed_kw(activation) * (activation.end_ms - activation.start_ms)
        operator["unmatched_energy"] -= divide(kw_ms * balancing_cents, 3600)
        operator["activation_margin"] += divide(
            kw_ms * (balancing_cents - period.paid_cents(activation)), 3600
        )
    for each in bill.imbalances:
        if (wh := each.wh + each.pooled_wh) or each.right_wh or each.right_microcents:
            operator["unmatched_energy"] -= wh * balancing_cents
            operator["reserves"] += each.right_wh * balancing_cents - each.right_microcents
            cause = "micro_imbalance" if bill.micro else "two_price_surplus"
            operator[cause] += (wh - each.right_wh) * (balancing_cents - each.price_cents)
    for item, cents in bill.items.items():
        if COLUMNS[item] in ("reserves", "fees"):
            operator[COLUMNS[item]] -= cents * MICRO
        elif item == "cost_recovery":
            operator["recovered_costs"] -= cents * MICRO


def _schedule_rent(schedules: list[tuple[int, int]]) -> int:
    """The energy that zones scheduled for each other, times the importers' mean price less the exporters'."""
    exported_wh = sum(wh for wh, _ in schedules if wh > 0)
    imported_wh = -sum(wh for wh, _ in schedules if wh < 0)
    if not (moved_wh := min(exported_wh, imported_wh)):
        return 0
    paid = sum(wh * cents for wh, cents in schedules if wh > 0)
    received = -sum(wh * cents for wh, cents in schedules if wh < 0)
    return divide(received * moved_wh, imported_wh) - divide(paid * moved_wh, exported_wh)
