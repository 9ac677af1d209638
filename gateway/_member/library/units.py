"""Between a bot's numbers and the wire's integers. Nothing on its way in is rounded, unless by `to_tick`.

A float stands for the shortest decimal that spells it, so 45.1 is 45.10, and 0.1 + 0.2 is off every tick.
"""

from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from numbers import Integral, Rational, Real
from typing import Any, Final, Literal, TypedDict

from lastgate.exchange._vocabulary import units as _units
from lastgate.gateway._member.library.values import Delivery, Number, Refused

When = datetime | timedelta  # a time, or so long from now

_MOST_DIGITS: Final = 12
_NOISE: Final = Fraction(1, 10**6)  # of a tick: what arithmetic on floats leaves behind


class Where(TypedDict):
    zone: str
    start_ms: int
    end_ms: int


def to_tick(
    *,
    price: Number | None = None,
    mw: Number | None = None,
    mwh: Number | None = None,
    rounding: Literal["nearest", "down", "up"] = "nearest",
) -> Decimal:
    """One of a price, an order's MW or a reading's MWh, rounded so that the market takes it.

    Halves go away from zero. "down" gives no more than the number, and "up" no less, a float's noise aside.
    """
    given = [each for each in (("price", price, 2), ("mw", mw, 1), ("mwh", mwh, 6)) if each[1] is not None]
    if len(given) != 1:
        raise TypeError("to_tick takes one of price=, mw= and mwh=")
    [(name, value, places)] = given
    number = _decimal(value, name)
    if not number.is_finite() or (number and number.adjusted() >= _MOST_DIGITS):
        raise ValueError(f"{name} must be a number of at most {_MOST_DIGITS} digits, not {value!r}")
    exact = Fraction(number if number.adjusted() > -30 else 0) * 10**places
    match rounding:
        case "nearest":
            ticks = _units.divide(exact.numerator, exact.denominator)
        case "down":
            ticks = floor(exact + _NOISE)
        case "up":
            ticks = ceil(exact - _NOISE)
        case _:
            raise ValueError(f'rounding is "nearest", "down" or "up", not {rounding!r}')
    return Decimal(f"{ticks}e-{places}")


def to_cents(price: Number, name: str = "price") -> int:
    return _ticks(price, 2, name, "bad_price")


def to_lots_kw(mw: Number, name: str = "mw") -> int:
    return _ticks(mw, 1, name, "bad_quantity") * _units.LOT_KW


def to_kw(mw: Number, name: str = "mw") -> int:
    return _ticks(mw, 3, name, "bad_quantity")


def to_wh(mwh: Number, name: str) -> int:
    return _ticks(mwh, 6, name, "bad_quantity")


def to_ppm(ratio: Number, name: str) -> int:
    return _ticks(ratio, 6, name, "bad_quantity")


@lru_cache(maxsize=1 << 14)
def from_cents(cents: int) -> Decimal:
    return Decimal(_units.money(cents))


@lru_cache(maxsize=1 << 14)
def from_kw(kw: int) -> Decimal:
    return Decimal(_units.mw(kw))


def to_ms(moment: datetime) -> int:
    if not isinstance(moment, datetime):
        raise TypeError(f"a time is a datetime, not {moment!r}")
    if moment.utcoffset() is None:
        raise ValueError(f"{moment} has no time zone: give it tzinfo=market.timezone, or UTC")
    return _units.to_ms(moment)


def when_ms(when: When, now_ms: int) -> int:
    return now_ms + when // timedelta(milliseconds=1) if isinstance(when, timedelta) else to_ms(when)


def span_ms(delivery: Delivery) -> tuple[int, int]:
    if not isinstance(delivery, Delivery):
        raise TypeError(f"expected a Contract or a Delivery, not {delivery!r}: see market.contract()")
    start_ms, end_ms = to_ms(delivery.start), to_ms(delivery.end)
    if end_ms <= start_ms:
        raise Refused("bad_time", "a delivery ends after it starts")
    return start_ms, end_ms


def where(delivery: Delivery) -> Where:
    """The fields by which a command names a delivery."""
    start_ms, end_ms = span_ms(delivery)
    return Where(zone=delivery.zone, start_ms=start_ms, end_ms=end_ms)


def _ticks(value: Number, places: int, name: str, reason: str) -> int:
    number = _decimal(value, name)
    if not number.is_finite() or (number and number.adjusted() >= _MOST_DIGITS):
        raise Refused(reason, f"{name} must be a number of at most {_MOST_DIGITS} digits, not {value!r}")
    if not number:
        return 0
    if number.adjusted() >= -places:
        numerator, denominator = number.as_integer_ratio()
        ticks, rest = divmod(numerator * 10**places, denominator)
        if not rest:
            return int(ticks)
    tick = _units.decimal(1, places)
    raise Refused(reason, f"{name} {value} is not a multiple of {tick}: see lastgate.gateway.to_tick")


def _decimal(value: Any, name: str) -> Decimal:
    if isinstance(value, float):
        return Decimal(repr(float(value)))
    if isinstance(value, Integral) and not isinstance(value, bool):
        return Decimal(int(value))
    if not isinstance(value, str | Decimal):
        if isinstance(value, Real) and not isinstance(value, Rational):
            return Decimal(str(value))  # numpy's other floats, each as short as its own precision allows
        if getattr(value, "shape", None) == () and type(scalar := value[()]) is not type(value):
            return _decimal(scalar, name)
        raise TypeError(f"{name} is an int, a float, a str, a Decimal or a number of numpy's, not {value!r}")
    try:
        return Decimal(value)
    except InvalidOperation:
        return Decimal("NaN")
