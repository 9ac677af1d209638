"""The live market's time: the wall clock, or a simulated one that runs from any start at any speed.

A gate that has closed cannot open again. So the wall clock is followed only as far as the monotonic clock
confirms it: after a jump, market time runs on from where it was, until the wall clock comes back to it.
"""

import sys
import time
from datetime import timedelta
from typing import Final

from lastgate.exchange._vocabulary.units import LAST_MS, iso

_JUMP_MS: Final = 60_000  # a smaller step is an ordinary correction, and is followed
_NOTICEABLE_MS: Final = 2000


def wall_ms() -> int:
    return time.time_ns() // 1_000_000


def _steady_ms() -> int:
    """A monotonic clock that also counts while the machine sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000
    if sys.platform == "darwin":
        return time.clock_gettime_ns(time.CLOCK_MONOTONIC) // 1_000_000
    return time.monotonic_ns() // 1_000_000


class MarketClock:
    """With no speed it is the wall clock."""

    def __init__(self, start_ms: int = 0, speed: float | None = None) -> None:
        self._offset_ms = wall_ms() - _steady_ms()
        self.set(start_ms, speed)

    def set(self, start_ms: int, speed: float | None) -> None:
        self.speed = speed
        self._start_ms = start_ms
        self._since_s = time.monotonic()

    def now_ms(self) -> int:
        if self.speed is not None:
            return min(LAST_MS, self._start_ms + int((time.monotonic() - self._since_s) * 1000 * self.speed))
        return self.real_ms()

    def real_ms(self) -> int:
        """The wall clock, without its jumps."""
        now_ms, steady_ms = wall_ms(), _steady_ms()
        if abs(now_ms - steady_ms - self._offset_ms) <= _JUMP_MS:
            self._offset_ms = now_ms - steady_ms
        return steady_ms + self._offset_ms

    def stands_still(self, market_ms: int) -> bool:
        """Whether market time, which never goes back, is waiting for the wall clock."""
        return self.speed is None and market_ms > self.now_ms() + _NOTICEABLE_MS

    def fault(self, market_ms: int) -> str | None:
        """How market time and the wall clock have parted, in words that stay the same while they are so."""
        if self.speed is not None:
            return None
        if self.stands_still(market_ms):
            return f"market time is ahead of this machine's clock, and stands still until {iso(market_ms)}"
        jump_ms = wall_ms() - self.now_ms()
        if abs(jump_ms) <= _NOTICEABLE_MS:
            return None
        jump = timedelta(minutes=round(abs(jump_ms) / 60_000))
        way, side = ("forward", "behind") if jump_ms > 0 else ("back", "ahead of")
        return (
            f"this machine's clock jumped {way} by {jump}, and market time runs on {side} it. "
            "Put the clock right, or restart the server if it is right now"
        )
