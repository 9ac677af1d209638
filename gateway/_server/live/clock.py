"""The live market's time: the wall clock, or a simulated one that runs from any start at any speed."""

import time

from lastgate.exchange._vocabulary.units import LAST_MS


def wall_ms() -> int:
    return time.time_ns() // 1_000_000


class MarketClock:
    """With no speed it is the wall clock."""

    def __init__(self, start_ms: int = 0, speed: float | None = None) -> None:
        self.set(start_ms, speed)

    def set(self, start_ms: int, speed: float | None) -> None:
        self.speed = speed
        self._start_ms = start_ms
        self._since_s = time.monotonic()

    def now_ms(self) -> int:
        if self.speed is None:
            return wall_ms()
        return min(LAST_MS, self._start_ms + int((time.monotonic() - self._since_s) * 1000 * self.speed))
