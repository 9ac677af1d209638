"""The trades behind the fills that one contract records at one instant.

A trade shows as two fills if both orders are in the file, and as one if the other is abroad. Opposite fills
whose limits cross are taken to be the two sides of one trade, made at the price of the order that was there
first. Sides that were stamped a moment apart, or a moment after the order that made the trade, are brought
into one instant beforehand.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Final

from lastgate.tools._importers.recorded.revisions import ADD, CHANGE, FILLED, PART, SLICE, Revision

APART_MS: Final = 100  # at most, between the stamps of one trade's sides


@dataclass(slots=True, eq=False)
class Fill:
    side: str
    price_cents: int  # the order's limit
    unseen_price_cents: int  # of the part that has no other side in the file
    arrival: tuple[int, int]  # when the order took its place in the book
    kw: int
    unpaired_kw: int
    makers: list[tuple["Fill", int]] = field(default_factory=list)  # the earlier orders' that it took, and kW


def pair(fills: list[Fill]) -> None:
    """The latest order takes the best-priced of those before it, and so on back."""
    latest_first = sorted(fills, key=lambda fill: fill.arrival, reverse=True)
    best_first = {
        side: sorted((f for f in fills if f.side == side), key=lambda f: (sign * f.price_cents, f.arrival))
        for side, sign in (("sell", 1), ("buy", -1))
    }
    for taker in latest_first:
        for resting in best_first["sell" if taker.side == "buy" else "buy"]:
            buy, sell = (taker, resting) if taker.side == "buy" else (resting, taker)
            if not taker.unpaired_kw or buy.price_cents < sell.price_cents:
                break
            if resting.arrival < taker.arrival and (kw := min(taker.unpaired_kw, resting.unpaired_kw)):
                taker.makers.append((resting, kw))
                resting.unpaired_kw -= kw
                taker.unpaired_kw -= kw


def rejoined(instants: Iterator[list[Revision]]) -> Iterator[list[Revision]]:
    """Left apart, an order that traded as it came would stand at its limit for any bot to take."""
    return _joined(_joined(instants, _completes), _fills_arrival)


def _joined(
    instants: Iterator[list[Revision]], belongs: Callable[[list[Revision], list[Revision]], bool]
) -> Iterator[list[Revision]]:
    """An instant that belongs to its contract's last one becomes part of that one."""
    held: deque[list[Revision]] = deque()
    latest: dict[tuple[int, int], list[Revision]] = {}
    for instant in instants:
        first = instant[0]
        while held and held[0][0].time_ms < first.time_ms - APART_MS:
            yield held.popleft()
        before = latest.get((first.start_ms, first.end_ms))
        if before and first.time_ms - before[0].time_ms <= APART_MS and belongs(instant, before):
            before += (revision._replace(time_ms=before[0].time_ms) for revision in instant)
        else:
            latest[first.start_ms, first.end_ms] = instant
            held.append(instant)
    yield from held


def _completes(later: list[Revision], earlier: list[Revision]) -> bool:
    """Whether all that came later are fills, and each is opposite to all the earlier fills and crosses."""
    if any(revision.action not in (PART, FILLED) for revision in later):
        return False
    fills = [revision for revision in earlier if revision.action in (PART, FILLED)]
    return bool(fills) and all(_cross(one, other) for one in fills for other in later)


def _fills_arrival(later: list[Revision], earlier: list[Revision]) -> bool:
    """Whether all that came later is trading, and fills an order that was just added or changed."""
    if any(revision.action not in (PART, FILLED, SLICE) for revision in later):
        return False
    arrived = {revision.order for revision in earlier if revision.action in (ADD, CHANGE)}
    return any(revision.order in arrived and revision.action != SLICE for revision in later)


def _cross(one: Revision, other: Revision) -> bool:
    buy, sell = (one, other) if one.side == "buy" else (other, one)
    if buy.price_cents is None or sell.price_cents is None:
        return buy.side != sell.side
    return buy.side != sell.side and buy.price_cents >= sell.price_cents
