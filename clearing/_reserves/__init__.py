"""The day-ahead auction of reserves and flexibility rights, and the desk where those rights change hands."""

from lastgate.clearing._lp.solvers import Unsolved
from lastgate.clearing._reserves.auction import Outcome, clear
from lastgate.clearing._reserves.awards import Award, CommittedOffer, to_cents, to_kw
from lastgate.clearing._reserves.checks import faults, names
from lastgate.clearing._reserves.description import Auction
from lastgate.clearing._reserves.equilibria import Equilibrium

__all__ = [
    "Auction",
    "Award",
    "CommittedOffer",
    "Equilibrium",
    "Outcome",
    "Unsolved",
    "clear",
    "faults",
    "names",
    "to_cents",
    "to_kw",
]
