"""Energy is counted in whole Wh, and its exact worth in millionths of a cent: cents per MWh times Wh."""

from collections.abc import Iterable
from typing import Final

from lastgate.clearing._events import Activation, Awarded
from lastgate.exchange._vocabulary.units import divide

Step = tuple[int, int, int]  # start, end, kW

MICRO: Final = 1_000_000


def to_wh(kw_ms: int) -> int:
    return divide(kw_ms, 3600) if kw_ms % 3600 else kw_ms // 3600


def to_cents(microcents: int) -> int:
    return divide(microcents, MICRO)


def worth(kw_ms: int, price_cents: int) -> int:
    """In millionths of a cent, and short of any fraction of one, so that only `to_cents` rounds."""
    exact = kw_ms * price_cents
    return exact // 3600 if exact >= 0 else -(-exact // 3600)


def area(steps: Iterable[Step], start_ms: int, end_ms: int) -> int:
    """kW times milliseconds within a span, over steps that may overlap."""
    return sum(kw * (min(b, end_ms) - max(a, start_ms)) for a, b, kw in steps if a < end_ms and b > start_ms)


def awarded_wh(award: Awarded) -> int:
    return to_wh((award.sold_kw - award.bought_kw) * (award.end_ms - award.start_ms))


def awarded_cents(award: Awarded) -> int:
    return to_cents(awarded_wh(award) * award.price_cents)


def signed_kw(activation: Activation) -> int:
    return activation.kw if activation.direction == "up" else -activation.kw
