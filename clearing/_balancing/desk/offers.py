"""One period's offers, until they freeze.

An offer that is given again goes to the back. One for part of the period replaces only that part, and is
listed at its mean MW over the period and its mean price over the time offered.
"""

from msgspec import Struct
from msgspec.structs import replace

from lastgate.clearing._events import ListedOffer
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.units import divide

Span = tuple[int, int]


class Pieces(Struct):
    """An offer that varies within the period. It has no price where it has no MW."""

    kw: Profile
    min_kw: Profile
    price_cents: Profile

    def set(self, span: Span, offer: ListedOffer) -> None:
        self.kw.set(*span, offer.kw)
        self.min_kw.set(*span, offer.min_kw if offer.kw else 0)
        self.price_cents.set(*span, offer.price_cents if offer.kw else 0)

    def mean(self, period: Span, offer: ListedOffer) -> ListedOffer:
        length_ms = period[1] - period[0]
        offered_ms = sum(end_ms - start_ms for start_ms, end_ms, kw in self.kw.steps if kw)
        return replace(
            offer,
            kw=divide(self.kw.area(*period), length_ms),
            min_kw=divide(self.min_kw.area(*period), length_ms),
            price_cents=divide(self.price_cents.area(*period), offered_ms or 1),
        )


class Entry(Struct):
    arrival: int
    offer: ListedOffer
    pieces: Pieces | None = None


class OfferBook(Struct):
    by_member: dict[str, dict[str, Entry]] = {}
    arrivals: int = 0

    def get(self, member: str, name: str) -> ListedOffer | None:
        entry = self.by_member.get(member, {}).get(name)
        return entry.offer if entry else None

    def put(self, offer: ListedOffer, span: Span, period: Span) -> None:
        own = self.by_member.setdefault(offer.member, {})
        old = own.pop(offer.offer, None)
        pieces = None
        if span != period:
            pieces = Pieces(Profile(), Profile(), Profile())
            if old and (not offer.kw or _terms(old.offer) == _terms(offer)):
                if old.pieces:
                    pieces = old.pieces
                else:
                    pieces.set(period, old.offer)
            pieces.set(span, offer)
            offer = pieces.mean(period, old.offer if old and not offer.kw else offer)
        if offer.kw:
            self.arrivals += 1
            own[offer.offer] = Entry(self.arrivals, offer, pieces)

    def earliest_first(self) -> list[ListedOffer]:
        entries = [entry for own in self.by_member.values() for entry in own.values()]
        return [entry.offer for entry in sorted(entries, key=lambda entry: entry.arrival)]


def within_bounds(direction: str, price_cents: int, day_ahead_cents: int | None) -> bool:
    if day_ahead_cents is None:
        return True
    return price_cents >= day_ahead_cents if direction == "up" else price_cents <= day_ahead_cents


def _terms(offer: ListedOffer) -> ListedOffer:
    """All of an offer that cannot be averaged."""
    return replace(offer, kw=0, min_kw=0, price_cents=0)
