"""Imbalance = metered − position − activated. A long member is paid for it, and a short one pays.

The `nordic` rule keeps two balances: production against its forecast at two prices, and the rest at one. A
deviation within a right settles at the right's price, the holder's best right first. Rights cover the net
deviation from the position, whichever balance it shows in. Micro generators neither pay nor are paid.
"""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from lastgate.clearing._events import RightGranted
from lastgate.clearing._settlement.account import Account, Volumes
from lastgate.clearing._settlement.energy import to_cents, to_wh
from lastgate.clearing._settlement.prices import Prices
from lastgate.exchange._vocabulary.rules import SettlementRule

Balance = Literal["net", "production", "consumption"]


class Imbalance(Struct, gc=False):
    balance: Balance
    position_wh: int
    activated_wh: int
    metered_wh: int
    wh: int = 0
    price_cents: int = 0  # for the part outside any right
    cents: int = 0
    right_wh: int = 0
    right_microcents: int = 0
    pooled_wh: int = 0  # what a balance responsible party takes over, or a member hands to it

    @property
    def settled_wh(self) -> int:
        return self.wh + self.pooled_wh

    def microcents(self, price_cents: int) -> int:
        return (self.settled_wh - self.right_wh) * price_cents + self.right_microcents


def imbalances(
    account: Account, volumes: Volumes, prices: Prices, rule: SettlementRule, micro: bool
) -> list[Imbalance]:
    found = _balances(volumes, rule)
    for each in found:
        each.wh = each.metered_wh - each.position_wh - each.activated_wh
    if micro:
        return found
    if account.rights:
        _use_rights(found, account.rights.values(), account.end_ms - account.start_ms)
    for each in found:
        set_price(each, prices, rule)
    return found


def set_price(each: Imbalance, prices: Prices, rule: SettlementRule) -> None:
    wh = each.wh + each.pooled_wh
    each.price_cents = imbalance_cents(each.balance, wh - each.right_wh or wh, prices, rule)
    each.cents = to_cents(each.microcents(each.price_cents)) if wh or each.right_microcents else 0


def imbalance_cents(balance: Balance, wh: int, prices: Prices, rule: SettlementRule) -> int:
    if balance == "consumption" and prices.source == "published":
        return prices.balancing_cents  # any long and short prices beside it are for production
    two_price = rule == "two-price" or balance == "production"
    return prices.short_cents(two_price) if wh < 0 else prices.long_cents(two_price)


def _balances(volumes: Volumes, rule: SettlementRule) -> list[Imbalance]:
    position_wh = volumes.position_wh
    if rule != "nordic":
        return [
            Imbalance("net", position_wh, volumes.activated_wh, volumes.produced_wh - volumes.consumed_wh)
        ]
    if not volumes.produces:
        return [Imbalance("consumption", position_wh, volumes.activated_wh, -volumes.consumed_wh)]
    return [
        Imbalance("production", volumes.planned_wh, volumes.activated_wh, volumes.produced_wh),
        Imbalance("consumption", position_wh - volumes.planned_wh, 0, -volumes.consumed_wh),
    ]


def _use_rights(balances: list[Imbalance], rights: Iterable[RightGranted], length_ms: int) -> None:
    net_wh = sum(each.wh for each in balances)
    direction, sign = ("up", 1) if net_wh > 0 else ("down", -1)
    open_wh = abs(net_wh)
    for right in sorted(rights, key=lambda right: -sign * right.price_cents):
        left_wh = to_wh(right.kw * length_ms) if right.direction == direction else 0
        for each in balances:
            wh = max(0, min(left_wh, open_wh, sign * (each.wh - each.right_wh)))
            left_wh, open_wh = left_wh - wh, open_wh - wh
            each.right_wh += sign * wh
            each.right_microcents += sign * wh * right.price_cents
