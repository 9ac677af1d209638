"""The fallback, which needs no solver: each zone covers its own need, best price first, then earliest.

An offer's own conditions still hold. The last offer taken sets the zone's price.
"""

from lastgate.clearing._balancing.problem import SIGN, Headroom, Problem, merit, parts_before, unit_of
from lastgate.clearing._commands import Dispatch
from lastgate.clearing._events import ListedOffer


def by_merit_order(problem: Problem) -> Dispatch:
    offers = problem.offers
    open_kw = dict(problem.needs_kw)
    prices_cents = dict(problem.day_ahead_cents)
    headrooms = {room.unit: room for room in problem.headrooms}
    before = parts_before(offers)
    used_groups = set()
    taken: dict[int, int] = {}
    for index, offer in sorted(enumerate(offers), key=lambda entry: merit(entry[1])):
        if offer.exclusive and (offer.member, offer.exclusive) in used_groups:
            continue
        if index in before and taken.get(before[index]) != offers[before[index]].kw:
            continue
        sign, room = SIGN[offer.direction], headrooms.get(unit_of(offer))
        if kw := most_kw(offer, sign * open_kw.get(offer.zone, 0), room):
            taken[index] = kw
            open_kw[offer.zone] -= sign * kw
            prices_cents[offer.zone] = offer.price_cents
            used_groups.add((offer.member, offer.exclusive))
            if room:
                headrooms[room.unit] = room.after(sign * kw, sign * kw)
    return Dispatch(
        [(offers[index].member, offers[index].offer, kw) for index, kw in sorted(taken.items())],
        prices_cents,
        {zone: kw for zone, kw in open_kw.items() if kw},
        [0] * len(problem.links),
    )


def most_kw(offer: ListedOffer, wanted_kw: int, room: Headroom | None) -> int:
    """The most that an offer can give of what is wanted, within its minimum and its unit's limits."""
    kw = min(offer.kw, wanted_kw)
    if room:
        kw = min(kw, room.most_kw if offer.direction == "up" else -room.least_kw)
        if not room.allows(SIGN[offer.direction] * kw):
            return 0
    return kw if kw >= max(offer.min_kw, 1) else 0
