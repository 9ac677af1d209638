"""Taking the on/off decisions, one objective after another.

SCIP proposes decisions. GLOP works out each proposal with them fixed, and only one that is better by its
figures is kept, so SCIP's looser tolerances never cost anything.

SCIP sees only what is in doubt. If the best dispatch so far is `gap` above the optimum that ignores the
switches, then no better one moves a column further from that optimum than gap ÷ its reduced cost.
"""

from typing import Final

import numpy as np

from lastgate.clearing._balancing.solver.model import Model
from lastgate.clearing._balancing.solver.switches import (
    Switch,
    rounded,
    running,
    with_decisions,
    with_switches,
)
from lastgate.clearing._lp.program import INFINITY, Program
from lastgate.clearing._lp.solvers import Budget, Unsolved, Vector, glop, scip

_LEEWAY_KW: Final = 1e-2  # with less, the solvers take a region that holds one point for empty


class Search:
    def __init__(self, model: Model, switches: list[Switch], budget: Budget) -> None:
        self._model = model
        self._switches = switches
        self._budget = budget
        self._mixed, self._switch_columns = with_switches(model.program, switches)
        try:
            self._best = self._optimum(rounded(switches, model.optimum(model.program, budget)))
        except Unsolved:
            self._best = self._optimum([False] * len(switches))

    def run(self, notes: list[str]) -> tuple[Program, Vector]:
        """The model's program with the best decisions fixed, and its optimum."""
        cost_is_least = False
        for objective in self._model.objectives:
            try:
                if objective.any():
                    self._settle(objective)
            except Unsolved as error:
                if not cost_is_least:
                    raise
                notes.append(f"The cost is the least, but ties among on/off offers were left open: {error}.")
                break
            cost_is_least |= objective is self._model.costs
        decisions = running(self._switches, self._best)
        return with_decisions(self._model.program, self._switches, decisions), self._best

    def _settle(self, objective: Vector) -> None:
        """Make the best dispatch optimal by this objective, and confine the search to those as good."""
        mixed = self._mixed
        costs = mixed.objective(range(len(objective)), objective)
        relaxed, reduced_costs, _ = glop(mixed.region(), costs, self._budget)
        floor = float(costs @ relaxed)
        if self._confine(relaxed, reduced_costs, float(objective @ self._best), floor):
            whole = mixed.objective(self._switch_columns) > 0
            proposal = scip(mixed.region(), reduced_costs, whole, self._budget)
            self._keep_if_better(self._optimum(running(self._switches, proposal)))
        if gap := self._confine(relaxed, reduced_costs, float(objective @ self._best), floor):
            columns = np.flatnonzero(reduced_costs * mixed.region().free)
            scale = np.abs(reduced_costs[columns]).max(initial=1)
            factors = reduced_costs[columns] / scale
            most = factors @ relaxed[columns] + gap / scale
            most += _LEEWAY_KW + 1e-7 * abs(most)
            mixed.between(-INFINITY, zip(columns.tolist(), factors.tolist(), strict=True), most)

    def _confine(self, relaxed: Vector, reduced_costs: Vector, reached: float, floor: float) -> float:
        """Tighten the bounds to what a dispatch as good as the best allows. Returns the gap."""
        gap = reached - floor + _noise(reached) if reached - floor > _noise(reached) else 0
        costly = reduced_costs != 0
        reach = np.full(len(relaxed), INFINITY)
        reach[costly] = np.ceil(gap / np.abs(reduced_costs[costly]))
        reach[self._switch_columns] *= np.abs(reduced_costs[self._switch_columns]) <= gap
        lower = np.maximum(self._mixed.lower, relaxed - reach)
        upper = np.minimum(self._mixed.upper, relaxed + reach)
        self._mixed.lower, self._mixed.upper = lower.tolist(), np.maximum(lower, upper).tolist()
        return gap

    def _optimum(self, decisions: list[bool]) -> Vector:
        return self._model.optimum(
            with_decisions(self._model.program, self._switches, decisions), self._budget
        )

    def _keep_if_better(self, values: Vector) -> None:
        for objective in self._model.objectives:
            old, new = float(objective @ self._best), float(objective @ values)
            if abs(new - old) > _noise(old):
                self._best = values if new < old else self._best
                return


def _noise(value: float) -> float:
    return 1e-4 + 1e-12 * abs(value)
