"""regelleistung.net's lists of bids for balancing energy, as regulating offers.

A product is a direction and a part of the German day: `POS_065` is up in its 65th quarter-hour, and
`NEG_16_20` down from 16:00 to 20:00. The lists are anonymous, so one member makes all the offers.
"""

import re
from collections import Counter
from datetime import timedelta
from functools import cache
from typing import Final
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from lastgate.exchange._vocabulary.units import QUARTER_MS, to_datetime, to_ms
from lastgate.tools._importers.intake import Intake, OfferRow, unread
from lastgate.tools._reading.cells import MONEY, Column, Number, Text, Time, Word, one_of
from lastgate.tools._reading.faults import Unreadable, quote
from lastgate.tools._reading.grid import Grid
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.table import Table

_MEMBER: Final = "providers"
_CLOCK: Final = ZoneInfo("Europe/Berlin")
_PRODUCT: Final = re.compile(r"(POS|NEG)_(?:(\d{3})|(\d\d)_(\d\d))", re.ASCII)
_PRICE: Final = "ENERGY_PRICE_[EUR/MWh]"
COLUMNS: Final = (
    Column("DELIVERY_DATE", Time(), aliases=("DATE_FROM",)),
    Column("PRODUCT", Text(str.upper)),
    Column("TYPE_OF_RESERVES", one_of("aFRR", "mFRR")),
    Column("COUNTRY", Text(str.upper), "DE"),
    Column(_PRICE, Number(2, unit=MONEY)),
    Column("ENERGY_PRICE_PAYMENT_DIRECTION", Word({"GRID_TO_PROVIDER": 1, "PROVIDER_TO_GRID": -1})),
    Column("ALLOCATED_CAPACITY_[MW]", Number(3)),
)


def read(source: Source, intake: Intake, grid: Grid) -> None:
    style = replace(intake.style, timezone=_CLOCK.key, currency="EUR")
    table = Table(source, COLUMNS, style, intake.findings, grid)
    intake.price_in("EUR")
    offers, left, numbers = [], Counter[str](), Counter[tuple[object, ...]]()
    delivery, zone = cache(_delivery), cache(intake.zone)
    for rows in table.blocks():
        intake.check_prices(table, rows, _PRICE)
        deliveries = table.build(rows, delivery, "DELIVERY_DATE", "PRODUCT")
        for when, _, product, kind, country, price, payment, kw in zip(
            deliveries, *rows.columns.values(), strict=True
        ):
            if not kw:
                left["{bid} with no allocated capacity"] += 1
                continue
            numbers[when, kind, country] += 1
            name = f"{kind}-{country}-{product}-{numbers[when, kind, country]}"
            # An up offer's price is what the provider gets, and a down offer's what it pays.
            start_ms, end_ms, direction = when
            price_cents = price * payment * (1 if direction == "up" else -1)
            offers.append(
                OfferRow(_MEMBER, name, zone(country), start_ms, end_ms, direction, price_cents, kw)
            )
    intake.offers += offers
    left.update(unread(table))
    intake.took_rows(source, "regelleistung.net energy bids", {"offer": offers}, left)


def _delivery(day_ms: int, product: str) -> tuple[int, int, str]:
    midnight = to_datetime(day_ms).astimezone(_CLOCK).replace(hour=0, minute=0, second=0, microsecond=0)
    if match := _PRODUCT.fullmatch(product):
        if match[2]:
            end_ms = to_ms(midnight) + int(match[2]) * QUARTER_MS
            start_ms = end_ms - QUARTER_MS
        else:
            start_ms, end_ms = (to_ms(midnight + timedelta(hours=int(hour))) for hour in match.group(3, 4))
        if to_ms(midnight) <= start_ms < end_ms <= to_ms(midnight + timedelta(days=1)):
            return start_ms, end_ms, "up" if match[1] == "POS" else "down"
    raise Unreadable(f"{quote(product)} is no product of that day, like POS_065 or NEG_16_20", "PRODUCT")
