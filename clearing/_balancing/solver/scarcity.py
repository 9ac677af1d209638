"""Where a scarcity price holds: in a zone left short, and in each that could still send it more.

Alike for a zone left long, and each that could still take more from it.
"""

from collections.abc import Iterator
from typing import Final

import numpy as np

from lastgate.clearing._balancing.problem import Link, islands
from lastgate.clearing._balancing.solver.load_flow import flows_kw

_NO_SHARE: Final = 1e-9  # of a transfer, on a line


def scarce_areas(zones: list[str], links: list[Link], uncovered_kw: dict[str, int]) -> list[list[str]]:
    """Groups of zones that share one shortage or one surplus. `links` have the room that is left."""
    reach = _over_lines if any(link.susceptance for link in links) else _over_borders
    areas: list[set[str]] = []
    taken: set[str] = set()
    for sign in 1, -1:
        left = [zone for zone, kw in uncovered_kw.items() if sign * kw > 0]
        taken |= uncovered_kw.keys() - left
        found: list[set[str]] = []
        for zone, reached in zip(left, reach(zones, links, left, sign), strict=True):
            area = (reached - taken) | {zone}
            found = [each for each in found if not each & area] + [
                area.union(*(e for e in found if e & area))
            ]
        areas += found
        taken = set().union(*found)
    return [[zone for zone in zones if zone in area] for area in areas]


def _over_borders(zones: list[str], links: list[Link], left: list[str], sign: int) -> Iterator[set[str]]:
    helpers: dict[str, list[str]] = {zone: [] for zone in zones}
    for link in links:
        ends = link.from_zone, link.to_zone
        for (source, sink), room_kw in (ends, link.forward_kw), (ends[::-1], link.backward_kw):
            if room_kw is None or room_kw > 0:
                helpers[sink if sign > 0 else source].append(source if sign > 0 else sink)
    for zone in left:
        reached, edge = {zone}, {zone}
        while edge := {helper for each in edge for helper in helpers[each]} - reached:
            reached |= edge
        yield reached


def _over_lines(zones: list[str], lines: list[Link], left: list[str], sign: int) -> Iterator[set[str]]:
    """A transfer spreads over every path, so it is possible only if it adds to no line that is full."""
    if not left:
        return
    shares = flows_kw(zones, lines, np.identity(len(zones)))
    full = [
        way * shares[index]
        for index, line in enumerate(lines)
        for way, room_kw in ((1, line.forward_kw), (-1, line.backward_kw))
        if room_kw is not None and room_kw <= 0
    ]
    loading = sign * np.array(full).reshape(len(full), len(zones))
    island_of = {zone: island for island in map(set, islands(zones, lines)) for zone in island}
    for zone in left:
        is_free = (loading - loading[:, [zones.index(zone)]] <= _NO_SHARE).all(axis=0)
        yield {zones[index] for index in np.flatnonzero(is_free)} & island_of[zone]
