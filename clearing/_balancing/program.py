"""A linear program with ranked objectives, on GLOP or, with whole-number columns, on SCIP.

Every row is an equation. So the optima of one objective are the solutions that keep each column with a
reduced cost where it is, and the next objective is a much smaller program over the other columns.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver.python import model_builder_helper as ortools

Vector = NDArray[np.float64]
Terms = Iterable[tuple[int, float]]

INFINITY: Final = float("inf")
_NO_REDUCED_COST: Final = 1e-7
_PARAMETERS: Final = {
    # Dual simplex passes a whole run of offers in one step. GLOP's own check of the result is absolute,
    # and would fail sound answers whose values are millions of kW.
    "glop": "use_dual_simplex:true use_preprocessing:false change_status_to_imprecise:false",
    # At the default tolerance, an offer of 1,000 MW that is off could still give 1 kW.
    "scip": "numerics/feastol = 1e-9\nlimits/gap = 0\nmisc/catchctrlc = FALSE",
}


class Unsolved(Exception):
    """The solver gave no optimum. The text says why."""


class Budget:
    """The solving time that is left, by the solvers' own count."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Program:
    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.targets: list[float] = []
        self.whole: list[int] = []
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._factors: list[float] = []

    def copy(self) -> "Program":
        twin = Program()
        vars(twin).update({name: list(values) for name, values in vars(self).items()})
        return twin

    def column(self, lower: float, upper: float, rows: Terms = ()) -> int:
        column = len(self.lower)
        self.lower.append(lower)
        self.upper.append(upper)
        for row, factor in rows:
            self._enter(row, column, factor)
        return column

    def columns(self, uppers: Sequence[float], rows: Sequence[int], factors: Sequence[float]) -> None:
        """Many columns from zero up, each in one row."""
        self._columns += range(len(self.lower), len(self.lower) + len(uppers))
        self._rows += rows
        self._factors += factors
        self.lower += [0] * len(uppers)
        self.upper += uppers

    def row(self, target: float, columns: Terms = ()) -> int:
        row = len(self.targets)
        self.targets.append(target)
        for column, factor in columns:
            self._enter(row, column, factor)
        return row

    def between(self, lower: float, columns: Terms, upper: float) -> int:
        """Bound a sum. Returns the column that holds it."""
        return self.column(lower, upper, [(self.row(0, columns), -1)])

    def entries(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Vector]:
        """The matrix, as the row, column and factor of each entry."""
        return np.array(self._rows, np.intp), np.array(self._columns, np.intp), np.array(self._factors, float)

    def objective(self, columns: Sequence[int], costs: float | Sequence[float] = 1) -> Vector:
        vector = np.zeros(len(self.lower))
        vector[np.array(columns, np.intp)] = costs
        return vector

    def minimise(self, objectives: Sequence[Vector], budget: Budget) -> Vector:
        """The solution that is best by the first objective, among those by the second, and so on."""
        lower, upper = np.array(self.lower, float), np.array(self.upper, float)
        entries = self.entries()
        values = lower.copy()
        free = lower < upper
        solver = None
        for costs in objectives:
            if costs[free].any() or (solver is None and free.any() and costs is objectives[-1]):
                solver = _solved("glop", self._model(entries, costs, lower, upper, free, values), budget)
                values[free] = solver.variable_values()
                free[free] = np.abs(solver.reduced_costs()) < _NO_REDUCED_COST
        return values

    def minimise_whole(self, costs: Vector, budget: Budget) -> Vector:
        """An optimum in which the columns listed in `whole` are whole numbers."""
        lower, upper = np.array(self.lower, float), np.array(self.upper, float)
        model = self._model(self.entries(), costs, lower, upper, np.ones(len(lower), bool), lower)
        for column in self.whole:
            model.set_var_integrality(column, True)
        return np.array(_solved("scip", model, budget).variable_values())

    def _enter(self, row: int, column: int, factor: float) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._factors.append(factor)

    def _model(
        self, entries: Any, costs: Vector, lower: Vector, upper: Vector, free: Any, values: Vector
    ) -> Any:
        """The program over the free columns, with the others held at their values."""
        rows, columns, factors = entries
        kept = free[columns]
        held = np.bincount(rows[~kept], factors[~kept] * values[columns[~kept]], len(self.targets))
        model = ortools.ModelBuilderHelper()
        count = int(free.sum())
        model.add_var_array_with_bounds(lower[free], upper[free], np.zeros(count, bool), "")
        model.set_objective_coefficients(list(range(count)), costs[free].tolist())
        live_rows, row_numbers = np.unique(rows[kept], return_inverse=True)
        for target in (np.array(self.targets, float) - held)[live_rows].tolist():
            row = model.add_linear_constraint()
            model.set_constraint_lower_bound(row, target)
            model.set_constraint_upper_bound(row, target)
        column_numbers = (np.cumsum(free) - 1)[columns[kept]]
        for entry in zip(row_numbers.tolist(), column_numbers.tolist(), factors[kept].tolist(), strict=True):
            model.add_term_to_constraint(*entry)
        return model


def _solved(name: str, model: Any, budget: Budget) -> Any:
    if budget.seconds > 0:
        solver = ortools.ModelSolverHelper(name)
        solver.set_solver_specific_parameters(_PARAMETERS[name])
        solver.set_time_limit_in_seconds(budget.seconds)
        solver.solve(model)
        budget.seconds -= solver.wall_time()
        if solver.status() == ortools.SolveStatus.OPTIMAL:
            return solver
        if solver.status() not in (ortools.SolveStatus.FEASIBLE, ortools.SolveStatus.NOT_SOLVED):
            raise Unsolved(f"{name.upper()} ended with the status {solver.status().name}")
    raise Unsolved("it passed its time limit")
