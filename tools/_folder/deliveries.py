"""Rows about a zone and a span of delivery, as commands: every file but orders.csv and lines.csv.

Each function here takes a row's cells by their columns' names; `at` stands for the zone and the span.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, Final, NamedTuple, TypedDict

from lastgate.clearing import _commands as commands
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.commands import Capacity, Command, Refuse
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.units import iso
from lastgate.tools._folder.layouts import PRICES
from lastgate.tools._reading.cells import Exact
from lastgate.tools._reading.faults import Unreadable


class At(TypedDict):
    zone: str
    start_ms: int
    end_ms: int


class Kind(NamedTuple):
    command: Callable[..., Command]
    columns: tuple[str, ...]  # passed after `at`
    by_member: bool = False  # else the operator sends it
    figures: tuple[str, ...] = ()  # a row with none of these says nothing


def delivery_end(calendar: Calendar, start_ms: int, end_ms: int | None) -> int:
    if end_ms is None and calendar.period_start(start_ms) != start_ms:
        raise Unreadable(
            f"the row starts inside a period of {calendar.period_ms // 60_000} minutes and has no end, so "
            "its length is unclear; give it an `end`, or change `period_minutes` in market.toml",
            "start",
        )
    return start_ms + calendar.period_ms if end_ms is None else end_ms


def checked_end(calendar: Calendar, start_ms: int, end_ms: int | None) -> int:
    end_ms = delivery_end(calendar, start_ms, end_ms)
    try:
        return calendar.delivery(None, start_ms, end_ms)[1]
    except Refusal:
        cause = (
            f"the row runs from {iso(start_ms)} to {iso(end_ms)}; it must end after it starts, within a year"
        )
        raise Unreadable(cause, "end") from None


def off_tick(
    id: str, prices: tuple[Exact | None, ...], quantities: tuple[Exact | None, ...]
) -> Refuse | None:
    """The refusal of figures too fine for the engine's integers, which the reader left as Decimals."""
    for price in prices:
        if isinstance(price, Decimal):
            return Refuse(id, "bad_price", f"prices tick by 0.01, and {price:f} does not")
    for mw in quantities:
        if isinstance(mw, Decimal):
            return Refuse(id, "bad_quantity", f"{mw:f} MW is finer than 1 kW")
    return None


def _price(
    at: At, day_ahead: int | None, balancing: int | None, long: int | None, short: int | None
) -> Command:
    return commands.Price(
        "", day_ahead_cents=day_ahead, balancing_cents=balancing, long_cents=long, short_cents=short, **at
    )


def _schedule(at: At, member: str, unit: str, sold: int | None, bought: int | None) -> Command:
    return commands.Schedule("", member=member, unit=unit, sold_kw=sold or 0, bought_kw=bought or 0, **at)


def _capacity(at: At, to_zone: str, kw: int) -> Command:
    if at["zone"] == to_zone:
        raise Unreadable("a border lies between two different zones", "to")
    return Capacity("", at["zone"], to_zone, kw, at["start_ms"], at["end_ms"])


def _forecast(at: At, unit: str, production: int | None, consumption: int | None) -> Command:
    return commands.Forecast(
        "", unit=unit, production_kw=production or 0, consumption_kw=consumption or 0, **at
    )


def _need(at: At, kw: int) -> Command:
    return commands.Need("", kw=kw, **at)


def _unit(at: At, unit: str, min_kw: int | None, max_kw: int | None) -> Command:
    return commands.Unit("", unit=unit, min_kw=min_kw, max_kw=max_kw, **at)


def _reserve(
    at: At, member: str, id: str, direction: commands.Direction, price: int, kw: int, capacity: int
) -> Command:
    return commands.Reserve(
        id, member=member, offer=id, direction=direction, price_cents=price, kw=kw,
        capacity_cents=capacity, **at,
    )  # fmt: skip


