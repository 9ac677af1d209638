"""A zone's prices in one period.

A published balancing price replaces the cleared one, and with neither the day-ahead price stands. Prices that
are finer than the period average over the time that they cover.
"""

from typing import Literal

from msgspec import Struct

from lastgate.clearing._events import ZoneBalance
from lastgate.clearing._profile import Profile
from lastgate.exchange._units import divide


class Prices(Struct, frozen=True, gc=False):
    day_ahead_cents: int
    balancing_cents: int
    source: Literal["published", "cleared", "day-ahead"]

    @classmethod
    def of(cls, day_ahead: Profile, published: Profile | None, cleared: ZoneBalance | None) -> "Prices":
        day_ahead_cents = _mean(day_ahead)
        if published:
            return cls(day_ahead_cents, _mean(published), "published")
        if cleared:
            return cls(day_ahead_cents, cleared.price_cents, "cleared")
        return cls(day_ahead_cents, day_ahead_cents, "day-ahead")

    def long_cents(self, two_price: bool) -> int:
        return min(self.balancing_cents, self.day_ahead_cents) if two_price else self.balancing_cents

    def short_cents(self, two_price: bool) -> int:
        return max(self.balancing_cents, self.day_ahead_cents) if two_price else self.balancing_cents


def _mean(profile: Profile) -> int:
    return divide(sum(cents * (b - a) for a, b, cents in profile.steps), profile.covered_ms())
