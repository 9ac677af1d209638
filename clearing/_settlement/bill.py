"""One account's money, from the member's side: positive is received. Each amount is rounded once.

Until its period is delivered, and in a zone with no day-ahead price, an account has no imbalance.
"""

from collections.abc import Iterator
from typing import Final, Literal

from msgspec import Struct

from lastgate.clearing._events import Activation
from lastgate.clearing._settlement.account import Account, Volumes
from lastgate.clearing._settlement.energy import MICRO, signed_kw, to_cents, to_wh
from lastgate.clearing._settlement.imbalance import Imbalance, imbalances
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.prices import Prices
from lastgate.exchange._vocabulary.rules import Fees, Member, SettlementRule, SettlementRules
from lastgate.exchange._vocabulary.units import divide, value_cents

# The ledger's items, and the statement's column for each.
COLUMNS: Final = {
    "day_ahead": "day_ahead",
    "intraday": "intraday",
    "balancing": "balancing",
    "imbalance": "imbalance",
    "reserve_capacity": "reserves",
    "flexibility": "reserves",
    "right_passed": "reserves",
    "trading_fee": "fees",
    "metering_fee": "fees",
    "imbalance_fee": "fees",
}
_NO_FEES: Final = Fees()


class ReservePayment(Struct, gc=False):
    item: Literal["reserve_capacity", "flexibility", "right_passed"]
    name: str
    cents: int
    direction: str = ""
    paid_kw: int | None = None
    capacity_cents: int | None = None
    right_kw: int | None = None
    right_price_cents: int | None = None
    counterparty: str = ""


class Bill(Struct):
    account: Account
    volumes: Volumes
    micro: bool
    imbalances: list[Imbalance]
    reserve_payments: list[ReservePayment]
    items: dict[str, int]  # cents, where not zero


def bill(period: Period, account: Account, rules: SettlementRules, member: Member) -> Bill:
    prices = period.prices.get(account.zone)
    volumes = account.volumes(member.physical, period.offer_units)
    made = Bill(account, volumes, member.micro, [], [], {})
    if prices and volumes.day_ahead_wh:
        _add(made, "day_ahead", to_cents(volumes.day_ahead_wh * schedule_cents(prices, rules.rule)))
    _add(made, "intraday", account.intraday_cents)
    for activation in account.activations:
        _add(made, "balancing", activation_cents(period, activation))
    if prices and period.delivered:
        made.imbalances = imbalances(account, volumes, prices, rules.rule, member.micro)
        for imbalance in made.imbalances:
            _add(made, "imbalance", imbalance.cents)
    if account.reserves or account.rights or account.passes:
        made.reserve_payments = list(_reserve_payments(account))
        for payment in made.reserve_payments:
            _add(made, payment.item, payment.cents)
    if rules.fees != _NO_FEES:
        _charge_fees(made, rules.fees, period.delivered)
    return made


def schedule_cents(prices: Prices, rule: SettlementRule) -> int:
    """The price at which day-ahead schedules are paid."""
    return prices.balancing_cents if rule == "real-time" else prices.day_ahead_cents


def activation_cents(period: Period, activation: Activation) -> int:
    length_ms = activation.end_ms - activation.start_ms
    return value_cents(period.paid_cents(activation), signed_kw(activation), length_ms)


def _add(made: Bill, item: str, cents: int) -> None:
    if cents:
        made.items[item] = made.items.get(item, 0) + cents


def _reserve_payments(account: Account) -> Iterator[ReservePayment]:
    length_ms = account.end_ms - account.start_ms
    for name, parts in account.reserves.items():
        for part in parts:
            cents = value_cents(part.capacity_cents, part.kw, part.end_ms - part.start_ms)
            terms = part.direction, part.kw, part.capacity_cents
            yield ReservePayment("reserve_capacity", name, cents, *terms)
    for name, right in account.rights.items():
        cents = -value_cents(right.capacity_cents, right.nominal_kw, length_ms)
        terms = right.direction, right.nominal_kw, right.capacity_cents
        yield ReservePayment("flexibility", name, cents, *terms, right.kw, right.price_cents)
    for passed in account.passes:
        sign, other = (1, passed.buyer) if passed.seller == account.member else (-1, passed.seller)
        yield ReservePayment("right_passed", passed.right, sign * passed.amount_cents, counterparty=other)


def _charge_fees(made: Bill, fees: Fees, delivered: bool) -> None:
    metered_wh = abs(made.volumes.produced_wh) + abs(made.volumes.consumed_wh) if delivered else 0
    imbalance_wh = 0 if made.micro else sum(abs(imbalance.wh) for imbalance in made.imbalances)
    for item, wh, micros in (
        ("trading_fee", to_wh(made.account.traded_kw_ms), fees.traded_micros),
        ("metering_fee", metered_wh, fees.metered_micros),
        ("imbalance_fee", imbalance_wh, fees.imbalance_micros),
    ):
        _add(made, item, -divide(wh * micros * 100, MICRO * MICRO))
