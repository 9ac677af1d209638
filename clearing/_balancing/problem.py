"""One round of balancing as the solver sees it: plain data that nobody changes once it is posed."""

from collections.abc import Iterable
from typing import Final

from msgspec import Struct

from lastgate.clearing._events import ListedOffer

SIGN: Final = {"up": 1, "down": -1}

UnitKey = tuple[str, str, str]  # member, zone, unit


class Link(Struct, frozen=True):
    """A border, or with a susceptance a line, and how much more it can carry each way.

    None is no limit. The room is negative on a line that is already overloaded.
    """

    from_zone: str
    to_zone: str
    forward_kw: int | None
    backward_kw: int | None
    susceptance: float | None = None

    def carrying(self, least_kw: int, most_kw: int) -> "Link":
        """What is left beside a flow that varies between two values."""
        forward_kw = None if self.forward_kw is None else self.forward_kw - most_kw
        backward_kw = None if self.backward_kw is None else self.backward_kw + least_kw
        return Link(self.from_zone, self.to_zone, forward_kw, backward_kw, self.susceptance)

    def joins(self) -> bool:
        """Whether it has any capacity, in either direction."""
        return self.forward_kw != 0 or self.backward_kw != 0

    def overload_kw(self) -> int:
        return -min(0, self.forward_kw or 0, self.backward_kw or 0)


class Headroom(Struct, frozen=True):
    """The bounds on a unit's net activation. A unit that they exclude at zero may also be left alone."""

    unit: UnitKey
    least_kw: int
    most_kw: int

    def allows(self, net_kw: int) -> bool:
        return self.least_kw <= net_kw <= self.most_kw

    def after(self, least_kw: int, most_kw: int) -> "Headroom":
        """What is left beside a net activation that varies between two values."""
        return Headroom(self.unit, self.least_kw - least_kw, self.most_kw - most_kw)


class Problem(Struct, frozen=True, kw_only=True):
    """Only zones with a day-ahead price have needs and offers. Energy may still pass through the others."""

    start_ms: int = 0
    round: int = 0
    zones: list[str]
    day_ahead_cents: dict[str, int]
    needs_kw: dict[str, int]
    offers: list[ListedOffer]  # what is left of them, earliest first
    links: list[Link] = []
    headrooms: list[Headroom] = []
    positions_kw: dict[str, int] = {}  # at the gate of a DC network: they load the lines first
    carried_kw: dict[str, int] = {}  # the part of the needs that earlier rounds left uncovered
    prices_scarcity: bool = False
    stages: bool = False
    time_limit_ms: int = 10_000

    def is_idle(self) -> bool:
        """Whether doing nothing is best: no need, no overload, and no down offer priced above an up offer."""
        if any(self.needs_kw.values()) or any(link.overload_kw() for link in self.links):
            return False
        ups = [offer.price_cents for offer in self.offers if offer.direction == "up"]
        downs = [offer.price_cents for offer in self.offers if offer.direction == "down"]
        return not ups or not downs or max(downs) <= min(ups)


def unit_of(offer: ListedOffer) -> UnitKey:
    return offer.member, offer.zone, offer.unit


def merit(offer: ListedOffer) -> int:
    """What an offer costs the operator per MWh: lower is better in both directions."""
    return SIGN[offer.direction] * offer.price_cents


def parts_before(offers: list[ListedOffer]) -> dict[int, int]:
    """For each part of a multipart offer but the first, where the part before it is. Both are indices."""
    before: dict[int, int] = {}
    last: dict[tuple[str, str, str], int] = {}
    for _, index in sorted((merit(offer), index) for index, offer in enumerate(offers) if offer.multipart):
        group = offers[index].member, offers[index].direction, offers[index].multipart
        if group in last:
            before[index] = last[group]
        last[group] = index
    return before


def islands(zones: Iterable[str], links: Iterable[Link]) -> list[list[str]]:
    """The zones that the links join, each group led by its first zone."""
    neighbours: dict[str, list[str]] = {zone: [] for zone in zones}
    for link in links:
        neighbours[link.from_zone].append(link.to_zone)
        neighbours[link.to_zone].append(link.from_zone)
    found = []
    seen = set()
    for first in neighbours:
        if first in seen:
            continue
        seen.add(first)
        island = [first]
        for zone in island:
            reached = [other for other in dict.fromkeys(neighbours[zone]) if other not in seen]
            seen.update(reached)
            island += reached
        found.append(island)
    return found
