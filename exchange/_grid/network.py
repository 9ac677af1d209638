"""Routing over the capacity that one contract has left.

Zones are hubs, numbered in the order of their names. Border n has the edges 2n and 2n + 1, one each way, so
`edge ^ 1` is the way back. Energy takes the shortest path first, then the one whose names come first.
"""

from collections.abc import Sequence

Flows = Sequence[tuple[int, int]]  # (edge, kW)
Exits = list[list[tuple[int, int]]]  # for each hub its (neighbour, edge), by the neighbours' names
Tree = dict[int, tuple[int, ...]]  # for each hub reached, the edges that lead there


def spread(exits: Exits, room_kw: list[int], root: int, goal: int = -1) -> Tree:
    """The shortest paths with room from `root`, as far as `goal` or else everywhere."""
    tree: Tree = {root: ()}
    frontier = [root]
    for hub in frontier:
        for neighbour, edge in exits[hub]:
            if room_kw[edge] and neighbour not in tree:
                tree[neighbour] = tree[hub] + (edge,)
                if neighbour == goal:
                    return tree
                frontier.append(neighbour)
    return tree


def push(path: tuple[int, ...], room_kw: list[int], kw: int) -> int:
    """Send what fits of `kw` along a path, and return it."""
    for edge in path:
        if room_kw[edge] < kw:
            kw = room_kw[edge]
    if kw:
        for edge in path:
            room_kw[edge] -= kw
            room_kw[edge ^ 1] += kw
    return kw


class Network:
    __slots__ = ("_inward_kw", "_partners", "clipped", "exits", "room_kw")

    def __init__(self, exits: Exits) -> None:
        self.exits = exits
        self.room_kw: list[int] = []  # for each edge; never below zero
        self.clipped: set[int] = set()  # the borders that are shut, or have less than no room one way
        self._inward_kw: list[int] = []  # the same, with every edge turned round
        self._partners: dict[int, Tree] = {}

    def grow(self, edges: int) -> None:
        for by_edge in self.room_kw, self._inward_kw:
            by_edge += [0] * (edges - len(by_edge))

    def set_room(self, edge: int, kw: int) -> None:
        if not kw or not self.room_kw[edge]:
            self._partners.clear()
        self.room_kw[edge] = self._inward_kw[edge ^ 1] = kw

    def room_for(self, sign: int) -> list[int]:
        """Room as seen by a seller (sign 1), whose energy leaves, or a buyer (-1), whose energy comes in."""
        return self.room_kw if sign > 0 else self._inward_kw

    def partners(self, hub: int, sign: int) -> Tree:
        """The hubs that a seller (sign 1) or buyer (-1) at `hub` can trade with, its own included."""
        key = hub if sign > 0 else ~hub
        tree = self._partners.get(key)
        if tree is None:
            tree = self._partners[key] = spread(self.exits, self.room_for(sign), hub)
        return tree

    def route(self, seller: int, buyer: int, kw: int) -> tuple[int, Flows]:
        """How much of `kw` can flow, and over which edges. It takes no capacity."""
        if seller == buyer:
            return kw, ()
        before_kw, room_kw = self.room_kw, self.room_kw.copy()
        left_kw = kw
        touched: set[int] = set()
        while left_kw and (path := spread(self.exits, room_kw, seller, buyer).get(buyer)):
            left_kw -= push(path, room_kw, left_kw)
            touched.update(path)
        return kw - left_kw, [(e, before_kw[e] - room_kw[e]) for e in touched if before_kw[e] > room_kw[e]]
