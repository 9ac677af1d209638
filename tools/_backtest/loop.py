"""An event loop on market time. Whenever every task waits, the market moves on, and no real time passes.

So `asyncio.sleep` and timeouts count market seconds, and a bot's own work takes none.
"""

import asyncio
import math
import selectors
from collections.abc import Callable
from typing import Any, Final, Protocol

from lastgate.exchange._vocabulary.units import NEVER

MOST_TURNS: Final = 300_000  # at one instant


class Timeline(Protocol):
    @property
    def now_ms(self) -> int: ...

    def step(self, limit_ms: int) -> None:
        """Go to the next instant at which anything happens, or to the limit if that comes first."""


class Standstill(Exception):
    """Tasks keep each other busy, and time cannot pass."""


class MarketLoop(asyncio.SelectorEventLoop):
    """`between_turns` is called whenever neither the market nor a task is under way, and may raise."""

    def __init__(self, timeline: Timeline, between_turns: Callable[[], None]) -> None:
        self._timeline = timeline
        self._origin_ms = timeline.now_ms
        super().__init__(_Selector(timeline, between_turns))
        self._clock_resolution = 1e-5  # a timer must not be missed for a float's last digit

    def time(self) -> float:
        return (self._timeline.now_ms - self._origin_ms) / 1000

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        """At once: a thread would finish at another market time in every run."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future


class _Selector(selectors.SelectSelector):
    def __init__(self, timeline: Timeline, between_turns: Callable[[], None]) -> None:
        super().__init__()
        self._between_turns = between_turns
        self._timeline = timeline
        self._instant_ms = self._turns = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        self._between_turns()
        timeline = self._timeline
        self._turns = self._turns + 1 if timeline.now_ms == self._instant_ms else 0
        self._instant_ms = timeline.now_ms
        if self._turns == MOST_TURNS:
            self._turns = 0  # so that the tasks can still be cancelled
            raise Standstill
        # The loop keeps one socket for itself. Any other is a bot's, and the market does not wait for it.
        if len(self.get_map()) > 1 and (ready := super().select(0)):
            return ready
        if timeout is None:
            timeline.step(NEVER)
        elif timeout > 0:
            timeline.step(timeline.now_ms + max(1, math.ceil(1000 * timeout - 0.005)))
        return []
