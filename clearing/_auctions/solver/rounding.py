"""From a dispatch to whole kW for every bid, with every node still in balance.

Only a divisible block, a long step or a ramp gives fractions. Each goes to one of its two neighbours, which
is a flow problem of its own, and so always has a whole answer. The steps of a level then share it pro rata.
"""

from typing import Final, NamedTuple

import numpy as np

from lastgate.clearing._auctions.solver.book import NOISE_KW, Book, Dispatch
from lastgate.clearing._lp.program import Program
from lastgate.clearing._lp.solvers import Budget, Indices, Vector
from lastgate.exchange._vocabulary.units import apportion

_EVEN: Final = 1000  # a long step is the last to be rounded differently in its periods


class Quantities(NamedTuple):
    taken: list[int]  # for each bid: a step's kW, or a block's ratio in millionths
    profiles_kw: dict[int, list[int]]  # by period, for a block taken in part and for a step that is uneven
    flows_kw: list[list[int]]


def in_whole_kw(book: Book, dispatch: Dispatch) -> Quantities:
    supplied_kw = np.rint(dispatch.supplied_kw)
    fractional = np.flatnonzero(np.abs(dispatch.supplied_kw - supplied_kw) > NOISE_KW)
    level_nodes, places = book.spread(fractional)
    level_kw = dispatch.supplied_kw[fractional][places]
    block_kw, flows_kw = book.block_kw * dispatch.ratios[:, None], dispatch.flows_kw.copy()
    supplied_kw[fractional] = 0

    program = Program()
    program.rows(book.by_node(book.kw * ~book.sells - supplied_kw))
    blocks, block_nodes = np.nonzero(block_kw)
    parts = [_neighbours(program, kw) for kw in (level_kw, block_kw[blocks, block_nodes], flows_kw)]
    (levels, _), (profiles, _), (flows, _) = parts
    program.add(level_nodes, levels)
    program.add(block_nodes, profiles)
    program.add(book.sinks, flows)
    program.add(book.sources, flows, -1)
    costs = np.concatenate([each.ravel() for _, each in parts])
    costs[levels] = np.where(costs[levels] > 0, _EVEN, -_EVEN) * book.length[fractional][places]
    whole = np.rint(program.minimise([costs], Budget())).astype(np.intp)

    taken = np.zeros(len(book.problem.bids), np.intp)
    profiles_kw: dict[int, list[int]] = {}
    by_period = {level: whole[levels[places == n]].tolist() for n, level in enumerate(fractional.tolist())}
    accepted_kw = np.where(book.sells, supplied_kw, book.kw - supplied_kw)
    taken[book.step_places] = book.step_kw * np.repeat(accepted_kw == book.kw, np.diff(book.level_steps))
    for level in {*np.flatnonzero((accepted_kw > 0) & (accepted_kw < book.kw)).tolist(), *by_period}:
        steps = slice(*book.level_steps[level : level + 2])
        offered_kw = book.step_kw[steps].tolist()
        shares_kw = [
            apportion(kw if book.sells[level] else sum(offered_kw) - kw, offered_kw)
            for kw in by_period.get(level, [int(supplied_kw[level])])
        ]
        for place, *profile in zip(book.step_places[steps].tolist(), *shares_kw, strict=True):
            taken[place] = profile[0]
            if len(set(profile)) > 1:
                profiles_kw[place] = profile

    block_kw[blocks, block_nodes] = np.abs(whole[profiles])
    taken[book.block_places] = np.rint(dispatch.ratios * 10**6)
    for number, place in enumerate(book.block_places):
        profile = block_kw[number, book.block_nodes[number]].astype(int).tolist()
        if profile != [kw * (taken[place] > 0) for kw in book.blocks[number].profile]:
            profiles_kw[place] = profile
    return Quantities(taken.tolist(), dict(sorted(profiles_kw.items())), whole[flows].tolist())


def _neighbours(program: Program, kw: Vector) -> tuple[Indices, Vector]:
    """Columns between the whole kW on either side, and costs that draw each to the nearer."""
    lower, upper = np.floor(kw + NOISE_KW), np.ceil(kw - NOISE_KW)
    return program.columns(lower, upper), lower + 0.5 - kw
