"""How long the rows of a series last, told from their starts."""

from collections.abc import Iterable
from math import gcd

from lastgate.exchange._vocabulary.units import HOUR_MS


def spacing_ms(starts: Iterable[int], suggested_ms: int) -> dict[int, int]:
    """The length of the rows of each hour, by its number since 1970, so a file may go from hours to quarters.

    An hour that is spaced like neither of its neighbours may just lack rows, so the shorter spacing counts.
    """
    steps: dict[int, int] = {}
    for start_ms in starts:
        hour, past_ms = divmod(start_ms, HOUR_MS)
        steps[hour] = gcd(steps.get(hour, HOUR_MS), past_ms)
    return {
        hour: step_ms
        if step_ms in (steps.get(hour - 1), steps.get(hour + 1))
        else min(step_ms, steps.get(hour - 1, suggested_ms))
        for hour, step_ms in steps.items()
    }
