"""An auction's bids and borders as arrays.

A node is one zone in one period. Steps with one zone, span, price and side make one level, and the levels of
a zone and span make a curve, cheapest first. A buy that is rejected leaves as much energy as a sell that is
accepted, so every level is counted as supply: from 0 to its kW, on top of all the buys being accepted.
"""

from collections import defaultdict
from typing import Final, NamedTuple

import numpy as np

from lastgate.clearing._auctions.problem import AuctionProblem, parents_of
from lastgate.clearing._lp.solvers import Indices, Mask, Vector

NOISE_KW: Final = 1e-3


class Dispatch(NamedTuple):
    """A choice of blocks, and the best quantities that go with it. Lower `scores` are better."""

    on: Mask
    ratios: Vector
    supplied_kw: Vector  # by level
    flows_kw: Vector  # by border and period
    scores: Vector


class Book:
    def __init__(self, problem: AuctionProblem) -> None:
        self.problem = problem
        self.periods = len(problem.starts_ms)
        self.nodes = len(problem.zones) * self.periods
        self._first_nodes = {zone: number * self.periods for number, zone in enumerate(problem.zones)}
        self._add_steps()
        self._add_blocks()
        self._add_borders()

    def spread(self, levels: Indices) -> tuple[Indices, Indices]:
        """Each node in which these levels deliver, and the level's place among them."""
        lengths = self.length[levels]
        places = np.repeat(np.arange(len(levels)), lengths)
        offsets = np.arange(len(places)) - (np.cumsum(lengths) - lengths)[places]
        return self.node[levels][places] + offsets, places

    def by_node(self, kw: Vector) -> Vector:
        """The sum at each node of a quantity for each level."""
        nodes, levels = self._entries
        return np.bincount(nodes, kw[levels], self.nodes).astype(float)

    def reached(self) -> Mask:
        """The nodes that have a bid, or are joined to one by borders with some room."""
        reached: Mask = (self.by_node(self.kw) > 0) | self.block_kw.any(axis=0)
        has_room = self.forward_kw + self.backward_kw > 0
        for _ in self.problem.zones:
            joined = has_room & (reached[self.sources] | reached[self.sinks])
            reached[self.sources[joined]] = reached[self.sinks[joined]] = True
        return reached

    def _add_steps(self) -> None:
        bids, first_nodes = self.problem.bids, self._first_nodes
        start_ms, period_ms = self.problem.start_ms, self.problem.period_ms
        places = [place for place, bid in enumerate(bids) if not bid.profile]
        steps = [bids[place] for place in places]
        starts_ms = np.array([step.start_ms for step in steps], np.intp)
        keys = np.array(
            [
                [step.side == "sell" for step in steps],
                [step.price_cents for step in steps],
                (np.array([step.end_ms for step in steps], np.intp) - starts_ms) // period_ms,
                np.array([first_nodes[step.zone] for step in steps]) + (starts_ms - start_ms) // period_ms,
            ],
            np.intp,
        )
        order = np.lexsort(keys)
        keys = keys[:, order]
        firsts = _changes(keys)
        # The steps by level, and then earliest first.
        self.step_places = np.array(places, np.intp)[order]
        self.step_kw = np.array([step.kw for step in steps], np.intp)[order]
        self.level_steps = np.append(firsts, len(steps))  # where each level starts, and the last ends

        sells, self.price, self.length, self.node = keys[:, firsts]
        self.sells: Mask = sells > 0
        self.kw: Vector = np.add.reduceat(self.step_kw, firsts).astype(float)
        self.curve_starts = _changes(keys[2:, firsts])
        self.curve_ends = np.append(self.curve_starts, len(firsts))[1:]
        self.curve = np.repeat(np.arange(len(self.curve_starts)), self.curve_ends - self.curve_starts)
        self._entries = self.spread(np.arange(len(firsts)))

    def _add_blocks(self) -> None:
        problem = self.problem
        self.block_places = [place for place, bid in enumerate(problem.bids) if bid.profile]
        self.blocks = blocks = [problem.bids[place] for place in self.block_places]
        self.block_kw = np.zeros((len(blocks), self.nodes))  # sold; a buy's are negative
        self.block_nodes = []
        groups = defaultdict(list)
        for number, block in enumerate(blocks):
            first = self._first_nodes[block.zone] + (block.start_ms - problem.start_ms) // problem.period_ms
            self.block_nodes.append(slice(first, first + len(block.profile)))
            self.block_kw[number, self.block_nodes[-1]] = np.multiply(block.profile, block.sign)
            if block.exclusive:
                groups[block.member, block.exclusive].append(number)
        self.groups = list(groups.values())
        self.block_price = np.array([block.price_cents for block in blocks], float)
        self.min_ratio = np.array([block.min_ratio_ppm / 10**6 for block in blocks])
        self.parents = parents_of(blocks)
        self.families = np.zeros((len(blocks), len(blocks)), bool)  # each block with its descendants
        for number in range(len(blocks)):
            ancestor: int | None = number
            while ancestor is not None:
                self.families[ancestor, number] = True
                ancestor = self.parents[ancestor]

    def _add_borders(self) -> None:
        borders, periods = self.problem.borders, np.arange(self.periods)
        self.sources = np.array([self._first_nodes[b.from_zone] for b in borders], np.intp)[:, None] + periods
        self.sinks = np.array([self._first_nodes[b.to_zone] for b in borders], np.intp)[:, None] + periods
        self.forward_kw = np.array([b.forward_kw for b in borders], float).reshape(-1, self.periods)
        self.backward_kw = np.array([b.backward_kw for b in borders], float).reshape(-1, self.periods)
        self.ramps_kw = {n: np.array(b.ramps_kw, float).T for n, b in enumerate(borders) if b.ramps_kw}


def _changes(keys: Indices) -> Indices:
    """Where a column differs from the one before it."""
    differs = np.ones(keys.shape[1], bool)
    differs[1:] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    return np.flatnonzero(differs)
