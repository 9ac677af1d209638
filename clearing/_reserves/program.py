"""A linear program built from whole arrays at a time, with one answer where a solver would give any of many.

Every row is an equality, and an inequality has a slack variable. Then both the optimal solutions and the
moves that are open from one of them differ from the program only in their bounds.
"""

from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_ZERO: Final = 1e-7


class Unsolved(Exception):
    """GLOP found neither a solution nor that there is none."""


class Solution(NamedTuple):
    values: Floats
    duals: Floats
    reduced_costs: Floats


class Matrix(NamedTuple):
    """Entries in the order of their rows."""

    rows: Indices
    columns: Indices
    coefficients: Floats


class Program:
    def __init__(self) -> None:
        self._lower, self._upper = np.empty(0), np.empty(0)
        self.costs, self._reluctance = np.empty(0), np.empty(0)
        self._targets = np.empty(0)
        self._entries: list[tuple[Any, ...]] = []

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, reluctance: ArrayLike = 0.0
    ) -> Indices:
        """Variables in the shape that the arguments broadcast to. `reluctance` decides among equal costs."""
        first = len(self.costs)
        added = np.broadcast_arrays(lower, upper, cost, reluctance)
        self._lower, self._upper, self.costs, self._reluctance = map(
            np.append, (self._lower, self._upper, self.costs, self._reluctance), added
        )
        return np.arange(first, len(self.costs)).reshape(added[0].shape)

    def equal(self, targets: ArrayLike) -> Indices:
        """Rows, as yet empty, whose sums equal `targets`."""
        first = len(self._targets)
        self._targets = np.append(self._targets, targets)
        return np.arange(first, len(self._targets)).reshape(np.shape(targets))

    def at_most(self, limits: ArrayLike) -> Indices:
        rows = self.equal(limits)
        self.add(rows, self.variables(np.zeros(rows.shape), np.inf))
        return rows

    def add(self, rows: Indices, variables: Indices, coefficients: ArrayLike = 1.0) -> None:
        """Put variables into rows. The three broadcast, so a row may take many variables, and the reverse."""
        self._entries.append(tuple(map(np.ravel, np.broadcast_arrays(rows, variables, coefficients))))

    def solve(self) -> Solution | None:
        """The least reluctant of the cheapest solutions, or None if there is no solution."""
        cheapest = _minimise(self._matrix(), self._targets, self._lower, self._upper, self.costs)
        if cheapest is None:
            return None
        tied = np.abs(cheapest.reduced_costs) < _ZERO
        lower, upper = (np.where(tied, bound, cheapest.values) for bound in (self._lower, self._upper))
        least = _minimise(self._matrix(), self._targets, lower, upper, self._reluctance)
        return cheapest._replace(values=(least or cheapest).values)

    def dual_range(self, solution: Solution, rows: Indices) -> tuple[float | None, float | None]:
        """The least and the most that the duals of these rows can sum to, with None for no bound.

        They are what one unit less in every row would save, and what one more would cost.
        """
        at_lower, at_upper = solution.values < self._lower + _ZERO, solution.values > self._upper - _ZERO
        lower, upper = np.where(at_lower, 0.0, -np.inf), np.where(at_upper, 0.0, np.inf)
        # Cleared of the solver's noise, no move has a negative cost, so the least is never unbounded.
        costs = solution.reduced_costs.clip(np.where(at_upper, -np.inf, 0), np.where(at_lower, np.inf, 0))

        def slope(sign: int) -> float | None:
            targets = np.zeros(len(self._targets))
            targets[rows] = sign
            move = _minimise(self._matrix(), targets, lower, upper, costs)
            return None if move is None else float(solution.duals[rows].sum() + sign * costs @ move.values)

        return slope(-1), slope(1)

    def _matrix(self) -> Matrix:
        rows, columns, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.argsort(rows, kind="stable")
        return Matrix(rows[order], columns[order], coefficients[order])


def _minimise(
    matrix: Matrix, targets: Floats, lower: Floats, upper: Floats, costs: Floats
) -> Solution | None:
    from ortools.linear_solver import linear_solver_pb2 as messages

    request = messages.MPModelRequest(solver_type=messages.MPModelRequest.GLOP_LINEAR_PROGRAMMING)
    request.solver_specific_parameters = "use_dual_simplex: true"
    add_variable, add_row = request.model.variable.add, request.model.constraint.add
    for low, high, cost in zip(lower.tolist(), upper.tolist(), costs.tolist(), strict=True):
        add_variable(lower_bound=low, upper_bound=high, objective_coefficient=cost)
    starts = np.searchsorted(matrix.rows, np.arange(len(targets) + 1)).tolist()
    columns, coefficients = matrix.columns.tolist(), matrix.coefficients.tolist()
    for target, start, end in zip(targets.tolist(), starts, starts[1:], strict=False):
        add_row(
            lower_bound=target,
            upper_bound=target,
            var_index=columns[start:end],
            coefficient=coefficients[start:end],
        )
    response = messages.MPSolutionResponse()
    run_glop(request, response)
    if response.status == messages.MPSOLVER_INFEASIBLE:
        return None
    if response.status != messages.MPSOLVER_OPTIMAL:
        raise Unsolved(messages.MPSolverResponseStatus.Name(response.status))
    return Solution(*map(np.array, (response.variable_value, response.dual_value, response.reduced_cost)))


def run_glop(request: Any, response: Any) -> None:
    """The solver's own share of the work, apart so that it can be timed."""
    from ortools.linear_solver import pywraplp

    pywraplp.Solver.SolveWithProto(request, response)
