"""Balance responsible parties. A party is settled for the sum of its own imbalance and its members'.

Each member's rights cover its own deviation first, so pooling changes only the price of what is left.
"""

from msgspec import Struct
from msgspec.structs import replace

from lastgate.clearing._settlement.energy import to_cents
from lastgate.clearing._settlement.imbalance import Balance, Imbalance, set_price
from lastgate.clearing._settlement.prices import Prices
from lastgate.exchange._vocabulary.rules import SettlementRule


class PoolShare(Struct, gc=False):
    """One member in one balance of a pool. `cents` is its part of the party's amount, at the pool's price."""

    member: str
    alone: Imbalance
    price_cents: int
    cents: int


def pool(
    party: str, balances: dict[str, list[Imbalance]], prices: Prices, rule: SettlementRule
) -> list[PoolShare]:
    """Move every member's balances into the party's. `balances` goes by member, the party among them."""
    parts: dict[Balance, dict[str, Imbalance]] = {}
    for member, own in balances.items():
        for each in own:
            parts.setdefault(each.balance, {})[member] = each
    shares = []
    for balance, by_member in parts.items():
        alone = {member: replace(each) for member, each in by_member.items()}
        if (total := by_member.pop(party, None)) is None:
            total = Imbalance(balance, 0, 0, 0)
            balances[party].insert(0, total)  # only `production` can be missing, and it comes first
        for each in by_member.values():
            total.pooled_wh += each.wh
            total.right_wh += each.right_wh
            total.right_microcents += each.right_microcents
            each.pooled_wh = -each.wh
            each.right_wh = each.right_microcents = each.cents = 0
        set_price(total, prices, rule)
        so_far = 0  # rounding the running total keeps the shares' sum whole
        for member, each in alone.items():
            before, so_far = so_far, so_far + each.microcents(total.price_cents)
            shares.append(PoolShare(member, each, total.price_cents, to_cents(so_far) - to_cents(before)))
        for each in by_member.values():
            each.price_cents = total.price_cents
    return shares
