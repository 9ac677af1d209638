"""One period's figures for the bots' part of the report, in the form that series.py describes.

A contract goes with the period in which it starts, and only if a bot traded it. Its times are seconds.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Final, TypeVar

from lastgate.clearing._settlement import Settled
from lastgate.exchange._vocabulary.events import Trade
from lastgate.exchange._vocabulary.units import MINUTE_MS, divide

T = TypeVar("T")
Point = tuple[int, int, int]  # time, price, kW sold

_MOST_POINTS: Final = 300


def holdings(settled: Settled, places: dict[str, int]) -> Iterator[tuple[object, ...]]:
    for each in settled.holdings:
        quarters = [(q.agreed_wh, q.delivered_wh, q.stored_wh) for q in each.quarters]
        yield each.member, places[each.zone], each.booked_cents, each.open_cents, quarters


def dealings(settled: Settled, places: dict[str, int]) -> Iterator[tuple[object, ...]]:
    for trading in settled.period.contracts if settled.holdings else ():
        if trading.start_ms < settled.period.start_ms:
            continue
        span = trading.start_ms // MINUTE_MS, trading.end_ms // MINUTE_MS
        for zone, fills in sorted(_fills(trading.trades).items()):
            trades = [t for t in trading.trades if zone in (t.buyer_zone, t.seller_zone)]
            others = [t for t in trades if not (t.buyer_is_bot or t.seller_is_bot)] or trades
            yield (
                places[zone],
                trading.contract,
                *span,
                divide(sum(t.price_cents * t.kw for t in others), sum(t.kw for t in others)),
                _thinned([(t.time_ms // 1000, t.price_cents) for t in others]),
                _thinned(
                    [(t.time_ms // 1000, *t.spread) for t in trades if t.spread and t.buyer_zone == zone]
                ),
                [(member, _merged(own)) for member, own in fills.items()],
            )


def _fills(trades: list[Trade]) -> dict[str, dict[str, list[Point]]]:
    """By zone, then bot."""
    found: defaultdict[str, defaultdict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for t in trades:
        if t.buyer_is_bot:
            found[t.buyer_zone][t.buyer].append((t.time_ms // 1000, t.price_cents, -t.kw))
        if t.seller_is_bot:
            found[t.seller_zone][t.seller].append((t.time_ms // 1000, t.price_cents, t.kw))
    return dict(found)


def _runs(points: Sequence[T]) -> Iterator[Sequence[T]]:
    size = -(-len(points) // _MOST_POINTS) or 1
    return (points[at : at + size] for at in range(0, len(points), size))


def _thinned(points: Sequence[T]) -> list[T]:
    return [run[-1] for run in _runs(points)]


def _merged(fills: list[Point]) -> list[tuple[int, float, int]]:
    """Where they are too many to draw, neighbours on one side become one fill at their mean price."""
    merged = []
    for run in _runs(fills):
        for side in (-1, 1):
            if own := [fill for fill in run if fill[2] * side > 0]:
                kw = sum(fill[2] for fill in own)
                cents = own[0][1] if len(own) == 1 else round(sum(f[1] * f[2] for f in own) / kw, 3)
                merged.append((own[-1][0], cents, kw))
    return sorted(merged, key=lambda fill: fill[0])
