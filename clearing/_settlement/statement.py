"""The statement: each member's money by market floor, and the operator's by cause.

It is a running sum of the periods' shares, so settling a period again costs only that period.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Final, Literal

from msgspec import Struct

from lastgate.clearing._settlement.bill import COLUMNS
from lastgate.clearing._settlement.ledger import OPERATOR_ACCOUNTS
from lastgate.clearing._settlement.settle import Settled
from lastgate.exchange._vocabulary.rules import OPERATOR

FLOORS: Final = (
    "day_ahead",
    "intraday",
    "balancing",
    "imbalance",
    "reserves",
    "fees",
    "bilateral",
    "auctions",
)
AMOUNTS: Final = (
    "day_ahead",
    "intraday",
    "balancing",
    "imbalance",
    "total",
    "reserves",
    "fees",
    "corrections",
    "bilateral",
    "auctions",
)


class StatementRow(Struct, frozen=True):
    """In cents. `corrections` is the part of the other columns that was booked after a period was final."""

    member: str
    day_ahead: int
    intraday: int
    balancing: int
    imbalance: int
    total: int
    reserves: int
    fees: int
    corrections: int
    bilateral: int
    auctions: int
    status: Literal["preliminary", "final"]


class Share(Struct):
    """What one period adds to the statement."""

    final: bool
    members: list[str]
    cents: dict[str, dict[str, int]]  # by column, then member
    operator: dict[str, int]

    @classmethod
    def of(cls, settled: Settled) -> "Share":
        cents: dict[str, dict[str, int]] = {column: defaultdict(int) for column in AMOUNTS}
        operator: Counter[str] = Counter()
        for entry in settled.entries:
            operator.update(entry.operator)
            for _, member, item, amount in entry.postings:
                cents[COLUMNS[item]][member] += amount
                if entry.status == "correction":
                    cents["corrections"][member] += amount
        members = list(
            {member for _, member in settled.period.accounts} | {*settled.period.daily_fees, OPERATOR}
        )
        return cls(settled.final_bills is not None, members, cents, dict(operator))


class Statement:
    def __init__(self) -> None:
        self._cents: dict[str, dict[str, int]] = {column: defaultdict(int) for column in AMOUNTS}
        self._operator: Counter[str] = Counter()
        self._periods: Counter[str] = Counter()
        self._preliminary: Counter[str] = Counter()

    def add(self, share: Share, sign: Literal[1, -1] = 1) -> None:
        for column, amounts in share.cents.items():
            sums = self._cents[column]
            for member, cents in amounts.items():
                sums[member] += sign * cents
        for account, cents in share.operator.items():
            self._operator[account] += sign * cents
        # The operator's row stays preliminary only for periods in which some member has an account.
        members = share.members if len(share.members) > 1 else []
        for counts in (self._periods,) if share.final else (self._periods, self._preliminary):
            (counts.update if sign > 0 else counts.subtract)(members)

    def rows(self, declared: Iterable[str]) -> list[StatementRow]:
        """The members by name, then the operator, who makes every column sum to zero."""
        members = sorted({*declared, *+self._periods} - {OPERATOR}, key=_by_name)
        rows = [self._row(member, {c: self._cents[c].get(member, 0) for c in AMOUNTS}) for member in members]
        return [*rows, self._row(OPERATOR, {c: -sum(self._cents[c].values()) for c in AMOUNTS})]

    def operator(self) -> dict[str, int]:
        """`recovered_costs` shows only in a market that has some."""
        return {
            a: self._operator[a] for a in OPERATOR_ACCOUNTS if self._operator[a] or a != "recovered_costs"
        }

    def _row(self, member: str, cents: dict[str, int]) -> StatementRow:
        cents["total"] = sum(cents[column] for column in FLOORS)
        return StatementRow(member, **cents, status="preliminary" if self._preliminary[member] else "final")


def _by_name(member: str) -> tuple[str, str]:
    """Whatever the case, and with unit2 before unit10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), member.casefold()), member
