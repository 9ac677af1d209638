"""An auction as a linear program, in kW. At each node: supply + blocks + imports − exports = demand.

The objectives, in order: most welfare, most volume, least flow, earliest blocks.

Most steps lie far from any price that could come out. So one solve with every block divisible gives reference
prices, and from then on only a window of each curve around them has a column for each level. The rest of each
side is one lump, on terms at least as good as any of its levels. A solution that moves no lump is therefore
optimal for the whole book. One that does move a lump widens that window.

Columns and costs are measured from the reference, which keeps the figures small and takes nothing from ties.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from lastgate.clearing._auctions.solver.book import NOISE_KW, Book, Dispatch
from lastgate.clearing._lp.program import INFINITY, Program
from lastgate.clearing._lp.solvers import (
    JUST_BRANCH,
    Budget,
    Indices,
    Infeasible,
    Mask,
    OutOfTime,
    Unsolved,
    Vector,
    glop,
    scip,
)

RANKS: Final = 4
_FULL: Final = 1000  # a block's column at the ratio 1. SCIP is given thousands, and so sees the ratio itself
_FIRST_WINDOW: Final = 6  # levels on each side


class Cut(NamedTuple):
    """Rules out every choice that has all the blocks of `on`, and none of `off`."""

    on: Mask
    off: Mask


class Model:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._kw_before = np.append(0, np.cumsum(book.kw))
        self._refer_to(np.zeros(book.nodes), len(book.kw))
        relaxed = glop(self._program.region(), self._objectives[0], Budget())
        self.relaxed_ratios: Vector = relaxed.values[self._ratios] / _FULL
        self._refer_to(np.rint(relaxed.duals[: book.nodes]), _FIRST_WINDOW)

    def dispatch(self, on: Mask, budget: Budget) -> Dispatch:
        """The best quantities with these blocks on. Raises `Infeasible` if they cannot all be taken."""
        while True:
            program = self._program.copy()
            for column, is_on, least in zip(self._ratios.tolist(), on, self._book.min_ratio, strict=True):
                program.lower[column], program.upper[column] = is_on * least * _FULL, is_on * _FULL
            values = program.minimise(list(self._objectives), budget)
            if not self._widen(values):
                supplied_kw = self._reference_kw.copy()
                supplied_kw[self._levels] += values[self._level_columns]
                flows_kw = values[self._forward] - values[self._backward]
                return Dispatch(
                    on, values[self._ratios] / _FULL, supplied_kw, flows_kw, self._objectives @ values
                )

    def propose(self, rank: int, best: Vector, cuts: Sequence[Cut], budget: Budget) -> tuple[Mask, float]:
        """The choice that is best by one objective, whatever its prices, and a floor under its score.

        It is not ruled out, and is as good as `best` by the earlier objectives. Raises `Infeasible` if there
        is none.
        """
        program, objectives = self._program.copy(), self._objectives
        on = self._add_switches(program)
        for cut in cuts:
            row = program.at_most(_FULL * (cut.on.sum() - 1))
            program.add(row, on[cut.on], _FULL)
            program.add(row, on[cut.off], -_FULL)
        for objective, score in zip(objectives[:rank], best, strict=False):
            columns = np.flatnonzero(objective)
            scale, most = np.abs(objective).max(initial=1) ** 0.5, score + 0.01 + 1e-9 * abs(score)
            program.add(program.at_most(most / scale), columns, objective[columns] / scale)
        costs = program.objective(np.arange(objectives.shape[1]), objectives[rank])
        region, whole = program.region(), program.objective(on) > 0
        try:
            values = scip(region, costs, whole, budget, JUST_BRANCH)
        except (Infeasible, OutOfTime):
            raise
        except Unsolved:  # numerical trouble. A proposal is checked anyway, so it may be less exact
            values = scip(region, costs, whole, budget, "\nnumerics/feastol = 1e-6")
        self._widen(values)
        return values[on] > 0.5, float(costs @ values)

    def _refer_to(self, prices: Vector, window: int) -> None:
        book = self._book
        sums = np.append(0, np.cumsum(prices))
        self._prices = prices
        self._costs = book.price * book.length - (sums[book.node + book.length] - sums[book.node])
        self._reference_kw = np.where(self._costs < 0, book.kw, 0)
        pivots = book.curve_starts + np.bincount(
            book.curve[self._costs < 0], minlength=len(book.curve_starts)
        )
        self._lows = np.maximum(pivots - window, book.curve_starts)
        self._highs = np.minimum(pivots + window, book.curve_ends)
        self._shortfall_kw = book.by_node(book.kw * ~book.sells - self._reference_kw)
        self._build()

    def _build(self) -> None:
        """Row n is node n's balance."""
        book, kw_before, lows, highs = self._book, self._kw_before, self._lows, self._highs
        self._program = program = Program()
        program.rows(self._shortfall_kw)

        numbers = np.arange(len(book.kw))
        self._levels = levels = np.flatnonzero((lows[book.curve] <= numbers) & (numbers < highs[book.curve]))
        reference_kw = self._reference_kw[levels]
        self._level_columns = program.columns(-reference_kw, book.kw[levels] - reference_kw)
        self._below = program.columns(kw_before[book.curve_starts] - kw_before[lows], 0)
        self._above = program.columns(0, kw_before[book.curve_ends] - kw_before[highs])
        columns = np.concatenate([self._level_columns, self._below, self._above])
        like = np.concatenate(
            [levels, np.maximum(lows - 1, book.curve_starts), np.minimum(highs, book.curve_ends - 1)]
        )
        sells = np.concatenate([book.sells[levels], np.zeros(len(lows)), np.ones(len(highs))])
        nodes, places = book.spread(like)
        program.add(nodes, columns[places])

        self._ratios = ratios = self._add_blocks()
        self._forward, self._backward = self._add_borders()

        self._objectives = np.zeros((RANKS, len(program.lower)))
        welfare, volume, flow, order = self._objectives
        welfare[columns] = self._costs[like]
        welfare[ratios] = (
            book.block_price * book.block_kw.sum(axis=1) - book.block_kw @ self._prices
        ) / _FULL
        welfare[self._forward] = self._prices[book.sources] - self._prices[book.sinks]
        welfare[self._backward] = -welfare[self._forward]
        volume[columns] = sells * -book.length[like]
        volume[ratios] = -book.block_kw.clip(min=0).sum(axis=1) / _FULL
        flow[self._forward] = flow[self._backward] = 1
        order[ratios] = np.arange(len(ratios)) + 1

    def _add_blocks(self) -> Indices:
        book, program = self._book, self._program
        ratios = program.columns(np.zeros(len(book.blocks)), _FULL)
        blocks, nodes = np.nonzero(book.block_kw)
        program.add(nodes, ratios[blocks], book.block_kw[blocks, nodes] / _FULL)
        for child, parent in enumerate(book.parents):
            if parent is not None:
                program.add(program.at_most(0), ratios[[child, parent]], [1, -1])
        for group in book.groups:
            program.add(program.at_most(_FULL), ratios[group])
        return ratios

    def _add_borders(self) -> tuple[Indices, Indices]:
        book, program = self._book, self._program
        forward, backward = program.columns(0, book.forward_kw), program.columns(0, book.backward_kw)
        for columns, sign in (forward, 1), (backward, -1):
            program.add(book.sinks, columns, sign)
            program.add(book.sources, columns, -sign)
        for border, (least_kw, most_kw) in book.ramps_kw.items():
            rises = program.rows(np.zeros(book.periods + 1))
            program.add(rises, program.columns(least_kw, most_kw), -1)
            for columns, sign in (forward, 1), (backward, -1):
                program.add(rises[:-1], columns[border], sign)
                program.add(rises[1:], columns[border], -sign)
        return forward, backward

    def _add_switches(self, program: Program) -> Indices:
        """A column for each block, which is 1 for on. Of two that are alike, the later needs the earlier."""
        book = self._book
        on = program.columns(np.zeros(len(book.blocks)), 1)
        for factors, bounds in (np.ones(len(on)), (-INFINITY, 0)), (book.min_ratio, (0, INFINITY)):
            for ratio, switch, factor in zip(self._ratios.tolist(), on.tolist(), factors, strict=True):
                program.between(bounds[0], [(ratio, 1), (switch, -_FULL * factor)], bounds[1])
        earlier: dict[object, int] = {}
        for number, block in enumerate(book.blocks):
            if book.families[number].sum() == 1:
                group = (block.member, block.exclusive) if block.exclusive else None
                terms = block.price_cents, block.min_ratio_ppm, book.parents[number], group
                key = book.block_kw[number].tobytes(), terms
                if key in earlier:
                    program.add(program.at_most(0), on[[number, earlier[key]]], [_FULL, -_FULL])
                earlier[key] = number
        return on

    def _widen(self, values: Vector) -> bool:
        """Take in what a solution moved of the lumps, and as much again. False if it moved none."""
        book, kw_before = self._book, self._kw_before
        down_kw, up_kw = -values[self._below], values[self._above]
        if max(down_kw.max(initial=0), up_kw.max(initial=0)) < NOISE_KW:
            return False
        lows = np.searchsorted(kw_before, kw_before[self._lows] - 2 * down_kw) - _FIRST_WINDOW
        highs = np.searchsorted(kw_before, kw_before[self._highs] + 2 * up_kw) + _FIRST_WINDOW
        self._lows = np.where(down_kw < NOISE_KW, self._lows, np.maximum(lows, book.curve_starts))
        self._highs = np.where(up_kw < NOISE_KW, self._highs, np.minimum(highs, book.curve_ends))
        self._build()
        return True
