"""The calls into OR-Tools: GLOP for linear programs, SCIP for those with whole-number columns.

Columns that their bounds already fix are left out, so a program that is nearly decided is quick to solve.
"""

from collections.abc import Sequence
from time import monotonic
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver.python import model_builder_helper as ortools

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_NO_REDUCED_COST: Final = 1e-7
_MISMATCH_KW: Final = 1e-2
# GLOP's own check of a result is absolute, and would fail sound answers whose values are millions of kW.
_GLOP: Final = "use_preprocessing:false change_status_to_imprecise:false "
# Dual simplex passes a whole run of offers in one step.
_GLOP_QUICK: Final = _GLOP + "use_dual_simplex:true primal_feasibility_tolerance:1e-6"
# On an ill-conditioned network, it can take a region that is a single point for empty.
_GLOP_LENIENT: Final = _GLOP + "use_scaling:false primal_feasibility_tolerance:1e-4"
# At the default tolerance, an offer of 1,000 MW that is off could still give 1 kW.
_SCIP: Final = "numerics/feastol = 1e-8\nlimits/gap = 0\nmisc/catchctrlc = FALSE"

# GLOP's tunings, each tried if the one before it fails.
IN_KW: Final = (_GLOP_QUICK, _GLOP_LENIENT)
IN_KW_ONCE: Final = (_GLOP_QUICK,)  # for a region that may well be empty
PRESOLVED: Final = ("use_dual_simplex:true",)  # for many rows, and values of a modest size

# For a few whole columns among many others, SCIP's cuts and heuristics cost ten times what branching does.
_HEURISTICS: Final = (
    "adaptivediving alns clique conflictdiving crossover farkasdiving feaspump gins intshifting locks oneopt "
    "randrounding rens rins rounding shiftandpropagate shifting vbounds zirounding"
)
JUST_BRANCH: Final = (
    "\nseparating/maxrounds = 0\nseparating/maxroundsroot = 0\npresolving/maxrestarts = 0"
    + "".join(f"\nheuristics/{name}/freq = -1" for name in _HEURISTICS.split())
)


class Unsolved(Exception):
    """The solver gave no optimum. The text says why."""


class Infeasible(Unsolved):
    """There is no solution."""


class OutOfTime(Unsolved):
    """The budget is spent."""


class Budget:
    """The solving time that is left."""

    def __init__(self, seconds: float = float("inf")) -> None:
        self.seconds = seconds


class Matrix(NamedTuple):
    rows: Indices
    columns: Indices
    factors: Vector


class Region(NamedTuple):
    """The values for which matrix × values = targets, and lower ≤ values ≤ upper."""

    matrix: Matrix
    targets: Vector
    lower: Vector
    upper: Vector

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    def holding(self, held: Mask, values: Vector) -> "Region":
        return self._replace(
            lower=np.where(held, values, self.lower), upper=np.where(held, values, self.upper)
        )


class Optimum(NamedTuple):
    values: Vector
    reduced_costs: Vector  # cleared of noise
    duals: Vector


def glop(region: Region, costs: Vector, budget: Budget, tunings: Sequence[str] = IN_KW) -> Optimum:
    free = region.free
    reduced, live = _reduced(region)
    model = _model(reduced, costs[free])
    for attempt, tuning in enumerate(tunings, 1):
        try:
            solver = _solved("glop", tuning, model, budget, budget.seconds)
            break
        except Unsolved:
            if attempt == len(tunings):
                raise
    values, reduced_costs, duals = region.lower.copy(), np.zeros(len(free)), np.zeros(len(live))
    values[free], reduced_costs[free] = solver.variable_values(), solver.reduced_costs()
    duals[live] = solver.dual_values()
    return Optimum(values, np.where(np.abs(reduced_costs) < _NO_REDUCED_COST, 0, reduced_costs), duals)


def scip(region: Region, costs: Vector, whole: Mask, budget: Budget, tuning: str = "") -> Vector:
    """An optimum in which the columns marked `whole` are whole numbers."""
    free = region.free
    ((rows, columns, factors), targets, lower, upper), _ = _reduced(region)
    # SCIP does not scale, and runs into numerical trouble on kW. It is given MW.
    unit = np.where(whole[free], 1, 1000)
    in_mw = Region(
        Matrix(rows, columns, factors * unit[columns] / 1000), targets / 1000, lower / unit, upper / unit
    )
    model = _model(in_mw, costs[free] * unit / 1000)
    for column in np.flatnonzero(whole[free]).tolist():
        model.set_var_integrality(column, True)
    values = region.lower.copy()
    # Some time is kept back, so that a dispatch can still be priced when only a tie was left to decide.
    values[free] = (
        _solved("scip", _SCIP + tuning, model, budget, 0.8 * budget.seconds).variable_values() * unit
    )
    return values


def _reduced(region: Region) -> tuple[Region, Mask]:
    """The region in its free columns and the rows that have any, and which rows those are."""
    (rows, columns, factors), free = region.matrix, region.free
    kept = free[columns]
    held = np.bincount(rows[~kept], factors[~kept] * region.lower[columns[~kept]], len(region.targets))
    live = np.bincount(rows[kept], minlength=len(region.targets)) > 0
    targets = region.targets - held
    if (region.lower > region.upper).any() or (np.abs(targets[~live]) > _MISMATCH_KW).any():
        raise Infeasible("the constraints contradict each other")
    matrix = Matrix((np.cumsum(live) - 1)[rows[kept]], (np.cumsum(free) - 1)[columns[kept]], factors[kept])
    return Region(matrix, targets[live], region.lower[free], region.upper[free]), live


def _model(region: Region, costs: Vector) -> Any:
    model: Any = ortools.ModelBuilderHelper()
    model.add_var_array_with_bounds(region.lower, region.upper, np.zeros(len(costs), bool), "")
    model.set_objective_coefficients(list(range(len(costs))), costs.tolist())
    for target in region.targets.tolist():
        row = model.add_linear_constraint()
        model.set_constraint_lower_bound(row, target)
        model.set_constraint_upper_bound(row, target)
    add_term = model.add_term_to_constraint
    for row, column, factor in zip(*(part.tolist() for part in region.matrix), strict=True):
        add_term(row, column, factor)
    return model


def _solved(name: str, parameters: str, model: Any, budget: Budget, seconds: float) -> Any:
    if seconds > 0:
        solver = ortools.ModelSolverHelper(name)
        solver.set_solver_specific_parameters(parameters)
        if seconds < float("inf"):
            solver.set_time_limit_in_seconds(seconds)
        began_s = monotonic()  # GLOP's own `wall_time` is always 0
        solver.solve(model)
        budget.seconds -= monotonic() - began_s
        if solver.status() == ortools.SolveStatus.OPTIMAL:
            return solver
        if solver.status() not in (ortools.SolveStatus.FEASIBLE, ortools.SolveStatus.NOT_SOLVED):
            failure = Infeasible if solver.status() == ortools.SolveStatus.INFEASIBLE else Unsolved
            raise failure(f"{name.upper()} ended with the status {solver.status().name}")
    raise OutOfTime("it passed its time limit")