def _right(
    at: At, member: str, id: str, direction: commands.Direction, price: int, kw: int,
    nominal: int, capacity: int,
) -> Command:  # fmt: skip
    return commands.Right(
        id, member=member, right=id, direction=direction, price_cents=price, kw=kw, nominal_kw=nominal,
        capacity_cents=capacity, **at,
    )  # fmt: skip


def _offer(
    at: At, id: str, direction: commands.Direction, price: Any, kw: Any, min_kw: Any, divisible: bool,
    exclusive: str, multipart: str, unit: str, stage: Any,
) -> Command:  # fmt: skip
    if price is None and stage != "quantity":
        raise Unreadable("the price is missing; only an offer of the stage `quantity` has none", "price")
    if not divisible and min_kw not in (None, 0, kw):
        raise Unreadable(
            "an offer that is not divisible has no minimum below its `mw`; empty the cell", "min_mw"
        )
    return off_tick(id, (price,), (kw, min_kw)) or commands.Offer(
        id, offer=id, direction=direction, price_cents=price, kw=kw, unit=unit, stage=stage,
        min_kw=(min_kw or 0) if divisible else kw, exclusive=exclusive, multipart=multipart, **at,
    )  # fmt: skip


def _special(at: At, member: str, offer: str, kw: int | None) -> Command:
    return commands.Special(offer, member=member, offer=offer, kw=kw, **at)


def _transfer(at: At, action: str, right: str, counterparty: str, amount: int, kw: int | None) -> Command:
    kind = commands.PassRight if action == "pass" else commands.TakeRight
    return kind(right, right=right, member=counterparty, amount_cents=amount, kw=kw, **at)


def _bilateral(at: At, buyer: str, seller: str, kw: int, price: int, financial: bool) -> Command:
    if buyer == seller:
        raise Unreadable("a contract is between two different members", "seller")
    if kw < 0:
        raise Unreadable("a contract's MW cannot be negative; swap the buyer and the seller", "mw")
    return commands.Bilateral(
        "", buyer=buyer, seller=seller, kw=kw, price_cents=price, financial=financial, **at
    )


def _meter(at: At, member: str, unit: str, produced: int | None, consumed: int | None) -> Command:
    return commands.Meter(
        "", member=member, unit=unit, produced_wh=produced or 0, consumed_wh=consumed or 0, **at
    )


def _of_figures(command: Callable[..., Command], *columns: str, by_member: bool = False) -> Kind:
    """A kind whose last two columns are figures, of which a row needs one."""
    return Kind(command, columns, by_member, columns[-2:])


_COMMITMENT: Final = ("member", "id", "direction", "price", "mw")
_OFFER: Final = (
    "id",
    "direction",
    "price",
    "mw",
    "min_mw",
    "divisible",
    "exclusive",
    "multipart",
    "unit",
    "stage",
)
KINDS: Final = {
    "prices": Kind(_price, PRICES, figures=PRICES),
    "schedules": _of_figures(_schedule, "member", "unit", "sold_mw", "bought_mw"),
    "capacities": Kind(_capacity, ("to", "mw")),
    "forecasts": _of_figures(_forecast, "unit", "production_mw", "consumption_mw", by_member=True),
    "needs": Kind(_need, ("mw",)),
    "units": Kind(_unit, ("unit", "min_mw", "max_mw"), by_member=True),
    "reserves": Kind(_reserve, (*_COMMITMENT, "capacity_price")),
    "rights": Kind(_right, (*_COMMITMENT, "nominal_mw", "capacity_price")),
    "offers": Kind(_offer, _OFFER, by_member=True),
    "special": Kind(_special, ("member", "offer", "mw")),
    "transfers": Kind(_transfer, ("action", "right", "counterparty", "amount", "mw"), by_member=True),
    "bilaterals": Kind(_bilateral, ("buyer", "seller", "mw", "price", "financial")),
    "meters": _of_figures(_meter, "member", "unit", "produced_mwh", "consumed_mwh"),
}
