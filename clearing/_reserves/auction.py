"""The reserve and flexibility auction, from its description to its awards.

Firm schedules, reserves and the day-ahead price come from II; variable schedules and rights from III. ζ is
the reserve that variable generation adds (II less I) over the reserve that the rights call for (III less I).
"""

from msgspec import Struct

from lastgate.clearing._lp.solvers import Vector
from lastgate.clearing._reserves import awards
from lastgate.clearing._reserves.awards import Award, to_cents, to_kw
from lastgate.clearing._reserves.description import Auction
from lastgate.clearing._reserves.equilibria import Equilibrium, clear_firm, clear_rights
from lastgate.clearing._reserves.scenarios import partial_and_residual
from lastgate.clearing._reserves.sharing import joint_bidder, share_ties
from lastgate.clearing._reserves.shortfall import firm_shortfall, rights_shortfall


class Outcome(Struct, frozen=True):
    first: Equilibrium
    second: Equilibrium
    third: Equilibrium
    zeta_up: float | None  # None: undefined
    zeta_down: float | None
    awards: list[Award]

    @property
    def price_cents(self) -> int:
        return to_cents(self.second.prices[0].value)


def clear(auction: Auction) -> Outcome:
    """Clear an auction in which `checks.faults` finds none. Raises `BadInput` if it cannot be met."""
    partial, residual = partial_and_residual(auction)
    bidders = list(auction.medium.values())
    if auction.small.generators:
        bidders.append(joint_bidder(auction.small))

    if not (first := clear_firm(auction, partial)):
        raise firm_shortfall(auction, partial, "I (partial residual demand, by firm units alone)")
    if not (second := clear_firm(auction, residual)):
        raise firm_shortfall(auction, residual, "II (residual demand)")
    if not (third := clear_rights(auction, partial, bidders, second.firm)):
        raise rights_shortfall(auction, partial, bidders, second.firm)

    assert third.variable
    variable = share_ties(bidders, third.variable)
    zeta_up = _zeta(first.firm.up, second.firm.up, third.firm.up, variable.down)
    zeta_down = _zeta(first.firm.down, second.firm.down, third.firm.down, variable.up)
    awarded = [
        awards.firm_award(name, unit, *position)
        for (name, unit), *position in zip(auction.firm.items(), *second.firm, strict=True)
    ]
    awarded += [
        awards.medium_award(name, bidder, tuple(position), zeta_up, zeta_down)
        for name, bidder, *position in zip([*auction.medium, "small"], bidders, *variable, strict=False)
    ]
    if auction.small.generators:
        awarded += awards.small_awards(auction.small, joint=awarded.pop())
    awarded += [Award(name, "micro", to_kw(g.forecast.moments()[0])) for name, g in auction.micro.items()]
    return Outcome(first, second, third, zeta_up, zeta_down, awarded)


def _zeta(first_mw: Vector, second_mw: Vector, third_mw: Vector, rights_mw: Vector) -> float | None:
    """Undefined where no rights are awarded, or where they call for no more reserve than I holds."""
    called_for_mw = float(third_mw.sum() - first_mw.sum())
    if to_kw(rights_mw.sum()) == 0 or to_kw(called_for_mw) <= 0:
        return None
    return float(second_mw.sum() - first_mw.sum()) / called_for_mw
