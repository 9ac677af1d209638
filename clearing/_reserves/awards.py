"""From the equilibria to what each generator takes into the live market, in whole kW and cents.

Reserves become offers block by block from the schedule: up at a + β↑, and down at a − β↓. A right of F gives
ζ·F of physical flexibility, and its holder pays for min(ζ, 1)·F.
"""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from lastgate.clearing._commands import Direction
from lastgate.clearing._reserves.description import Firm, Medium, Pool, RightBid
from lastgate.exchange._vocabulary.units import apportion, divide


class CommittedOffer(Struct, frozen=True):
    direction: Direction
    price_cents: int
    kw: int
    capacity_cents: int


class AwardedRight(Struct, frozen=True):
    """The right to be long (up) or short (down). `kw` is F, as cleared."""

    direction: Direction
    price_cents: int
    capacity_cents: int
    kw: int
    physical_kw: int
    nominal_kw: int


class Award(Struct, frozen=True):
    name: str
    kind: Literal["firm", "medium", "small", "micro"]
    schedule_kw: int
    offers: tuple[CommittedOffer, ...] = ()
    rights: tuple[AwardedRight, ...] = ()


def to_kw(mw: float) -> int:
    # By way of millionths, so that a solver's last digit does not decide which way a half goes.
    return divide(round(mw * 10**6), 1000)


def to_cents(price: float) -> int:
    return divide(round(price * 10**6), 10**4)


def firm_award(name: str, unit: Firm, schedule_mw: float, up_mw: float, down_mw: float) -> Award:
    schedule_kw = to_kw(schedule_mw)
    top_kw = min(schedule_kw + to_kw(up_mw), to_kw(unit.size_mw))
    bottom_kw = max(schedule_kw - to_kw(down_mw), to_kw(unit.min_mw))
    above, below = _steps(unit, schedule_kw, top_kw), reversed(list(_steps(unit, bottom_kw, schedule_kw)))
    offers = [
        CommittedOffer("up", to_cents(price + unit.up.deployment_price), kw, to_cents(unit.up.capacity_price))
        for price, kw in above
    ] + [
        CommittedOffer(
            "down", to_cents(price - unit.down.deployment_price), kw, to_cents(unit.down.capacity_price)
        )
        for price, kw in below
    ]
    return Award(name, "firm", schedule_kw, offers=tuple(offers))


def _steps(unit: Firm, low_kw: int, high_kw: int) -> Iterator[tuple[float, int]]:
    """The price and kW of each block's part between two outputs, cheapest first."""
    top_mw = 0.0
    for block in sorted(unit.blocks, key=lambda block: block.price):
        bottom_mw, top_mw = top_mw, top_mw + block.mw
        if (kw := min(to_kw(top_mw), high_kw) - max(to_kw(bottom_mw), low_kw)) > 0:
            yield block.price, kw


def medium_award(
    name: str, bidder: Medium, position: tuple[float, ...], zeta_up: float | None, zeta_down: float | None
) -> Award:
    """Upward reserve backs the right to be short, and downward reserve the right to be long."""
    schedule_mw, up_mw, down_mw = position
    rights = _right("up", bidder.up, up_mw, zeta_down), _right("down", bidder.down, down_mw, zeta_up)
    return Award(name, "medium", to_kw(schedule_mw), rights=tuple(right for right in rights if right.kw))


def _right(direction: Direction, bid: RightBid, mw: float, zeta: float | None) -> AwardedRight:
    # With no ζ, the rights called for no further reserve, and stand as cleared.
    scale = 1.0 if zeta is None else max(zeta, 0.0)
    sizes_kw = to_kw(mw), to_kw(scale * mw), to_kw(min(scale, 1.0) * mw)
    return AwardedRight(direction, to_cents(bid.price), to_cents(bid.capacity_price), *sizes_kw)


def small_awards(pool: Pool, joint: Award) -> list[Award]:
    means, variances = zip(*(g.forecast.moments() for g in pool.generators.values()), strict=True)
    shared = [_shares(right, variances) for right in joint.rights]
    return [
        Award(name, "small", schedule_kw, rights=tuple(r for r in rights if r.kw or r.physical_kw))
        for name, schedule_kw, *rights in zip(
            pool.generators, apportion(joint.schedule_kw, means), *shared, strict=True
        )
    ]


def _shares(right: AwardedRight, variances: tuple[float, ...]) -> list[AwardedRight]:
    parts = (apportion(kw, variances) for kw in (right.kw, right.physical_kw, right.nominal_kw))
    return [
        replace(right, kw=kw, physical_kw=physical_kw, nominal_kw=nominal_kw)
        for kw, physical_kw, nominal_kw in zip(*parts, strict=True)
    ]
