"""ReserveBid documents: regulating offers, and system operators' needs.

Whatever a bid says that the market does not honour is named.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Final

from lastgate.tools._importers.documents import QUANTITY_UNIT, Document, Element
from lastgate.tools._importers.intake import Intake, OfferRow, netted
from lastgate.tools._importers.stated import MW

_TYPES: Final = ("A37", "A24", "")
_NEED: Final = "B75"
_OFFERS: Final = ("B74", "A96", "A97", "A98", "")  # any offer; or one for aFRR, mFRR or replacement reserve
_DIRECTIONS: Final = {"A01": "up", "A02": "down"}
_DIVISIBLE: Final = {"A01": True, "A02": False}
_AVAILABLE: Final = ("", "A06", "A65")  # A65: available unless a linked bid says otherwise
_STATUSES: Final = {
    "A66": "unavailable unless a linked bid frees it", "A11": "unavailable",
    "A09": "cancelled", "A13": "withdrawn",
}  # fmt: skip
_PRICE_UNIT: Final = ("energyPrice_Measure_Unit.name", "energyPrice_Measurement_Unit.name")
_HONOURED: Final = {
    "mRID", "connecting_Domain.mRID", "provider_MarketParticipant.mRID", "currency_Unit.name", "divisible",
    "status", "registeredResource.mRID", "flowDirection.direction", "exclusiveBidsIdentification",
    "multipartBidIdentification", "Period", "position", "quantity.quantity", "minimum_Quantity.quantity",
    "energy_Price.amount", "businessType", "curveType", *QUANTITY_UNIT, *_PRICE_UNIT,
    "price_Measure_Unit.name", "price_Measurement_Unit.name",  # of a price for capacity, named if given
    # These only say where the bid was sent.
    "auction.mRID", "acquiring_Domain.mRID",
}  # fmt: skip
_MEANINGS: Final = {
    "Linked_BidTimeSeries": "a condition on other bids",
    "linkedBidsIdentification": "a technical link to bids in other periods",
    "standard_MarketProduct.marketProductType": "scheduled or direct activation",
    "inclusiveBidsIdentification": "bids that are activated together",
    "price.amount": "a price for capacity",
}


def read(document: Document, intake: Intake) -> None:
    document.check_type(_TYPES, "ReserveBid documents")
    offers: list[OfferRow] = []
    needs: list[tuple[str, int, int, int]] = []
    left = Counter[str]()
    for bid in document.root.all("Bid_TimeSeries"):
        status = next((element.get("value") for element in bid.all("status")), "").upper()
        business = bid.get("businessType").upper()
        _name_the_rest(document, bid)
        if status not in _AVAILABLE:
            left[f"{{bid}} with status {status}: {_STATUSES.get(status, 'not known to be available')}"] += 1
        elif business == _NEED:
            needs += _needs(document, bid, intake)
        elif business in _OFFERS:
            offers += _offers(document, bid, intake)
        else:
            left[f"{{bid}} of business type {business}, which is no offer or need"] += 1
    intake.offers += offers
    intake.needs += (rows := netted(needs))
    intake.took_rows(document.source, "reserve bids", {"offer": offers, "need": rows}, left)


def _needs(document: Document, bid: Element, intake: Intake) -> Iterator[tuple[str, int, int, int]]:
    """A need is in the area that acquires the energy."""
    zone = intake.zone(document.text(bid, "acquiring_Domain.mRID"))
    sign = 1 if document.code(bid, "flowDirection.direction", _DIRECTIONS) == "up" else -1
    for (start_ms, end_ms, point), kw in document.quantities(bid, "quantity.quantity", MW):
        if point.get("energy_Price.amount"):
            document.warn(point, "the market does not honour a need's price, and covers it at any")
        yield zone, start_ms, end_ms, sign * kw


def _offers(document: Document, bid: Element, intake: Intake) -> Iterator[OfferRow]:
    member = bid.get("provider_MarketParticipant.mRID") or document.root.get("subject_MarketParticipant.mRID")
    document.check_unit(bid, "MAW", *QUANTITY_UNIT)
    document.check_unit(bid, "MWH", *_PRICE_UNIT)
    if currency := bid.get("currency_Unit.name"):
        with document.at(bid):
            intake.price_in(currency)
    divisible = document.code(bid, "divisible", _DIVISIBLE)
    for start_ms, end_ms, point in document.steps(bid):
        _name_the_rest(document, point)
        price_cents = document.number(point, 2, "energy_Price.amount")
        intake.check_price(document.source, price_cents, point.line)
        has_minimum = divisible and point.get("minimum_Quantity.quantity")
        yield OfferRow(
            member=member or document.text(document.root, "sender_MarketParticipant.mRID"),
            id=document.text(bid, "mRID"),
            zone=intake.zone(document.text(bid, "connecting_Domain.mRID")),
            start=start_ms,
            end=end_ms,
            direction=document.code(bid, "flowDirection.direction", _DIRECTIONS),
            price=price_cents,
            mw=document.number(point, 3, "quantity.quantity"),
            min_mw=document.number(point, 3, "minimum_Quantity.quantity") if has_minimum else None,
            divisible=divisible,
            exclusive=bid.get("exclusiveBidsIdentification"),
            multipart=bid.get("multipartBidIdentification"),
            unit=bid.get("registeredResource.mRID"),
        )


def _name_the_rest(document: Document, parent: Element) -> None:
    for element in parent.children:
        if element.tag not in _HONOURED:
            meaning = f" ({_MEANINGS[element.tag]})" if element.tag in _MEANINGS else ""
            document.warn(element, f"the market does not honour <{element.tag}>{meaning}")
