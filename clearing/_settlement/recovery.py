"""Costs recovered from imbalances.

What a period's reserves and activations cost the operator, beyond what rights and imbalances paid, is charged
to those who were out of balance on the system's side, by their energy. All zones share one sum.
"""

from collections.abc import Iterable

from lastgate.clearing._settlement.bill import COLUMNS, Bill
from lastgate.clearing._settlement.energy import signed_kw
from lastgate.clearing._settlement.period import Period
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.exchange._vocabulary.units import divide


def unrecovered_cents(bills: Iterable[Bill]) -> int:
    """What the operator is out of pocket on reserves, activations and imbalances."""
    paid_cents = sum(
        cents
        for bill in bills
        if bill.account.member != OPERATOR
        for item, cents in bill.items.items()
        if COLUMNS[item] in ("balancing", "imbalance", "reserves")
    )
    return max(paid_cents, 0)


def recover_costs(period: Period, bills: list[Bill]) -> None:
    if not (cost_cents := unrecovered_cents(bills)):
        return
    sides = _system_sides(period, bills)
    charged = [
        bill
        for bill in bills
        if bill.settled_wh * sides.get(bill.account.zone, 0) > 0
        and not bill.micro
        and bill.account.member != OPERATOR
    ]
    total_wh = sum(abs(bill.settled_wh) for bill in charged)
    so_far_wh = so_far_cents = 0  # rounding the running total keeps the charges' sum whole
    for bill in charged:
        so_far_wh += abs(bill.settled_wh)
        before_cents, so_far_cents = so_far_cents, divide(cost_cents * so_far_wh, total_wh)
        bill.items["cost_recovery"] = before_cents - so_far_cents


def _system_sides(period: Period, bills: list[Bill]) -> dict[str, int]:
    """By zone: above zero where the system was long, and below where it was short.

    The net regulation tells. With none, a published balancing price does, and else the members' imbalances.
    """
    regulated_down = -sum(
        signed_kw(each) * (each.end_ms - each.start_ms)
        for balanced in period.rounds
        for each in balanced.activations
        if not each.special
    )
    net_wh = sum(bill.settled_wh for bill in bills)
    return {
        zone: regulated_down
        or (prices.source == "published" and prices.day_ahead_cents - prices.balancing_cents)
        or net_wh
        for zone, prices in period.prices.items()
    }
