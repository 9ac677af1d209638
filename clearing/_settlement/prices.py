"""A zone's prices in one period.

A published balancing price replaces the cleared one, and with neither the day-ahead price stands. A
published long or short price replaces the one that the rule would give. Prices that are finer than the period
average over the time that they cover.
"""

from typing import Literal

from msgspec import Struct

from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.units import divide


class Prices(Struct, frozen=True, gc=False):
    day_ahead_cents: int
    balancing_cents: int
    source: Literal["published", "cleared", "day-ahead"]
    published_long_cents: int | None = None
    published_short_cents: int | None = None

    @classmethod
    def of(
        cls,
        day_ahead: Profile,
        published: Profile | None,
        cleared_cents: int | None,
        long: Profile | None,
        short: Profile | None,
    ) -> "Prices":
        day_ahead_cents = mean_cents(day_ahead)
        sides = [mean_cents(side) if side else None for side in (long, short)]
        if published:
            return cls(day_ahead_cents, mean_cents(published), "published", *sides)
        if cleared_cents is not None:
            return cls(day_ahead_cents, cleared_cents, "cleared", *sides)
        return cls(day_ahead_cents, day_ahead_cents, "day-ahead", *sides)

    def is_set(self, wh: int) -> bool:
        """Whether an imbalance has a price of its own, and not the day-ahead price standing in for one."""
        published_cents = self.published_short_cents if wh < 0 else self.published_long_cents
        return self.source != "day-ahead" or published_cents is not None

    def long_cents(self, two_price: bool) -> int:
        if self.published_long_cents is not None:
            return self.published_long_cents
        return min(self.balancing_cents, self.day_ahead_cents) if two_price else self.balancing_cents

    def short_cents(self, two_price: bool) -> int:
        if self.published_short_cents is not None:
            return self.published_short_cents
        return max(self.balancing_cents, self.day_ahead_cents) if two_price else self.balancing_cents


def mean_cents(profile: Profile) -> int:
    return divide(sum(cents * (b - a) for a, b, cents in profile.steps), profile.covered_ms())
