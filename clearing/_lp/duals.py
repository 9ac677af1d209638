"""How far duals that are not unique can range.

The moves that are open from an optimum differ from its program only in their bounds and targets.
"""

from collections.abc import Sequence
from typing import Final

import numpy as np

from lastgate.clearing._lp.solvers import Budget, Indices, Infeasible, Optimum, Region, glop

_ON_BOUND: Final = 1e-7


def dual_range(
    region: Region, optimum: Optimum, rows: Indices, tunings: Sequence[str]
) -> tuple[float | None, float | None]:
    """The least and the most that the duals of these rows can sum to, with None for no bound.

    They are what one unit less in every row would save, and what one more would cost.
    """
    at_lower, at_upper = optimum.values < region.lower + _ON_BOUND, optimum.values > region.upper - _ON_BOUND
    lower, upper = np.where(at_lower, 0.0, -np.inf), np.where(at_upper, 0.0, np.inf)
    # Cleared of the solver's noise, no move has a negative cost, so the least is never unbounded.
    costs = optimum.reduced_costs.clip(np.where(at_upper, -np.inf, 0), np.where(at_lower, np.inf, 0))

    def slope(sign: int) -> float | None:
        targets = np.zeros(len(region.targets))
        targets[rows] = sign
        try:
            move = glop(Region(region.matrix, targets, lower, upper), costs, Budget(), tunings)
        except Infeasible:
            return None
        return float(optimum.duals[rows].sum() + sign * costs @ move.values)

    return slope(-1), slope(1)
