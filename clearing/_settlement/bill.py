"""One account's money, from the member's side: positive is received. Each amount is rounded once.

Until its period is delivered, and in a zone with no day-ahead price, an account has no imbalance.
"""

from collections.abc import Iterator, Sequence
from typing import Final, Literal

from msgspec import Struct

from lastgate.clearing._events import Activation, BilateralAgreed
from lastgate.clearing._settlement.account import Account, Volumes
from lastgate.clearing._settlement.energy import MICRO, awarded_cents, signed_kw, to_cents, to_wh
from lastgate.clearing._settlement.imbalance import Imbalance, imbalances
from lastgate.clearing._settlement.period import Period
from lastgate.clearing._settlement.pools import PoolShare
from lastgate.clearing._settlement.prices import Prices
from lastgate.exchange._vocabulary.rules import Fees, Member, SettlementRule
from lastgate.exchange._vocabulary.units import HOUR_MS, divide, value_cents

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
    "daily_fee": "fees",
    "right_returned": "reserves",
    "cost_recovery": "imbalance",
    "bilateral": "bilateral",
    "auction": "auctions",
}
_NO_FEES: Final = Fees()


class ReservePayment(Struct, gc=False):
    item: Literal["reserve_capacity", "flexibility", "right_passed", "right_returned"]
    name: str
    cents: int
    direction: str = ""
    paid_kw: int | None = None
    capacity_cents: int | None = None
    right_kw: int | None = None
    right_price_cents: int | None = None
    counterparty: str = ""


class BilateralPayment(Struct, gc=False):
    agreed: BilateralAgreed
    wh: int  # within the period
    day_ahead_cents: int | None  # the mean over that time, for a financial contract that has one
    cents: int


class Bill(Struct):
    account: Account
    volumes: Volumes
    micro: bool
    imbalances: list[Imbalance]
    reserve_payments: list[ReservePayment]
    items: dict[str, int]  # cents, where not zero
    bilateral_payments: Sequence[BilateralPayment] = ()
    party: str = ""  # who is settled for its imbalance, if that is pooled
    pool: Sequence[PoolShare] = ()  # in the party's own bill

    @property
    def settled_wh(self) -> int:
        """The net imbalance that it answers for."""
        return sum(each.settled_wh for each in self.imbalances)


def measure(period: Period, account: Account, rule: SettlementRule, member: Member) -> Bill:
    """The volumes, and the imbalances as they stand before any pooling. `itemise` completes the bill."""
    prices = period.prices.get(account.zone)
    volumes = account.volumes(member.physical, period.offer_units)
    found = imbalances(account, volumes, prices, rule, member.micro) if prices and period.delivered else []
    return Bill(account, volumes, member.micro, found, [], {})


def itemise(period: Period, made: Bill, rule: SettlementRule, fees: Fees) -> None:
    account, volumes = made.account, made.volumes
    prices = period.prices.get(account.zone)
    if prices and volumes.day_ahead_wh:
        _add(made, "day_ahead", to_cents(volumes.day_ahead_wh * schedule_cents(prices, rule)))
    _add(made, "intraday", account.intraday_cents)
    for award in account.awards:
        _add(made, "auction", awarded_cents(award))
    for activation in account.activations:
        _add(made, "balancing", activation_cents(period, activation))
    for imbalance in made.imbalances:
        _add(made, "imbalance", imbalance.cents)
    if account.bilaterals:
        made.bilateral_payments = [_bilateral_payment(period, account, each) for each in account.bilaterals]
        _add(made, "bilateral", sum(payment.cents for payment in made.bilateral_payments))
    if account.reserves or account.rights or account.passes:
        made.reserve_payments = list(_reserve_payments(period, account))
        for payment in made.reserve_payments:
            _add(made, payment.item, payment.cents)
    if fees != _NO_FEES:
        _charge_fees(made, fees, period.delivered)


def schedule_cents(prices: Prices, rule: SettlementRule) -> int:
    """The price at which day-ahead schedules are paid."""
    return prices.balancing_cents if rule == "real-time" else prices.day_ahead_cents


def activation_cents(period: Period, activation: Activation) -> int:
    length_ms = activation.end_ms - activation.start_ms
    return value_cents(period.paid_cents(activation), signed_kw(activation), length_ms)


def _add(made: Bill, item: str, cents: int) -> None:
    if cents:
        made.items[item] = made.items.get(item, 0) + cents


def _bilateral_payment(period: Period, account: Account, agreed: BilateralAgreed) -> BilateralPayment:
    """The buyer pays the price, less the day-ahead price if the contract is financial."""
    start_ms, end_ms = max(agreed.start_ms, period.start_ms), min(agreed.end_ms, period.end_ms)
    length_ms = end_ms - start_ms
    payment = BilateralPayment(agreed, to_wh(agreed.kw * length_ms), None, 0)
    cents_ms = agreed.price_cents * length_ms
    if agreed.financial:
        if account.zone not in period.prices:
            return payment
        day_ahead = period.day_ahead_area(account.zone, start_ms, end_ms)
        payment.day_ahead_cents, cents_ms = divide(day_ahead, length_ms), cents_ms - day_ahead
    payment.cents = value_cents(cents_ms, agreed.kw if account.member == agreed.seller else -agreed.kw, 1)
    return payment


def _reserve_payments(period: Period, account: Account) -> Iterator[ReservePayment]:
    length_ms = account.end_ms - account.start_ms
    for name, parts in account.reserves.items():
        for part in parts:
            cents = value_cents(part.capacity_cents, part.kw, part.end_ms - part.start_ms)
            terms = part.direction, part.kw, part.capacity_cents
            yield ReservePayment("reserve_capacity", name, cents, *terms)
    for name, right in account.rights.items():
        granted_kw, nominal = period.grants[name].kw, right.nominal_kw * right.kw
        cents = -divide(right.capacity_cents * nominal * length_ms, granted_kw * 1000 * HOUR_MS)
        terms = right.direction, divide(nominal, granted_kw), right.capacity_cents
        yield ReservePayment("flexibility", name, cents, *terms, right.kw, right.price_cents)
    for passed in account.passes:
        sign, other = (1, passed.buyer) if passed.seller == account.member else (-1, passed.seller)
        yield ReservePayment(
            "right_returned" if passed.frees else "right_passed", passed.right, sign * passed.amount_cents,
            passed.frees or "", right_kw=passed.kw, counterparty=other,
        )  # fmt: skip


def _charge_fees(made: Bill, fees: Fees, delivered: bool) -> None:
    metered_wh = abs(made.volumes.produced_wh) + abs(made.volumes.consumed_wh) if delivered else 0
    imbalance_wh = 0 if made.micro else sum(abs(imbalance.settled_wh) for imbalance in made.imbalances)
    for item, wh, micros in (
        ("trading_fee", to_wh(made.account.traded_kw_ms), fees.traded_micros),
        ("metering_fee", metered_wh, fees.metered_micros),
        ("imbalance_fee", imbalance_wh, fees.imbalance_micros),
    ):
        _add(made, item, -divide(wh * micros * 100, MICRO * MICRO))
