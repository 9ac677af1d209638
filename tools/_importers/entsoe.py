"""ENTSO-E's documents: day-ahead and imbalance prices, imbalance volumes, and capacities.

Each is some series of points, and `_KINDS` says what they mean. Where series cover the same time, the first
by rank counts, and then the one whose resolution is nearest the market's period.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Final, NamedTuple

from lastgate.exchange._vocabulary.units import MINUTE_MS
from lastgate.tools._importers.documents import Document, Element, Step
from lastgate.tools._importers.intake import CapacityRow, Intake, PriceRow, netted
from lastgate.tools._importers.stated import MW, MWH

_GRAIN_MS: Final = 5 * MINUTE_MS
_HORIZON: Final = "contract_MarketAgreement.type"
_SEQUENCE: Final = "classificationSequence_AttributeInstanceComponent.position"
_INTRADAY: Final = "A07"
_HORIZONS: Final = (_INTRADAY, "A01", "", "A02", "A03", "A04")  # then daily, weekly, monthly and yearly
_AREA: Final = ("area_Domain.mRID", "controlArea_Domain.mRID")
_CATEGORIES: Final = {"": "balancing", "A04": "long", "A05": "short"}
_NEED_SIGNS: Final = {"A01": -1, "A02": 1, "A03": -1, "": -1}  # a surplus, a deficit, or a signed surplus


class _Figure(NamedTuple):
    start: int
    end: int
    zone: str
    subject: str  # what tells it from the zone's other figures: a kind of price, a direction, a neighbour
    value: int
    rank: tuple[int, ...] = ()


class _Kind(NamedTuple):
    title: str
    figures: Callable[[Document, Element, Intake], Iterator[_Figure]]
    take: Callable[[Document, Intake, str, list[_Figure], Counter[str]], None]
    wanted: Mapping[str, tuple[str, ...]]  # what a series has under these tags, if it has them


def read(document: Document, intake: Intake) -> None:
    kind = _KINDS[document.check_type(_KINDS, "ENTSO-E documents")]
    figures: list[_Figure] = []
    left = Counter[str]()
    for series in document.root.all("TimeSeries"):
        if reason := _unwanted(series, kind):
            left[f"{{curve}} {reason}"] += 1
        else:
            figures += kind.figures(document, series, intake)
    period_ms = intake.market.rules.period_minutes * MINUTE_MS
    figures.sort(key=lambda figure: (figure.rank, abs(figure.end - figure.start - period_ms)))
    kept = sorted(_without_overlaps(figures))
    noun = "price" if kind.take is _take_prices else "figure"
    left[f"{{step}} with no {noun}"] = document.gaps
    left[f"{{{noun}}} for times that another series covers"] = len(figures) - len(kept)
    kind.take(document, intake, f"ENTSO-E {kind.title}", kept, left)


def _unwanted(series: Element, kind: _Kind) -> str:
    if series.get("cancelledTS").upper() == "A01":
        return "marked as cancelled"
    for tag, codes in kind.wanted.items():
        if (code := series.get(tag).upper()) and code not in codes:
            reasons = {_HORIZON: "from intraday auctions", _SEQUENCE: "from a second auction"}
            return reasons.get(tag, f"with the <{tag}> {code}, which holds no {kind.title}")
    return ""


def _without_overlaps(best_first: Iterable[_Figure]) -> Iterator[_Figure]:
    covered = defaultdict[tuple[str, str], set[int]](set)
    for figure in best_first:
        grains = range(figure.start, figure.end, min(_GRAIN_MS, figure.end - figure.start))
        if (taken := covered[figure.zone, figure.subject]).isdisjoint(grains):
            taken.update(grains)
            yield figure


def _priced(document: Document, series: Element, intake: Intake, tag: str) -> Iterator[tuple[Step, int]]:
    document.check_unit(series, "MWH", "price_Measure_Unit.name", "price_Measurement_Unit.name")
    with document.at(series):
        intake.price_in(document.text(series, "currency_Unit.name"))
    for step in document.steps(series):
        price_cents = document.number(step.point, 2, tag)
        intake.check_price(document.source, price_cents, step.point.line)
        yield step, price_cents


def _area(document: Document, series: Element, intake: Intake) -> str:
    area = series.get(*_AREA) or document.root.get(*_AREA)
    return intake.zone(area) if area else intake.unnamed_zone(document.source)


def _day_ahead_prices(document: Document, series: Element, intake: Intake) -> Iterator[_Figure]:
    zone = intake.zone(document.text(series, "in_Domain.mRID"))
    for step, price_cents in _priced(document, series, intake, "price.amount"):
        yield _Figure(step.start_ms, step.end_ms, zone, "day-ahead", price_cents)


def _imbalance_prices(document: Document, series: Element, intake: Intake) -> Iterator[_Figure]:
    zone = _area(document, series, intake)
    for step, price_cents in _priced(document, series, intake, "imbalance_Price.amount"):
        category = document.code(step.point, "imbalance_Price.category", _CATEGORIES)
        yield _Figure(step.start_ms, step.end_ms, zone, category, price_cents)


def _imbalances(document: Document, series: Element, intake: Intake) -> Iterator[_Figure]:
    zone, sign = (
        _area(document, series, intake),
        document.code(series, "flowDirection.direction", _NEED_SIGNS),
    )
    for step, kw in document.quantities(series, "quantity", MWH):
        yield _Figure(step.start_ms, step.end_ms, zone, "short" if sign > 0 else "long", sign * kw)


def _capacities(document: Document, series: Element, intake: Intake) -> Iterator[_Figure]:
    from_zone, to_zone = (intake.zone(document.text(series, f"{end}_Domain.mRID")) for end in ("out", "in"))
    if from_zone == to_zone:
        raise document.fault(series, "a border lies between two different zones")
    horizon = series.get(_HORIZON).upper()
    if horizon != _INTRADAY:
        cause = "this is capacity from before the day-ahead auction, and all of it was taken as still free"
        document.warn(series, cause)
    rank = (
        _HORIZONS.index(horizon) if horizon in _HORIZONS else len(_HORIZONS),
        document.number(series, 0, _SEQUENCE) if series.get(_SEQUENCE) else 1,
    )
    for step, kw in document.quantities(series, "quantity", MW):
        yield _Figure(step.start_ms, step.end_ms, from_zone, to_zone, kw, rank)


def _take_prices(
    document: Document, intake: Intake, title: str, figures: list[_Figure], left: Counter[str]
) -> None:
    """A long and a short price that are equal are the balancing price too."""
    spans = defaultdict[tuple[str, int, int], dict[str, int]](dict)
    for figure in figures:
        spans[figure.zone, figure.start, figure.end][figure.subject] = figure.value
    rows = []
    for span, prices in spans.items():
        if "long" in prices and prices["long"] == prices.get("short"):
            prices.setdefault("balancing", prices["long"])
        rows.append(PriceRow(*span, *map(prices.get, ("day-ahead", "balancing", "long", "short"))))
    intake.took_prices(document.source, title, rows, left)


def _take_needs(
    document: Document, intake: Intake, title: str, figures: list[_Figure], left: Counter[str]
) -> None:
    rows = netted((figure.zone, figure.start, figure.end, figure.value) for figure in figures)
    intake.needs += rows
    intake.took_rows(document.source, title, {"need": rows}, left)


def _take_capacities(
    document: Document, intake: Intake, title: str, figures: list[_Figure], left: Counter[str]
) -> None:
    rows = [CapacityRow(f.zone, f.subject, f.start, f.end, f.value) for f in figures]
    intake.capacities += rows
    intake.took_rows(document.source, title, {"capacity figure": rows}, left)


_KINDS: Final = {
    "A44": _Kind(
        "day-ahead prices",
        _day_ahead_prices,
        _take_prices,
        {"businessType": ("A62",), _HORIZON: ("A01",), _SEQUENCE: ("1",)},
    ),
    "A85": _Kind("imbalance prices", _imbalance_prices, _take_prices, {"businessType": ("A19",)}),
    "A86": _Kind("imbalance volumes", _imbalances, _take_needs, {"businessType": ("A19",)}),
    "A31": _Kind("offered capacities", _capacities, _take_capacities, {"businessType": ("A31",)}),
    "A61": _Kind("forecast capacities", _capacities, _take_capacities, {"businessType": ("A27",)}),
}
