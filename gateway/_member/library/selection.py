"""The cheapest set of displayed orders that buys or sells an exact quantity.

In a crossed book it pays to take both sides. So start from having sold to every bid: then each order is a
way to buy, by taking an ask or by leaving a bid, and the cheapest ways go first. Where orders must be taken
whole, that overshoots, and a knapsack finds the cheapest swaps that end on the quantity.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import gcd

from lastgate.exchange._vocabulary.units import HOUR_MS, LOT_KW, value_cents
from lastgate.gateway._member.library.units import from_cents, from_kw, span_ms, to_cents, to_kw, to_lots_kw
from lastgate.gateway._member.library.values import Book, Number, Quote


@dataclass(frozen=True, slots=True)
class Selection:
    """Orders for `Market.hit_all`, each cut to the MW to take. `cost` is money paid, less money received."""

    quotes: tuple[Quote, ...]
    cost: Decimal


def cheapest(book: Book, mw: Number, *, whole: bool = False) -> Selection | None:
    """The cheapest way to buy `mw` net, or if it is negative, the best way to sell. None if there is no way.

    With `whole`, and always for a block, no order is taken in part. Own orders are left out. Among equal
    costs it trades the least.
    """
    start_ms, end_ms = span_ms(book.contract)
    # At one price, leave the last bid first, and any bid before taking an ask.
    quotes = [quote for quote in (*reversed(book.bids), *book.asks) if not quote.own]
    quotes.sort(key=lambda quote: quote.price)
    sizes_kw = [to_kw(quote.mw) for quote in quotes]
    bids_kw = sum(kw for quote, kw in zip(quotes, sizes_kw, strict=True) if quote.side == "buy")
    wanted_kw = to_lots_kw(mw) + bids_kw
    if not 0 <= wanted_kw <= sum(sizes_kw):
        return None
    bought_kw: list[int] | None = _in_order(sizes_kw, wanted_kw)
    if whole or end_ms - start_ms > HOUR_MS:
        cent = sum(sizes_kw) // gcd(LOT_KW, *sizes_kw) + 1  # outweighs any difference in volume
        ranks = [to_cents(quote.price) * cent + (quote.side == "sell") for quote in quotes]
        bought_kw = _whole(sizes_kw, ranks, wanted_kw)
    if bought_kw is None:
        return None
    taken, cents = [], 0
    for quote, size_kw, kw in zip(quotes, sizes_kw, bought_kw, strict=True):
        if signed_kw := kw if quote.side == "sell" else kw - size_kw:
            taken.append(replace(quote, mw=from_kw(abs(signed_kw))))
            cents += value_cents(to_cents(quote.price), signed_kw, end_ms - start_ms)
    return Selection(tuple(taken), from_cents(cents))


def _in_order(sizes: Sequence[int], wanted: int) -> list[int]:
    parts = []
    for size in sizes:
        parts.append(min(size, wanted))
        wanted -= parts[-1]
    return parts


def _whole(sizes: Sequence[int], ranks: Sequence[int], wanted: int) -> list[int] | None:
    """Each size or nothing, summing to `wanted` at the least sum of size times rank. Ranks ascend."""
    parts = _in_order(sizes, wanted)
    split = next((place for place, size in enumerate(sizes) if 0 < parts[place] < size), None)
    if split is None:
        return parts
    unit = gcd(*sizes)
    if wanted % unit or not _can_sum([size // unit for size in sizes], wanted // unit):
        return None
    missing, parts[split] = parts[split], 0
    # Against the split order's rank, every swap away from the cheapest-first choice costs something.
    swaps = sorted(
        (abs(rank - ranks[split]) * size // unit, place, (-size if place < split else size) // unit)
        for place, (size, rank) in enumerate(zip(sizes, ranks, strict=True))
    )
    for place in _cheapest_swaps(swaps, missing // unit):
        parts[place] = sizes[place] - parts[place]
    return parts


def _can_sum(sizes: Sequence[int], wanted: int) -> bool:
    sums = 1  # bit n says that some of the sizes sum to n
    for size in sizes:
        sums |= sums << size
    return bool(sums >> wanted & 1)


def _cheapest_swaps(swaps: Sequence[tuple[int, int, int]], missing: int) -> list[int]:
    """Of (cost, place, change), cheapest first: the places whose changes make up `missing` at least cost."""
    import numpy as np

    never = sum(cost for cost, _, _ in swaps) + 1
    kind = np.int64 if never < 1 << 62 else object
    costs, lowest = np.zeros(1, kind), 0  # the least cost of each sum of changes, from the lowest sum up
    steps = []
    for cost, place, change in swaps:
        if missing - lowest < len(costs) and costs[missing - lowest] <= cost:
            break  # this swap alone costs as much as the best so far
        padding = np.full(abs(change), never, kind)
        without = np.concatenate((costs, padding) if change > 0 else (padding, costs))
        swapped = np.concatenate((padding, costs + cost) if change > 0 else (costs + cost, padding))
        costs, lowest = np.minimum(without, swapped), lowest + min(change, 0)
        steps.append((place, change, lowest, np.packbits(swapped < without, bitorder="little")))
    places = []
    for place, change, lowest, used in reversed(steps):
        byte, bit = divmod(missing - lowest, 8)
        if used[byte] >> bit & 1:
            places.append(place)
            missing -= change
    return places
