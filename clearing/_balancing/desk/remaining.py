"""What earlier rounds have left of the offers, units, network and needs, throughout a span of a period."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from lastgate.clearing._balancing.desk.offers import Span
from lastgate.clearing._balancing.desk.period import Period, Run
from lastgate.clearing._balancing.problem import SIGN, Headroom, Link, UnitKey, parts_before, unit_of
from lastgate.clearing._events import ListedOffer
from lastgate.exchange._vocabulary.profile import Profile


def offers_left(period: Period, offers: list[ListedOffer], span: Span) -> list[ListedOffer]:
    """An offer that runs throughout has met its minimum. An exclusive group is spent for the whole period."""
    if not period.activations:
        return offers
    runs = _runs_by_offer(period)
    chosen = {(o.member, o.exclusive): o.offer for o in offers if o.exclusive and (o.member, o.offer) in runs}
    before = parts_before(offers)
    left: dict[int, ListedOffer] = {}
    blocked = set()  # those that cannot run in full throughout, which bars the parts after them
    for index, offer in enumerate(offers):
        if offer.exclusive and chosen.get((offer.member, offer.exclusive), offer.offer) != offer.offer:
            blocked.add(index)
        elif (offer.member, offer.offer) not in runs:
            left[index] = offer
        else:
            least_kw, most_kw = _extremes(runs[offer.member, offer.offer], span)
            rest = replace(offer, kw=offer.kw - most_kw, min_kw=0 if least_kw else offer.min_kw)
            if rest.kw >= max(rest.min_kw, 1):
                left[index] = rest
            if least_kw != most_kw:
                blocked.add(index)
    for index, earlier in before.items():  # in the order of the parts
        if earlier in blocked:
            blocked.add(index)
            left.pop(index, None)
    return list(left.values())


def headrooms_left(period: Period, offers: list[ListedOffer], span: Span) -> list[Headroom]:
    """For each unit that has limits and offers. Its schedule counts as its mean over the period.

    Limits always leave room for committed reserves, or their owner could withdraw them that way.
    """
    if not period.limits:
        return []
    by_offer = _runs_by_offer(period)
    runs: dict[UnitKey, list[Run]] = defaultdict(list)
    reserves_kw: dict[UnitKey, Counter[str]] = defaultdict(Counter)
    for offer in offers:
        if offer.stage == "reserve":
            reserves_kw[unit_of(offer)][offer.direction] += offer.kw
        sign = SIGN[offer.direction]
        runs[unit_of(offer)] += [
            (a, b, sign * kw) for a, b, kw in by_offer.get((offer.member, offer.offer), ())
        ]
    headrooms = []
    for (member, zone, unit), unit_runs in runs.items():
        if limits := period.limits.get(member, {}).get(zone, {}).get(unit):
            schedule = period.schedules.get(member, {}).get(zone, {}).get(unit, Profile())
            scheduled_kw = period.mean_kw(schedule.area(*period.span))
            least_kw = max(kw for _, _, kw in limits.min_kw.steps) - scheduled_kw
            most_kw = min(kw for _, _, kw in limits.max_kw.steps) - scheduled_kw
            if committed_kw := reserves_kw.get((member, zone, unit)):
                least_kw, most_kw = min(least_kw, -committed_kw["down"]), max(most_kw, committed_kw["up"])
            headrooms.append(
                Headroom((member, zone, unit), least_kw, most_kw).after(*_extremes(unit_runs, span))
            )
    return headrooms


def links_left(period: Period, span: Span) -> list[Link]:
    return [path.link.carrying(*_extremes(path.runs, span)) for path in period.paths]


def needs_left(period: Period, span: Span) -> tuple[int, dict[str, int]]:
    """What is uncovered in each zone as the span starts, and until when within it all of that holds."""
    until_ms, left_kw = span[1], {}
    for zone, tally in period.tallies.items():
        changes = _changes(tally.uncovered_runs, span)
        if kw := changes.pop(span[0]):
            left_kw[zone] = kw
        until_ms = min([until_ms, *(time_ms for time_ms, change in changes.items() if change)])
    return until_ms, left_kw


def _runs_by_offer(period: Period) -> dict[tuple[str, str], list[Run]]:
    runs: dict[tuple[str, str], list[Run]] = {}
    for each in period.activations:
        runs.setdefault((each.member, each.offer), []).append((each.start_ms, each.end_ms, each.kw))
    return runs


def _changes(runs: Iterable[Run], span: Span) -> dict[int, int]:
    """The sum of the runs as a span starts, and by how much it changes at each time within it."""
    changes = {span[0]: 0}
    for start_ms, end_ms, kw in runs:
        for time_ms, change in ((max(start_ms, span[0]), kw), (max(end_ms, span[0]), -kw)):
            if time_ms < span[1]:
                changes[time_ms] = changes.get(time_ms, 0) + change
    return changes


def _extremes(runs: Iterable[Run], span: Span) -> tuple[int, int]:
    """The least and the most that the runs add up to within a span."""
    changes, levels = _changes(runs, span), [0]
    for time_ms in sorted(changes):
        levels.append(levels[-1] + changes[time_ms])
    return min(levels[1:]), max(levels[1:])
