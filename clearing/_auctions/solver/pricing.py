"""The prices that go with a dispatch: within their ranges, no block may lose money with its descendants."""

from contextlib import suppress
from typing import Final

import numpy as np

from lastgate.clearing._auctions.solver.book import Book, Dispatch
from lastgate.clearing._auctions.solver.price_ranges import NOISE_CENTS, PriceRanges
from lastgate.clearing._lp.program import INFINITY, Program
from lastgate.clearing._lp.solvers import Budget, Indices, Unsolved, Vector, scip

_NO_LOSS: Final = 1e-6  # cents a MWh
_ROUNDING_SECONDS: Final = 5
_ROUNDING_CENTS: Final = 3


class Pricing:
    def __init__(self, book: Book, dispatch: Dispatch) -> None:
        self._blocks = len(book.blocks)
        self._ranges = PriceRanges(book, dispatch)
        self._heads = np.flatnonzero(dispatch.ratios > 1e-9)
        shares = book.families[self._heads] * dispatch.ratios
        shares /= (shares @ np.abs(book.block_kw).sum(axis=1))[:, None]
        # A family gains weights × prices − limits on each of its MWh.
        self._weights = np.add.reduceat(shares @ book.block_kw, self._ranges.first_nodes, axis=1)
        self._limits = shares @ (book.block_price * book.block_kw.sum(axis=1))

    def losses(self) -> Vector:
        """For each block, what its family loses on a MWh at the prices where these sum to the least."""
        losses = np.zeros(self._blocks)
        if len(self._heads):
            program = self._ranges.program.copy()
            lost = program.columns(np.zeros(len(self._heads)), INFINITY)
            program.add(self._add_families(program, 0), lost, -1)
            losses[self._heads] = program.minimise([program.objective(lost)], Budget())[lost]
        return np.where(losses > _NO_LOSS, losses, 0)

    def prices_cents(self) -> Vector:
        """By node, for a dispatch with no losses.

        They are the nearest to the middles of their ranges, then the lowest, then the most even within long
        steps.
        """
        ranges, program = self._ranges, self._ranges.program.copy()
        cells, lengths, aims, spanned = ranges.cells, ranges.lengths, ranges.middles(), ranges.spanned()
        self._add_families(program, 2 * _NO_LOSS)
        # Between two whole cents the distance is a straight line, so that the optimum falls on one of them.
        floors = np.floor(aims + NOISE_CENTS)
        rows, within = program.rows(floors), program.columns(np.zeros(len(cells)), 1)
        program.add(rows, [cells, within], [[1], [-1]])
        distances = _add_distances(program, rows)
        joined = np.flatnonzero(spanned)
        rows = program.rows(np.zeros(len(joined)))
        program.add(rows, [joined, joined + 1], [[1], [-1]])
        jumps = _add_distances(program, rows)

        distance = program.objective(distances, lengths)
        distance[within] = lengths * np.round(1 - 2 * (aims - floors), 3)
        objectives = [distance, program.objective(cells, lengths), program.objective(jumps, spanned[joined])]
        prices = program.minimise([*objectives, program.objective(cells, cells[::-1])], Budget())[cells]
        if np.abs(prices - np.rint(prices)).max() > NOISE_CENTS:
            with suppress(Unsolved):
                prices = _in_whole_cents(program, objectives, prices)
        return np.rint(prices)[ranges.cell_of]

    def _add_families(self, program: Program, loss: float) -> Indices:
        rows = program.at_most(loss - self._limits)
        heads, cells = np.nonzero(self._weights)
        program.add(rows[heads], cells, -self._weights[heads, cells])
        return rows


def _add_distances(program: Program, rows: Indices) -> Indices:
    """For each row, a column for what it falls short by and one for what it goes over by."""
    columns = program.columns(np.zeros((2, len(rows))), INFINITY)
    program.add(rows, columns, [[1], [-1]])
    return columns


def _in_whole_cents(program: Program, objectives: list[Vector], prices: Vector) -> Vector:
    """The best whole prices near these."""
    budget, count, values = Budget(_ROUNDING_SECONDS), len(prices), prices
    program.lower[:count] = np.maximum(program.lower[:count], np.rint(prices) - _ROUNDING_CENTS).tolist()
    program.upper[:count] = np.minimum(program.upper[:count], np.rint(prices) + _ROUNDING_CENTS).tolist()
    for objective in filter(np.any, objectives):
        columns = np.flatnonzero(objective)
        costs = program.objective(columns, objective[columns])
        values = scip(program.region(), costs, program.objective(range(count)) > 0, budget)
        program.add(program.at_most(costs @ values + 100 * NOISE_CENTS), columns, objective[columns])
    return values[:count]
