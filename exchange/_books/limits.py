"""A member's limits on order size, position and credit.

Limits look at the worst case: the member's trades in contracts not yet delivered, as if every open order
that adds to the risk were filled too. Hibernated orders do not count.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lastgate.exchange._grid.border import quarters_of
from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.rules import Member
from lastgate.exchange._vocabulary.units import money, mw, value_cents


class Stake(NamedTuple):
    """An order or trade, as far as limits care. `sign` is 1 for a sale and -1 for a purchase."""

    contract: Contract
    sign: int
    price_cents: int
    kw: int

    def quarters(self) -> range:
        return quarters_of(self.contract.start_ms, self.contract.end_ms)

    def cost_cents(self) -> int:
        length_ms = self.contract.end_ms - self.contract.start_ms
        return -self.sign * value_cents(self.price_cents, self.kw, length_ms)


class Exposure:
    def __init__(self, limits: Member) -> None:
        self._limits = limits
        self._orders: dict[int, Stake] = {}
        self._worst_kw: Counter[tuple[int, int]] = Counter()  # by (quarter-hour, sign)
        self._owed_cents = 0

    def check(
        self, stakes: Sequence[Stake], replacing: int | None = None, instead_of: Sequence[Stake] = ()
    ) -> None:
        """Refuse what would take the member past a limit. What lessens its risk is always allowed."""
        limits = self._limits
        added_kw: Counter[tuple[int, int]] = Counter()
        added_cents = 0
        for stake in stakes:
            if limits.max_order_kw is not None and stake.kw > limits.max_order_kw:
                raise Refusal("order_limit", f"your orders are limited to {mw(limits.max_order_kw)} MW")
            added_kw.update({(quarter, stake.sign): stake.kw for quarter in stake.quarters()})
            added_cents += max(0, stake.cost_cents())
        if replacing in self._orders:
            instead_of = [self._orders[replacing]]
        for old in instead_of:
            added_kw.subtract({(quarter, old.sign): old.kw for quarter in old.quarters()})
            added_cents -= max(0, old.cost_cents())
        if limits.max_position_kw is not None:
            worst_kw = max((self._worst_kw[key] + kw for key, kw in added_kw.items() if kw > 0), default=0)
            if worst_kw > limits.max_position_kw:
                raise Refusal(
                    "position_limit",
                    f"your position could reach {mw(worst_kw)} MW; the limit is {mw(limits.max_position_kw)}",
                )
        owed_cents = self._owed_cents + added_cents
        if limits.credit_cents is not None and added_cents > 0 and owed_cents > limits.credit_cents:
            raise Refusal(
                "credit_limit",
                f"you could owe {money(owed_cents)}; your credit is {money(limits.credit_cents)}",
            )

    def follow(self, number: int, stake: Stake | None) -> None:
        """Count an order as it now stands. One that is not in the book has no stake."""
        if old := self._orders.pop(number, None):
            self._count_order(old, -1)
        if stake is not None:
            self._orders[number] = stake
            self._count_order(stake, 1)

    def count_orders(self, stakes: Sequence[Stake], times: int) -> None:
        """Count what is open outside the books, such as an auction's bids."""
        for stake in stakes:
            self._count_order(stake, times)

    def count_trade(self, stake: Stake, times: int) -> None:
        self._owed_cents += times * stake.cost_cents()
        self._add(stake, stake.sign, times)
        self._add(stake, -stake.sign, -times)

    def _count_order(self, stake: Stake, times: int) -> None:
        self._owed_cents += times * max(0, stake.cost_cents())
        self._add(stake, stake.sign, times)

    def _add(self, stake: Stake, sign: int, times: int) -> None:
        for quarter in stake.quarters():
            self._worst_kw[quarter, sign] += times * stake.kw
            if not self._worst_kw[quarter, sign]:
                del self._worst_kw[quarter, sign]


def exposure_under(settings: Member) -> Exposure | None:
    """A member with no limits costs nothing to follow."""
    limits = settings.max_order_kw, settings.max_position_kw, settings.credit_cents
    return None if limits == (None, None, None) else Exposure(settings)
