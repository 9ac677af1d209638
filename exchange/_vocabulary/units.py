"""Units. Every quantity is an integer: cents, kW, Wh, and milliseconds since 1970 in UTC.

Amounts are rounded once, to the cent, halves away from zero.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Final

MINUTE_MS: Final = 60_000
QUARTER_MS: Final = 15 * MINUTE_MS
HOUR_MS: Final = 60 * MINUTE_MS
DAY_MS: Final = 24 * HOUR_MS
NEVER: Final = 1 << 62
LAST_MS: Final = 7_258_118_400_000  # the year 2200; no market time lies beyond it
LOT_KW: Final = 100

_KW_MS_A_MWH: Final = 1000 * HOUR_MS
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_ONE_MS: Final = timedelta(milliseconds=1)


def divide(numerator: int, denominator: int) -> int:
    """The quotient for a positive denominator, with halves rounded away from zero."""
    if numerator >= 0:
        return (numerator + denominator // 2) // denominator
    return -((denominator // 2 - numerator) // denominator)


def apportion(total_kw: int, weights: Sequence[float]) -> list[int]:
    """Whole kW in proportion to the weights, which add up to the total: the largest remainders round up."""
    whole = sum(weights)
    exact = [total_kw * weight / whole if whole else total_kw / len(weights) for weight in weights]
    shares = [int(share) for share in exact]
    by_remainder = sorted(range(len(exact)), key=lambda index: shares[index] - exact[index])
    for index in by_remainder[: total_kw - sum(shares)]:
        shares[index] += 1
    return shares


def value_cents(price_cents: int, kw: int, length_ms: int) -> int:
    """What `kw` for `length_ms` costs at a price per MWh."""
    return divide(price_cents * kw * length_ms, _KW_MS_A_MWH)


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // _ONE_MS


def to_datetime(time_ms: int) -> datetime:
    return _EPOCH + time_ms * _ONE_MS


def iso(time_ms: int) -> str:
    """`2021-03-28T10:00:00Z`, with milliseconds only where there are any."""
    minute, ms = divmod(time_ms, MINUTE_MS)
    digits = str(100_000 + ms)
    if ms % 1000:
        return f"{_iso_minute(minute)}:{digits[1:3]}.{digits[3:]}Z"
    return f"{_iso_minute(minute)}:{digits[1:3]}Z"


@lru_cache(maxsize=4096)
def _iso_minute(minute: int) -> str:
    return to_datetime(minute * MINUTE_MS).isoformat(timespec="minutes")[:-6]


def money(cents: int) -> str:
    """An amount or a price with its two decimals: `-45.10`."""
    whole, part = divmod(abs(cents), 100)
    return f"{'-' if cents < 0 else ''}{whole}.{part:02}"


def decimal(value: int, places: int) -> str:
    """`value` shifted right by `places`, with no trailing zeros."""
    whole, part = divmod(abs(value), 10**places)
    return f"{'-' if value < 0 else ''}{whole}.{part:0{places}}".rstrip("0").rstrip(".")


def mw(kw: int) -> str:
    return decimal(kw, 3)


def mwh(wh: int) -> str:
    return decimal(wh, 6)
