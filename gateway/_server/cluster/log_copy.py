"""The state of this node's copy of the log, which only its broker's own words tell.

A broker that is catching up is listed as current, though it has no vote. It catches up from the broker that
leads the log, and stalls for ever at a note that is damaged there. The damaged one's node then trims the log.
"""

import math
import time
from collections.abc import Callable, Iterable
from typing import Final

from lastgate.gateway._server.cluster.log import STREAM
from lastgate.gateway._server.cluster.notes import Report

_CATCHING_UP: Final = f"Catchup for stream 'LOG > {STREAM}' "
_DAMAGED: Final = f"Error loading message for catchup 'LOG > {STREAM}'"
_RETRY_S: Final = 12  # a broker that is still at it says so again within this time
_KEPT_NOTES: Final = 10  # by which a follower finds its place


class LogCopy:
    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self.is_damaged = False
        self.is_restoring = False  # from the disk, as the broker starts
        self._now_s = now_s
        self._behind_until_s = -math.inf

    @property
    def is_current(self) -> bool:
        return self._now_s() > self._behind_until_s

    def hear(self, line: str) -> None:
        if f" for stream 'LOG > {STREAM}'" in line and ("Starting restore" in line or " Restored " in line):
            self.is_restoring = "Starting restore" in line
        self.is_damaged |= _DAMAGED in line
        if said := line.partition(_CATCHING_UP)[2]:
            self._behind_until_s = -math.inf if said.startswith("complete") else self._now_s() + _RETRY_S


def first_needed(reports: Iterable[Report]) -> int | None:
    """The log may go up to here: all that are following have read so far, and two journals hold it."""
    read = [report.read for report in reports if report.read is not None and not report.is_diverged]
    return min(read) - _KEPT_NOTES if len(read) > 1 and min(read) > _KEPT_NOTES else None
