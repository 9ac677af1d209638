"""A linear program with ranked objectives.

Every row is an equation. So the optima of one objective are the solutions that keep each column with a
reduced cost where it is, and the next objective is a much smaller program over the other columns.
"""

from collections.abc import Iterable, Sequence
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from lastgate.clearing._lp.solvers import Budget, Matrix, Region, Vector, glop

Terms = Iterable[tuple[int, float]]

INFINITY: Final = float("inf")


class Program:
    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.targets: list[float] = []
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

    def matrix(self) -> Matrix:
        return Matrix(
            np.array(self._rows, np.intp), np.array(self._columns, np.intp), np.array(self._factors)
        )

    def objective(self, columns: Sequence[int], costs: ArrayLike = 1) -> Vector:
        vector = np.zeros(len(self.lower))
        vector[np.array(columns, np.intp)] = costs
        return vector

    def region(self) -> Region:
        return Region(
            self.matrix(), *(np.array(part, float) for part in (self.targets, self.lower, self.upper))
        )

    def minimise(self, objectives: Sequence[Vector], budget: Budget, retry: bool = True) -> Vector:
        """The solution that is best by the first objective, among those by the second, and so on."""
        region = self.region()
        values = None
        for costs in objectives:
            if costs[region.free].any():
                values, reduced_costs = glop(region, costs, budget, retry)
                region = region.holding(reduced_costs != 0, values)
        return glop(region, objectives[0], budget)[0] if values is None else values

    def _enter(self, row: int, column: int, factor: float) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._factors.append(factor)
