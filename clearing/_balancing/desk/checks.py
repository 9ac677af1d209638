"""What a balancing command must satisfy. Each check may raise `Refusal`."""

from typing import Any, Final

from lastgate.clearing._balancing.desk.offers import within_bounds
from lastgate.clearing._balancing.desk.period import Period
from lastgate.clearing._commands import Offer
from lastgate.clearing._events import ListedOffer
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import MINUTE_MS, money, mw

MAX_KW: Final = 10**9  # more than any grid carries, and small enough for a solver to count each kW
MAX_WH: Final = 10**16
MAX_NAME: Final = 200
MAX_PER_MEMBER: Final = 20_000  # offers, forecast units and limited units, each in one period
MAX_ROUNDS: Final = 5_000


def check_kw(field: str, kw: int | None, least_kw: int = 0) -> None:
    if kw is not None and not least_kw <= kw <= MAX_KW:
        raise Refusal("bad_quantity", f"`{field}` must lie between {mw(least_kw)} and {mw(MAX_KW)} MW")


def check_wh(field: str, wh: int) -> None:
    if not 0 <= wh <= MAX_WH:
        raise Refusal("bad_quantity", f"`{field}` must lie between 0 and {MAX_WH // 10**6} MWh")


def check_price(field: str, cents: int | None, rules: Rules) -> None:
    if cents is not None and abs(cents) > rules.price_limit_cents:
        raise Refusal("bad_price", f"`{field}` must lie within ±{money(rules.price_limit_cents)} a MWh")


def check_published_price(field: str, cents: int | None) -> None:
    """These come from other markets, so this one's limit on orders and offers does not bind them."""
    if cents is not None and abs(cents) > 10**11:
        raise Refusal("bad_price", f"`{field}` must lie within ±{money(10**11)} a MWh")


def check_name(field: str, name: str, least: int = 1) -> None:
    if not least <= len(name) <= MAX_NAME:
        raise Refusal("malformed", f"`{field}` must have {least} to {MAX_NAME} characters")


def check_zone(zone: str, rules: Rules) -> None:
    if zone not in rules.zones:
        raise Refusal("unknown_zone", f"there is no zone {zone[:MAX_NAME]}")


def check_whole_minutes(start_ms: int, end_ms: int) -> None:
    """This bounds the steps that a member can put into one profile."""
    if start_ms % MINUTE_MS or end_ms % MINUTE_MS:
        raise Refusal("bad_time", "the delivery must start and end on whole minutes")


def check_offer(offer: Offer, rules: Rules, format: int) -> None:
    if offer.price_cents is None and offer.stage != "quantity":
        raise Refusal("malformed", "only an offer of the stage `quantity` has no price")
    if offer.stage == "quantity" and offer.kw and not rules.balancing.stages and format >= 2:
        raise Refusal("bad_price", "an offer with only a quantity needs a market with `stages = true`")
    check_name("offer", offer.offer)
    for field in ("exclusive", "multipart", "unit"):
        check_name(field, getattr(offer, field), 0)
    check_price("price_cents", offer.price_cents, rules)
    check_kw("kw", offer.kw)
    check_kw("min_kw", offer.min_kw)
    if offer.min_kw > offer.kw > 0:
        raise Refusal("bad_quantity", f"the minimum of {mw(offer.min_kw)} MW is more than the offer")
    if rules.balancing.stages and offer.stage != "bid" and (offer.exclusive or offer.multipart):
        raise Refusal("malformed", "only offers of the stage `bid` can be exclusive or multipart")


def check_unit_room(zones: dict[str, dict[str, Any]], zone: str, unit: str) -> None:
    if unit not in zones.get(zone, ()):
        _check_room(sum(map(len, zones.values())), "units")


def check_replaceable(period: Period, offer: ListedOffer) -> None:
    old = period.book.get(offer.member, offer.offer)
    if old is None:
        if offer.kw:
            _check_room(len(period.book.by_member.get(offer.member, ())), "offers")
    elif old.stage == "reserve" and offer.stage != "reserve":
        raise Refusal(
            "committed", f"{offer.offer} is a committed reserve, which only the operator can change"
        )
    elif any((each.member, each.offer) == (offer.member, offer.offer) for each in period.activations):
        raise Refusal("committed", f"{offer.offer} is already taken for special regulation")


def check_bounds(offer: ListedOffer, day_ahead_cents: int | None) -> None:
    if day_ahead_cents is not None and not within_bounds(offer.direction, offer.price_cents, day_ahead_cents):
        side = (
            "an up offer must be at or above"
            if offer.direction == "up"
            else "a down offer must be at or below"
        )
        raise Refusal("offer_bounds", f"{side} the day-ahead price of {money(day_ahead_cents)}")


def _check_room(held: int, what: str) -> None:
    if held >= MAX_PER_MEMBER:
        raise Refusal("limit", f"a member has at most {MAX_PER_MEMBER} {what} in a period")
