"""How much can flow from every hub to every other, over all paths.

A maximum flow equals the least cut between its ends, and only cuts that leave both parts connected can be
least. A real grid is sparse and has few, so they are listed once and weighed all together. For a grid with
too many, each pair is a maximum flow of its own.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Final

from lastgate.exchange._grid.network import Exits

MOST_CUTS: Final = 2000  # beyond about this many, the flows are as quick


class HubToHub:
    """For the borders that `exits` has now. `pairs` are the (seller, buyer) that any path joins, in order."""

    def __init__(self, exits: Exits) -> None:
        self._arcs = sorted((edge, hub, to) for hub, ways in enumerate(exits) for to, edge in ways)
        neighbours = [sum(1 << to for to, _ in ways) for ways in exits]
        everywhere = (1 << len(exits)) - 1
        islands = [_reached(neighbours, 1 << hub, everywhere) for hub in range(len(exits))]
        self.pairs = [(a, b) for a, island in enumerate(islands) for b in _hubs(island) if a != b]
        parts = (part for island in set(islands) for part in _parts(neighbours, island))
        self.flows_kw = self._by_flows
        if self.pairs and len(sides := list(islice(parts, MOST_CUTS + 1))) <= MOST_CUTS:
            self._weigh(sides, len(exits))

    def _weigh(self, sides: list[int], hubs: int) -> None:
        import numpy as np

        inside = np.array([[side >> hub & 1 for hub in range(hubs)] for side in sides], bool)
        inside = np.concatenate((inside, ~inside))
        (_, tails, heads), (sellers, buyers) = np.array(self._arcs).T, np.array(self.pairs).T
        self._crosses = (inside[:, tails] & ~inside[:, heads]).astype(np.int64)  # by cut and edge
        self._parts = (inside[:, sellers] & ~inside[:, buyers]).T.copy()  # by pair and cut
        self.flows_kw = self._by_cuts

    def _by_cuts(self, room_kw: list[int]) -> list[int]:
        cuts_kw = self._crosses @ room_kw
        least_first = cuts_kw.argsort()
        flows_kw: list[int] = cuts_kw[least_first[self._parts.take(least_first, 1).argmax(1)]].tolist()
        return flows_kw

    def _by_flows(self, room_kw: list[int]) -> list[int]:
        from ortools.graph.python.max_flow import SimpleMaxFlow

        graph, flows_kw = SimpleMaxFlow(), []
        for edge, tail, head in self._arcs:
            graph.add_arc_with_capacity(tail, head, room_kw[edge])
        for seller, buyer in self.pairs:
            graph.solve(seller, buyer)
            flows_kw.append(graph.optimal_flow())
        return flows_kw


def _hubs(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


def _around(neighbours: list[int], hubs: int) -> int:
    around = 0
    for hub in _hubs(hubs):
        around |= neighbours[hub]
    return around


def _reached(neighbours: list[int], start: int, within: int) -> int:
    reached = fresh = start
    while fresh := _around(neighbours, fresh) & within & ~reached:
        reached |= fresh
    return reached


def _parts(neighbours: list[int], island: int) -> Iterator[int]:
    """Each way to cut an island into two connected parts, as the part with its first hub. Sets are bits."""
    open_choices = [(island & -island, 0)]  # the hubs taken, and those refused
    while open_choices:
        taken, refused = open_choices.pop()
        if refused:  # whatever is cut off from them has to be taken
            rest = _reached(neighbours, refused & -refused, island & ~taken)
            if refused & ~rest:
                continue
            taken = island & ~rest
        if undecided := _around(neighbours, taken) & ~taken & ~refused:
            hub = undecided & -undecided
            open_choices += (taken | hub, refused), (taken, refused | hub)
        elif refused:
            yield taken
