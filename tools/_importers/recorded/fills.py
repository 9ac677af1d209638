"""The trades behind the fills that one contract records at one instant.

A trade shows as two fills if both orders are in the file, and as one if the other is abroad. Opposite fills
whose limits cross are taken to be the two sides of one trade, made at the price of the order that was there
first.
"""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Fill:
    zone: str
    side: str
    price_cents: int  # the order's limit
    arrival: tuple[int, int]  # when the order took its place in the book
    kw: int
    unpaired_kw: int
    takers: list[tuple[str, int]] = field(
        default_factory=list
    )  # the zone and kW of each later order that met it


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
                resting.takers.append((taker.zone, kw))
                resting.unpaired_kw -= kw
                taker.unpaired_kw -= kw
