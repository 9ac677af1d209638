"""Costs recovered from imbalances.

What a period's reserves and activations cost the operator, beyond what rights and imbalances paid, is charged
to those who were out of balance on the system's side, by their energy. All zones share one sum.
"""

from collections.abc import Iterable, Mapping

from lastgate.clearing._settlement.bill import COLUMNS, Bill
from lastgate.clearing._settlement.energy import signed_kw
from lastgate.clearing._settlement.period import Period
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.exchange._vocabulary.units import divide

Place = tuple[str, str]  # zone, member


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


def recovery_cents(period: Period, bills: Mapping[Place, Bill]) -> dict[Place, int]:
    """What each account is charged."""
    if not (cost_cents := unrecovered_cents(bills.values())):
        return {}
    imbalances_wh = {place: bill.settled_wh for place, bill in bills.items()}
    sides = _system_sides(period, sum(imbalances_wh.values()))
    charged_wh = {
        (zone, member): abs(wh)
        for (zone, member), wh in imbalances_wh.items()
        if wh * sides.get(zone, 0) > 0 and member != OPERATOR and not bills[zone, member].micro
    }
    total_wh, charges = sum(charged_wh.values()), {}
    so_far_wh = so_far_cents = 0  # rounding the running total keeps the charges' sum whole
    for place in sorted(charged_wh):
        so_far_wh += charged_wh[place]
        before_cents, so_far_cents = so_far_cents, divide(cost_cents * so_far_wh, total_wh)
        charges[place] = so_far_cents - before_cents
    return charges


def _system_sides(period: Period, net_wh: int) -> dict[str, int]:
    """By zone: above zero where the system was long, and below where it was short.

    The net regulation tells. With none, a published balancing price does, and else the members' imbalances.
    """
    regulated_down = -sum(
        signed_kw(each) * (each.end_ms - each.start_ms)
        for balanced in period.rounds
        for each in balanced.activations
        if not each.special
    )
    return {
        zone: regulated_down
        or (prices.source == "published" and prices.day_ahead_cents - prices.balancing_cents)
        or net_wh
        for zone, prices in period.prices.items()
    }
