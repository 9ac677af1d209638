"""ENTSO-E's A44 documents: day-ahead prices.

Under curve type A03 a price holds until the next point, or the period's end; otherwise a missing point is a
gap. Where series cover the same time, the first auction counts, and then the resolution nearest the
market's period.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from lastgate.exchange._vocabulary.units import MINUTE_MS
from lastgate.tools._importers.documents import Document, Element
from lastgate.tools._importers.intake import Intake, PriceRow, extent
from lastgate.tools._reading.faults import counted, quote

_DAILY = "A01"
_UNTIL_NEXT_POINT = "A03"
_GRAIN_MS = 5 * MINUTE_MS


def read(document: Document, intake: Intake) -> None:
    root, left = document.root, Counter[str]()
    if root.get("type").upper() != "A44":
        raise document.fault(
            root, f"its type is {quote(root.get('type'))}; only A44, day-ahead prices, is read"
        )
    ranked: list[tuple[str, PriceRow]] = []
    for series in root.all("TimeSeries"):
        if series.get("contract_MarketAgreement.type").upper() in ("", _DAILY):
            auction = series.get("classificationSequence_AttributeInstanceComponent.position") or "1"
            ranked += [(auction, row) for row in _prices(document, series, intake, left)]
        else:
            left["{price curve} from intraday auctions"] += 1
    period_ms = intake.market.rules.period_minutes * MINUTE_MS
    ranked.sort(key=lambda entry: (entry[0], abs(entry[1].end - entry[1].start - period_ms)))
    rows = sorted(_without_overlaps([row for _, row in ranked]), key=lambda row: (row.start, row.zone))
    left["{price} for times that another series covers"] = len(ranked) - len(rows)
    intake.prices += rows
    intake.took(document.source, "ENTSO-E day-ahead prices", counted(len(rows), "price") + extent(rows), left)


def _prices(document: Document, series: Element, intake: Intake, left: Counter[str]) -> Iterator[PriceRow]:
    zone = intake.zone(document.text(series, "in_Domain.mRID"))
    document.check_unit(series, "MWH", "price_Measure_Unit.name", "price_Measurement_Unit.name")
    with document.at(series):
        intake.price_in(document.text(series, "currency_Unit.name"))
    holds = series.get("curveType").upper() == _UNTIL_NEXT_POINT
    for period in document.periods(series):
        missing = period.steps
        for first, following in pairwise([*period.points, period.steps]):
            price_cents = document.number(period.points[first], 2, "price.amount")
            for step in range(first, following if holds else first + 1):
                start_ms = period.start_ms + step * period.step_ms
                missing -= 1
                yield PriceRow(zone, start_ms, start_ms + period.step_ms, price_cents, None)
        left["{step} with no price"] += missing


def _without_overlaps(best_first: list[PriceRow]) -> Iterator[PriceRow]:
    covered: set[tuple[str, int]] = set()
    for row in best_first:
        grains = [(row.zone, at_ms) for at_ms in range(row.start, row.end, _GRAIN_MS)]
        if covered.isdisjoint(grains):
            covered.update(grains)
            yield row
