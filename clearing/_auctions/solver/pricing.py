"""The prices that go with a dispatch.

A level that could supply more must not be in the money, and one that could supply less must not be out of it.
A border that could carry more must not lead to a dearer zone, unless its ramp limit holds it back. That
leaves each price a range. Within those, no accepted block may lose money together with its descendants.
"""

from contextlib import suppress
from typing import Final

import numpy as np

from lastgate.clearing._auctions.solver.book import NOISE_KW, Book, Dispatch
from lastgate.clearing._lp.program import INFINITY, Program
from lastgate.clearing._lp.solvers import Budget, Indices, Infeasible, Unsolved, Vector, glop, scip

_NO_LOSS: Final = 1e-6  # cents a MWh
_NOISE_CENTS: Final = 1e-4
_ROUNDING_SECONDS: Final = 5


class Pricing:
    """In its programs, column n is the price at node n."""

    def __init__(self, book: Book, dispatch: Dispatch) -> None:
        self._book = book
        self._dispatch = dispatch
        self._nodes = np.arange(book.nodes)
        least = np.full(book.nodes, float(book.problem.min_cents))
        most = np.full(book.nodes, float(book.problem.max_cents))
        self._program = self._supporting(least, most)
        if self._is_coupled:
            try:
                glop(self._program.region(), self._program.objective([]), Budget())
            except Infeasible:
                self._program = self._supporting(*self._wider(least, most))

        self._heads = np.flatnonzero(dispatch.ratios > 1e-9)
        shares = book.families[self._heads] * dispatch.ratios
        shares /= (shares @ np.abs(book.block_kw).sum(axis=1))[:, None]
        # A family gains weights × prices − limits on each of its MWh.
        self._weights = shares @ book.block_kw
        self._limits = shares @ (book.block_price * book.block_kw.sum(axis=1))

    def losses(self) -> Vector:
        """For each block, what its family loses on a MWh at the prices where these sum to the least."""
        losses = np.zeros(len(self._book.blocks))
        if len(self._heads):
            program = self._program.copy()
            lost = program.columns(np.zeros(len(self._heads)), INFINITY)
            program.add(self._add_families(program, 0), lost, -1)
            losses[self._heads] = program.minimise([program.objective(lost)], Budget())[lost]
        return np.where(losses > _NO_LOSS, losses, 0)

    def highest_and_lowest(self) -> tuple[Vector, Vector]:
        """The ends of each price's range, blocks aside."""
        region, count = self._program.region(), self._book.nodes
        ends = region.upper[:count].copy(), region.lower[:count].copy()
        if self._is_coupled:
            for end, sign in zip(ends, (-1, 1), strict=True):
                # Pushing all at once takes most to their own bounds. Only the others need a solve each.
                doubtful = asked = np.flatnonzero(region.free[:count])
                while len(doubtful):
                    found = glop(region, self._program.objective(asked, sign), Budget()).values
                    if len(asked) == 1:
                        end[asked] = found[asked]
                    doubtful = doubtful[np.abs(found[doubtful] - end[doubtful]) > _NOISE_CENTS]
                    asked = doubtful[:1]
        return ends

    def prices_cents(self) -> Vector:
        """Those nearest the middles of their ranges, then the lowest, for a dispatch that has no losses."""
        aims = sum(self.highest_and_lowest()) / np.full(self._book.nodes, 2)
        program, nodes = self._program.copy(), self._nodes
        self._add_families(program, 2 * _NO_LOSS)
        # Between two whole cents the distance is a straight line, so that the optimum falls on one of them.
        floors = np.floor(aims + _NOISE_CENTS)
        rows = program.rows(floors)
        below, within, above = (
            program.columns(np.zeros(len(nodes)), most) for most in (INFINITY, 1, INFINITY)
        )
        for columns, sign in (nodes, 1), (below, 1), (within, -1), (above, -1):
            program.add(rows, columns, sign)
        distance = program.objective(np.append(below, above))
        distance[within] = np.round(1 - 2 * (aims - floors), 3)
        objectives = [distance, program.objective(nodes), program.objective(nodes, nodes[::-1])]
        prices = program.minimise(objectives, Budget())[nodes]
        if np.abs(prices - np.rint(prices)).max() > _NOISE_CENTS:
            with suppress(Unsolved):
                prices = _in_whole_cents(program, nodes, distance)
        return np.rint(prices)

    def _supporting(self, least: Vector, most: Vector) -> Program:
        """The prices that the steps and borders allow, between these limits."""
        book, (_, _, supplied_kw, flows_kw, _) = self._book, self._dispatch
        starts = book.curve_starts
        floors = np.maximum.reduceat(np.where(supplied_kw > NOISE_KW, book.price, -INFINITY), starts)
        ceilings = np.minimum.reduceat(
            np.where(supplied_kw < book.kw - NOISE_KW, book.price, INFINITY), starts
        )
        short = book.length[starts] == 1
        lower, upper = least.copy(), most.copy()
        np.maximum.at(lower, book.node[starts[short]], floors[short])
        np.minimum.at(upper, book.node[starts[short]], ceilings[short])

        could_rise, could_fall = flows_kw < book.forward_kw - NOISE_KW, flows_kw > NOISE_KW - book.backward_kw
        plain = np.ones(flows_kw.shape, bool)
        plain[list(book.ramps_kw)] = False
        cheaper = np.append(book.sinks[could_rise & plain], book.sources[could_fall & plain])
        dearer = np.append(book.sources[could_rise & plain], book.sinks[could_fall & plain])
        for _ in book.problem.zones:
            np.maximum.at(lower, dearer, lower[cheaper])
            np.minimum.at(upper, cheaper, upper[dearer])

        program = Program()
        program.columns(lower, upper)
        binding = upper[cheaper] > lower[dearer]
        rows = program.at_most(np.zeros(binding.sum()))
        program.add(rows, cheaper[binding])
        program.add(rows, dearer[binding], -1)

        nodes, places = book.spread(starts[~short])
        lengths = book.length[starts[~short]]
        sums = program.rows(np.zeros(len(lengths)))
        program.add(sums[places], nodes)
        program.add(sums, program.columns(floors[~short] * lengths, ceilings[~short] * lengths), -1)

        for border, (least_kw, most_kw) in book.ramps_kw.items():
            rises_kw = np.diff(flows_kw[border], prepend=0, append=0)
            worth = program.columns(
                np.where(rises_kw < least_kw + NOISE_KW, -INFINITY, 0),
                np.where(rises_kw > most_kw - NOISE_KW, INFINITY, 0),
            )
            rent = program.columns(
                np.where(could_fall[border], 0, -INFINITY), np.where(could_rise[border], 0, INFINITY)
            )
            terms = [book.sinks[border], book.sources[border], rent, worth[:-1], worth[1:]]
            program.add(program.rows(np.zeros(book.periods)), terms, [[1], [-1], [-1], [-1], [1]])
        self._is_coupled = bool(len(lengths) or book.ramps_kw)  # periods depend on each other
        return program

    def _wider(self, least: Vector, most: Vector) -> tuple[Vector, Vector]:
        """Limits that give way as little as they must: a long step's mean price can force one past them."""
        program = self._supporting(least - INFINITY, most + INFINITY)
        beyond = program.columns(np.zeros((2, len(least))), INFINITY)
        for limits, sign, columns in (-least, -1, beyond[0]), (most, 1, beyond[1]):
            rows = program.at_most(limits)
            program.add(rows, self._nodes, sign)
            program.add(rows, columns, -1)
        below, above = np.ceil(program.minimise([program.objective(beyond)], Budget())[beyond] - 1e-7)
        return least - below, most + above

    def _add_families(self, program: Program, loss: float) -> Indices:
        rows = program.at_most(loss - self._limits)
        heads, nodes = np.nonzero(self._weights)
        program.add(rows[heads], nodes, -self._weights[heads, nodes])
        return rows


def _in_whole_cents(program: Program, prices: Indices, distance: Vector) -> Vector:
    budget = Budget(_ROUNDING_SECONDS)
    nearest = scip(program.region(), distance, program.objective(prices) > 0, budget)
    columns = np.flatnonzero(distance)
    program.add(program.at_most(distance @ nearest + _NOISE_CENTS), columns, distance[columns])
    return scip(program.region(), program.objective(prices), program.objective(prices) > 0, budget)[prices]
