"""Special regulation: the operator picks an offer for grid reasons. It is paid as bid and sets no price.

The offer's own conditions hold as in any round. The needs and the flows between zones stay as they were.
"""

from lastgate.clearing._balancing.desk.offers import Span
from lastgate.clearing._balancing.desk.period import Period
from lastgate.clearing._balancing.desk.remaining import headrooms_left, offers_left
from lastgate.clearing._balancing.merit_order import most_kw
from lastgate.clearing._balancing.problem import parts_before, unit_of
from lastgate.clearing._events import Activation
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.units import iso, mw


def pick(period: Period, span: Span, member: str, name: str, kw: int | None, format: int) -> Activation:
    """The activation of `kw`, or else of all that is left. It changes nothing, and may raise `Refusal`."""
    listed = period.book.earliest_first() if period.frozen is None else period.frozen
    own = [offer for offer in listed if offer.member == member]
    what = f"the offer {name} for {iso(period.start_ms)}"
    if all(offer.offer != name for offer in own):
        raise Refusal("unknown_offer", f"{member} has not made {what}")
    left = offers_left(period, own, span)
    index = next((index for index, offer in enumerate(left) if offer.offer == name), None)
    if index is None:
        raise Refusal("bad_quantity", f"nothing is left of {what}")
    if index in parts_before(left):
        raise Refusal("bad_quantity", f"the earlier parts of {what} must first be activated in full")
    offer = left[index]
    room = next((room for room in headrooms_left(period, own, span) if room.unit == unit_of(offer)), None)
    given_kw = most_kw(offer, kw or offer.kw, room)
    if not given_kw or given_kw != (kw or given_kw):
        within = ", within its unit's limits" if room else ""
        raise Refusal("bad_quantity", f"{what} can give {mw(offer.min_kw)} to {mw(offer.kw)} MW{within}")
    cents = (
        period.quantity_cents(offer.zone) if offer.stage == "quantity" and format >= 2 else offer.price_cents
    )
    if cents is None:
        raise Refusal("bad_price", f"{what} has no price of its own, and there is no day-ahead price yet")
    return Activation(member, name, offer.zone, offer.direction, given_kw, *span, cents, cents, special=True)
