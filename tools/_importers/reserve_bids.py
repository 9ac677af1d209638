"""ReserveBid documents: regulating offers. Whatever a bid says that the market does not honour is named."""

from collections import Counter
from collections.abc import Iterator
from typing import Final, TypeVar

from lastgate.tools._importers.documents import Document, Element
from lastgate.tools._importers.intake import Intake, OfferRow, extent
from lastgate.tools._reading.faults import counted, quote

T = TypeVar("T")

_DIRECTIONS: Final = {"A01": "up", "A02": "down"}
_DIVISIBLE: Final = {"A01": True, "A02": False}
_AVAILABLE: Final = ("", "A06", "A65")  # A65: available unless a linked bid says otherwise
_STATUSES: Final = {
    "A66": "unavailable unless a linked bid frees it", "A11": "unavailable",
    "A09": "cancelled", "A13": "withdrawn",
}  # fmt: skip
_QUANTITY_UNIT: Final = ("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")
_PRICE_UNIT: Final = ("energyPrice_Measure_Unit.name", "energyPrice_Measurement_Unit.name")
_HONOURED: Final = {
    "mRID", "connecting_Domain.mRID", "provider_MarketParticipant.mRID", "currency_Unit.name", "divisible",
    "status", "registeredResource.mRID", "flowDirection.direction", "exclusiveBidsIdentification",
    "multipartBidIdentification", "Period", "position", "quantity.quantity", "minimum_Quantity.quantity",
    "energy_Price.amount", *_QUANTITY_UNIT, *_PRICE_UNIT,
    # These only say where the bid was sent.
    "auction.mRID", "businessType", "acquiring_Domain.mRID",
}  # fmt: skip
_MEANINGS: Final = {
    "Linked_BidTimeSeries": "a condition on other bids",
    "linkedBidsIdentification": "a technical link to bids in other periods",
    "standard_MarketProduct.marketProductType": "scheduled or direct activation",
    "inclusiveBidsIdentification": "bids that are activated together",
    "price.amount": "a price for capacity",
}


def read(document: Document, intake: Intake) -> None:
    rows: list[OfferRow] = []
    left = Counter[str]()
    for bid in document.root.all("Bid_TimeSeries"):
        status = next((element.get("value") for element in bid.all("status")), "").upper()
        _name_the_rest(document, bid)
        if status in _AVAILABLE:
            rows += _offers(document, bid, intake)
        else:
            left[f"{{bid}} with status {status}: {_STATUSES.get(status, 'not known to be available')}"] += 1
    intake.offers += rows
    intake.took(document.source, "reserve bids", counted(len(rows), "offer") + extent(rows), left)


def _offers(document: Document, bid: Element, intake: Intake) -> Iterator[OfferRow]:
    member = bid.get("provider_MarketParticipant.mRID") or document.root.get("subject_MarketParticipant.mRID")
    document.check_unit(bid, "MAW", *_QUANTITY_UNIT)
    document.check_unit(bid, "MWH", *_PRICE_UNIT)
    if currency := bid.get("currency_Unit.name"):
        with document.at(bid):
            intake.price_in(currency)
    divisible = _code(document, bid, "divisible", _DIVISIBLE)
    for period in document.periods(bid):
        for step, point in period.points.items():
            _name_the_rest(document, point)
            start_ms = period.start_ms + step * period.step_ms
            has_minimum = divisible and point.get("minimum_Quantity.quantity")
            yield OfferRow(
                member=member or document.text(document.root, "sender_MarketParticipant.mRID"),
                id=document.text(bid, "mRID"),
                zone=intake.zone(document.text(bid, "connecting_Domain.mRID")),
                start=start_ms,
                end=start_ms + period.step_ms,
                direction=_code(document, bid, "flowDirection.direction", _DIRECTIONS),
                price=document.number(point, 2, "energy_Price.amount"),
                mw=document.number(point, 3, "quantity.quantity"),
                min_mw=document.number(point, 3, "minimum_Quantity.quantity") if has_minimum else None,
                divisible=divisible,
                exclusive=bid.get("exclusiveBidsIdentification"),
                multipart=bid.get("multipartBidIdentification"),
                unit=bid.get("registeredResource.mRID"),
            )


def _code(document: Document, bid: Element, tag: str, meanings: dict[str, T]) -> T:
    code = document.text(bid, tag).upper()
    if code not in meanings:
        raise document.fault(document.one(bid, tag), f"{quote(code)} is not {' or '.join(meanings)}")
    return meanings[code]


def _name_the_rest(document: Document, parent: Element) -> None:
    for element in parent.children:
        if element.tag not in _HONOURED:
            meaning = f" ({_MEANINGS[element.tag]})" if element.tag in _MEANINGS else ""
            document.warn(element, f"the market does not honour <{element.tag}>{meaning}")
