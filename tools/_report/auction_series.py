"""One auction's curves for the report's script, in cents and kW. auctions.js names the places."""

from bisect import bisect_left
from typing import Final

from lastgate.clearing._events import AuctionCleared
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import MINUTE_MS
from lastgate.tools._report.series import to_json

Steps = list[tuple[int, int]]

_NEAR_STEPS: Final = 25  # on each side of the price
_FAR_STEPS: Final = 15


def auction_part(event: AuctionCleared, rules: Rules) -> bytes:
    places = {zone: place for place, zone in enumerate(rules.zones)}
    rows = [
        (
            places[c.zone], c.start_ms // MINUTE_MS, c.price_cents, c.sold_kw, c.bought_kw, c.blocks_sold_kw,
            c.blocks_bought_kw, _thinned(c.sells, c.price_cents, 1), _thinned(c.buys, c.price_cents, -1),
        )
        for c in event.crossings
    ]  # fmt: skip
    return to_json((event.auction, rows)) + b",\n" if rows else b""


def _thinned(steps: Steps, price_cents: int, sign: int) -> Steps:
    """Far from the price, neighbouring steps are merged, at the price of the last."""
    at = bisect_left(steps, sign * price_cents, key=lambda step: sign * step[0])
    first, last = max(0, at - _NEAR_STEPS), at + _NEAR_STEPS
    return _merged(steps[:first]) + steps[first:last] + _merged(steps[last:])


def _merged(steps: Steps) -> Steps:
    size = -(-len(steps) // _FAR_STEPS) or 1
    runs = (steps[at : at + size] for at in range(0, len(steps), size))
    return [(run[-1][0], sum(kw for _, kw in run)) for run in runs]
