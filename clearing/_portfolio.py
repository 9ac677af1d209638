"""A member's units in one zone, and how its forecasts and readings speak for them.

A figure with no unit is the whole member's, so it and the units' own figures replace each other. A unit that
no figure speaks for counts at its schedule.
"""

from collections.abc import Iterator, Set
from itertools import pairwise
from typing import Final

from lastgate.exchange._vocabulary.profile import Profile

WHOLE: Final = ""

Units = dict[str, Profile]


def make_way(figures: Units, unit: str, start_ms: int, end_ms: int) -> None:
    """Drop what a new figure replaces under other names."""
    for other in figures.keys() - {WHOLE} if unit == WHOLE else figures.keys() & {WHOLE}:
        figures[other].clear(start_ms, end_ms)
        if not figures[other].steps:
            del figures[other]


def at_schedule(scheduled: Set[str], spoken_for: Set[str]) -> Set[str]:
    """The units that count at their schedules, beside some that have a figure.

    Where one of those has no schedule of its own, the schedule with no unit is taken to be about it.
    """
    if WHOLE in spoken_for:
        return set()
    return scheduled - spoken_for if spoken_for <= scheduled else scheduled - spoken_for - {WHOLE}


def covering(figures: Units, at_ms: int) -> set[str]:
    return {unit for unit, profile in figures.items() for a, b, _ in profile.steps if a <= at_ms < b}


def steady_spans(start_ms: int, end_ms: int, *tables: Units) -> Iterator[tuple[int, int]]:
    """A period, cut wherever a figure begins or ends."""
    cuts = {
        at_ms
        for table in tables
        for profile in table.values()
        for step in profile.steps
        for at_ms in step[:2]
    }
    return pairwise(sorted({start_ms, end_ms, *cuts}))
