"""A zone's prices in one period.

A published balancing price replaces the cleared one, and with neither the day-ahead price stands. Prices that
are finer than the period average over the time that they cover.
"""

from typing import Literal

from msgspec import Struct

from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.units import divide


class Prices(Struct, frozen=True, gc=False):
    day_ahead_cents: int
    balancing_cents: int
    source: Literal["published", "cleared", "day-ahead"]

    @classmethod
    def of(cls, day_ahead: Profile, published: Profile | None, cleared_cents: int | None) -> "Prices":
        day_ahead_cents = mean_cents(day_ahead)
        if published:
            return cls(day_ahead_cents, mean_cents(published), "published")
        if cleared_cents is not None:
            return cls(day_ahead_cents, cleared_cents, "cleared")
        return cls(day_ahead_cents, day_ahead_cents, "day-ahead")

    def long_cents(self, two_price: bool) -> int:
        return min(self.balancing_cents, self.day_ahead_cents) if two_price else self.balancing_cents

    def short_cents(self, two_price: bool) -> int:
        return max(self.balancing_cents, self.day_ahead_cents) if two_price else self.balancing_cents


def mean_cents(profile: Profile) -> int:
    return divide(sum(cents * (b - a) for a, b, cents in profile.steps), profile.covered_ms())
