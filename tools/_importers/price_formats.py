"""The tables of prices that people download, as data for `price_tables`."""

import re
from collections.abc import Mapping
from typing import Final, NamedTuple

from lastgate.tools._importers.areas import SPELLINGS

_CURRENCY: Final = "(?P<currency>euro|[a-z]{3}|€|£)"
_ZONE: Final = f"(?P<zone>{'|'.join(re.sub('[ /()-]+', ' ', name).strip() for name in SPELLINGS)})"


class PriceFormat(NamedTuple):
    """The headings of times may end with their clock, as `MTU (UTC)` does.

    The pattern of a heading of prices may catch a `zone` and a `currency`. A space in it stands for any
    punctuation, or none.
    """

    publisher: str
    starts: Mapping[str, int]  # the heading of a row's start, and the minutes that it suggests
    prices: Mapping[str, str]  # patterns, by their column in prices.csv
    ends: tuple[str, ...] = ()
    has_spans: bool = False  # the start's cell holds the end too: `31/01/2024 18:00 - 31/01/2024 19:00`
    timezone: str = ""  # where the heading names no clock; without one, the market's
    areas: tuple[str, ...] = ()  # the heading over each row's zone
    lookalike: str = ""  # in the name of a download that has the same headings over other prices


FORMATS: Final = (
    PriceFormat(
        "Energinet",
        starts={"Hour": 60, "Time": 15},
        prices={
            "day_ahead_price": f"(spot|day ahead) price {_CURRENCY}",
            "balancing_price": f"(imbalance|balancing power consumption) price {_CURRENCY}",
        },
        areas=("PriceArea",),
    ),
    PriceFormat(
        "ENTSO-E",
        starts={"MTU": 60},
        prices={"day_ahead_price": f"day ahead price( ({_CURRENCY}|currency) mwh)?"},
        has_spans=True,
        areas=("Area",),
    ),
    PriceFormat(
        "Nord Pool",
        starts={"Delivery Start": 60},
        ends=("Delivery End",),
        prices={
            "day_ahead_price": f"{_ZONE} price {_CURRENCY}( mwh)?",
            "balancing_price": f"{_ZONE} imbalance price {_CURRENCY}( mwh)?",
        },
        lookalike="IntradayAuction",
    ),
    PriceFormat(
        "SMARD",
        starts={"Datum von": 60, "Start date": 60},
        ends=("Datum bis", "End date"),
        prices={"day_ahead_price": f"{_ZONE} {_CURRENCY} mwh.*"},
        timezone="Europe/Berlin",
    ),
)
