"""The prices that a dispatch's steps and borders allow.

A level that could supply more must not be in the money, and one that could supply less must not be out of it.
A border that could carry more must not lead to a dearer zone, unless its ramp limit holds it back.

Neighbouring periods that nothing tells apart share their prices, so hourly bids clear alike whatever the
market's period. A cell is one zone in such a run of periods, and column n of the program is cell n's price.
"""

from typing import Final

import numpy as np

from lastgate.clearing._auctions.solver.book import NOISE_KW, Book, Dispatch
from lastgate.clearing._lp.program import INFINITY, Program
from lastgate.clearing._lp.solvers import Budget, Indices, Infeasible, Mask, Region, Vector, glop

NOISE_CENTS: Final = 1e-4


class PriceRanges:
    def __init__(self, book: Book, dispatch: Dispatch) -> None:
        self._book = book
        supplied_kw, flows_kw, curves = dispatch.supplied_kw, dispatch.flows_kw, book.curve_starts
        self._floors = np.maximum.reduceat(np.where(supplied_kw > NOISE_KW, book.price, -INFINITY), curves)
        has_more = supplied_kw < book.kw - NOISE_KW
        self._ceilings = np.minimum.reduceat(np.where(has_more, book.price, INFINITY), curves)
        self._could_rise = flows_kw < book.forward_kw - NOISE_KW
        self._could_fall = flows_kw > NOISE_KW - book.backward_kw
        # Whether the ramp into each period, and out of the last, is as low or as high as it may be.
        self._at_ramp = np.zeros((2, len(flows_kw), book.periods + 1), bool)
        for border, (least_kw, most_kw) in book.ramps_kw.items():
            rises_kw = np.diff(flows_kw[border], prepend=0, append=0)
            self._at_ramp[:, border] = rises_kw < least_kw + NOISE_KW, rises_kw > most_kw - NOISE_KW
        is_steep = self._at_ramp[0] | self._at_ramp[1]
        self._is_held: Mask = is_steep[:, :-1] | is_steep[:, 1:]

        self._starts_run = self._runs(book.block_kw[dispatch.ratios > 0])
        starts_cell = np.tile(self._starts_run, len(book.problem.zones))
        self.cell_of: Indices = np.cumsum(starts_cell) - 1  # by node
        self.first_nodes = np.flatnonzero(starts_cell)
        self.lengths = np.bincount(self.cell_of)
        self.cells = np.arange(len(self.lengths))
        self._firsts = self.cell_of[book.node[curves]]
        self._counts = self.cell_of[book.node[curves] + book.length[curves] - 1] + 1 - self._firsts
        self._is_coupled = bool((self._counts > 1).any() or is_steep.any())  # periods depend on each other

        least = np.full(len(self.cells), float(book.problem.min_cents))
        most = np.full(len(self.cells), float(book.problem.max_cents))
        self.program = self._supporting(least, most)
        if self._is_coupled:
            try:
                glop(self.program.region(), self.program.objective([]), Budget())
            except Infeasible:
                self.program = self._supporting(*self._wider(least, most))

    def middles(self) -> Vector:
        region, count = self.program.region(), len(self.cells)
        lower, upper = region.lower[:count].copy(), region.upper[:count].copy()
        if self._is_coupled:
            parts = _independent_parts(region)[:count]
            for end, sign in (lower, 1), (upper, -1):
                doubtful = self.cells[lower < upper]
                while len(doubtful):
                    # One price in each part at a time. Others that reach their own bounds need no solve.
                    asked = doubtful[np.unique(parts[doubtful], return_index=True)[1]]
                    found = glop(region, self.program.objective(asked, sign), Budget()).values
                    end[asked] = found[asked]
                    self._pass_on(lower, upper)
                    doubtful = doubtful[sign * (found[doubtful] - end[doubtful]) > NOISE_CENTS]
        return (lower + upper) / 2

    def spanned(self) -> Vector:
        """For each cell, how many curves run on from it into the next."""
        changes = np.bincount(self._firsts, minlength=len(self.cells))
        changes -= np.bincount(self._firsts + self._counts - 1, minlength=len(self.cells))
        return np.cumsum(changes).astype(float)

    def _runs(self, blocks_kw: Vector) -> Mask:
        """The periods that differ from the one before: in their steps, accepted blocks or borders."""
        book = self._book
        starts = np.zeros(book.periods + 1, bool)
        firsts = book.node[book.curve_starts] % book.periods
        starts[0] = starts[firsts] = starts[firsts + book.length[book.curve_starts]] = True
        for table in blocks_kw.reshape(-1, book.periods), self._could_rise, self._could_fall:
            starts[1:-1] |= (table[:, 1:] != table[:, :-1]).any(axis=0)
        held = self._is_held.any(axis=0)
        starts[:-1] |= held
        starts[1:] |= held
        return starts[:-1]

    def _supporting(self, least: Vector, most: Vector) -> Program:
        book, short = self._book, self._counts == 1
        lower, upper = least.copy(), most.copy()
        np.maximum.at(lower, self._firsts[short], self._floors[short])
        np.minimum.at(upper, self._firsts[short], self._ceilings[short])
        plain = self._starts_run & ~self._is_held
        rising, falling = self._could_rise & plain, self._could_fall & plain
        self._cheaper = self.cell_of[np.append(book.sinks[rising], book.sources[falling])]
        self._dearer = self.cell_of[np.append(book.sources[rising], book.sinks[falling])]
        self._pass_on(lower, upper)

        program = Program()
        program.columns(lower, upper)
        binding = upper[self._cheaper] > lower[self._dearer]
        rows = program.at_most(np.zeros(binding.sum()))
        program.add(rows, self._cheaper[binding])
        program.add(rows, self._dearer[binding], -1)
        self._add_long_steps(program, ~short)
        self._add_ramps(program)
        return program

    def _pass_on(self, lower: Vector, upper: Vector) -> None:
        """Carry bounds over the borders that are not full."""
        for _ in self._book.problem.zones:
            np.maximum.at(lower, self._dearer, lower[self._cheaper])
            np.minimum.at(upper, self._cheaper, upper[self._dearer])

    def _add_long_steps(self, program: Program, curves: Mask) -> None:
        levels = self._book.curve_starts[curves]
        nodes, places = self._book.spread(levels)
        once = np.isin(nodes, self.first_nodes)
        cells, periods = self.cell_of[nodes[once]], self._book.length[levels]
        sums = program.rows(np.zeros(len(levels)))
        program.add(sums[places[once]], cells, self.lengths[cells])
        program.add(
            sums, program.columns(self._floors[curves] * periods, self._ceilings[curves] * periods), -1
        )

    def _add_ramps(self, program: Program) -> None:
        """A border's price difference = its rent + the worth of the ramp in − that of the ramp out."""
        book = self._book
        for border in np.flatnonzero(self._is_held.any(axis=1)):
            is_lowest, is_highest = self._at_ramp[:, border]
            worth = program.columns(np.where(is_lowest, -INFINITY, 0), np.where(is_highest, INFINITY, 0))
            rent = program.columns(
                np.where(self._could_fall[border], 0, -INFINITY),
                np.where(self._could_rise[border], 0, INFINITY),
            )
            ends = self.cell_of[book.sinks[border]], self.cell_of[book.sources[border]]
            terms = np.array([*ends, rent, worth[:-1], worth[1:]])[:, self._is_held[border]]
            program.add(program.rows(np.zeros(terms.shape[1])), terms, [[1], [-1], [-1], [-1], [1]])

    def _wider(self, least: Vector, most: Vector) -> tuple[Vector, Vector]:
        """Limits that give way as little as they must: a long step's mean price can force one past them."""
        program = self._supporting(least - INFINITY, most + INFINITY)
        beyond = program.columns(np.zeros((2, len(least))), INFINITY)
        for limits, sign, columns in (-least, -1, beyond[0]), (most, 1, beyond[1]):
            rows = program.at_most(limits)
            program.add(rows, self.cells, sign)
            program.add(rows, columns, -1)
        below, above = np.ceil(program.minimise([program.objective(beyond)], Budget())[beyond] - 1e-7)
        return least - below, most + above


def _independent_parts(region: Region) -> Indices:
    """A label for each column, shared by the free ones that rows join."""
    free = region.free[region.matrix.columns]
    rows, columns = region.matrix.rows[free], region.matrix.columns[free]
    labels = np.arange(len(region.lower))
    while True:
        least = np.full(len(region.targets), len(labels))
        np.minimum.at(least, rows, labels[columns])
        if (labels[columns] == least[rows]).all():
            return labels
        np.minimum.at(labels, columns, least[rows])
