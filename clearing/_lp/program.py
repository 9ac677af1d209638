"""A linear program with ranked objectives, built a term at a time or from whole arrays.

Every row is an equation. So the optima of one objective are the solutions that keep each column with a
reduced cost where it is, and the next objective is a much smaller program over the other columns.
"""

from collections.abc import Iterable, Sequence
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from lastgate.clearing._lp.solvers import IN_KW, Budget, Indices, Matrix, Region, Vector, glop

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

    def columns(self, lower: ArrayLike, upper: ArrayLike) -> Indices:
        """Columns, as yet in no row, in the shape that the bounds broadcast to."""
        first = len(self.lower)
        lowers, uppers = np.broadcast_arrays(lower, upper)
        self.lower += lowers.ravel().tolist()
        self.upper += uppers.ravel().tolist()
        return np.arange(first, len(self.lower)).reshape(lowers.shape)

    def row(self, target: float, columns: Terms = ()) -> int:
        row = len(self.targets)
        self.targets.append(target)
        for column, factor in columns:
            self._enter(row, column, factor)
        return row

    def rows(self, targets: ArrayLike) -> Indices:
        """Rows, as yet empty, in the shape of `targets`."""
        first = len(self.targets)
        self.targets += np.ravel(targets).tolist()
        return np.arange(first, len(self.targets)).reshape(np.shape(targets))

    def at_most(self, limits: ArrayLike) -> Indices:
        """Rows, as yet empty, whose sums may fall short of `limits`."""
        rows = self.rows(limits)
        self.add(rows, self.columns(np.zeros(rows.shape), INFINITY))
        return rows

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Put columns into rows. The three broadcast, so a row may take many columns, and the reverse."""
        rows, columns, factors = np.broadcast_arrays(rows, columns, factors)
        self._rows += rows.ravel().tolist()
        self._columns += columns.ravel().tolist()
        self._factors += factors.ravel().tolist()

    def between(self, lower: float, columns: Terms, upper: float) -> int:
        """Bound a sum. Returns the column that holds it."""
        return self.column(lower, upper, [(self.row(0, columns), -1)])

    def matrix(self) -> Matrix:
        return Matrix(
            np.array(self._rows, np.intp), np.array(self._columns, np.intp), np.array(self._factors)
        )

    def objective(self, columns: Sequence[int] | Indices, costs: ArrayLike = 1) -> Vector:
        vector = np.zeros(len(self.lower))
        vector[np.array(columns, np.intp)] = costs
        return vector

    def region(self) -> Region:
        return Region(
            self.matrix(), *(np.array(part, float) for part in (self.targets, self.lower, self.upper))
        )

    def minimise(
        self, objectives: Sequence[Vector], budget: Budget, tunings: Sequence[str] = IN_KW
    ) -> Vector:
        """The solution that is best by the first objective, among those by the second, and so on."""
        region = self.region()
        values = None
        for costs in objectives:
            if costs[region.free].any():
                values, reduced_costs, _ = glop(region, costs, budget, tunings)
                region = region.holding(reduced_costs != 0, values)
        return glop(region, objectives[0], budget).values if values is None else values

    def _enter(self, row: int, column: int, factor: float) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._factors.append(factor)
