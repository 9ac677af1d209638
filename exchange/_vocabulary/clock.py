"""Market time, which arrives with the commands, and the timers that it sets off."""

from collections.abc import Callable
from enum import IntEnum
from heapq import heappop, heappush
from typing import Any

from msgspec import Struct

from lastgate.exchange._vocabulary.rules import FORMAT
from lastgate.exchange._vocabulary.units import NEVER


class Timer(IntEnum):
    """What can fall due, in the order that it happens within one instant."""

    ORDER_EXPIRY = 0
    BORDER_GATE = 1
    ZONE_GATE = 2
    BALANCING_GATE = 3
    DELIVERY_END = 4
    CONTRACT_END = 5
    RIGHTS_END = 6
    FINAL = 7
    CROSSED_BOOK = 8
    SCHEDULES_SHOW = 9
    BILATERAL_END = 10
    AUCTION_GATE = 11
    AWARD_END = 12
    PAUSE_END = 13


TimerKey = int | str | tuple[int, str, str]


class ClockState(Struct):
    now_ms: int
    timers: list[tuple[int, int, TimerKey]]  # time, kind, key
    format: int


class Clock:
    """Timers are plain data, (time, kind, key), so that a snapshot can hold them.

    `format` is the journal format in force at `now_ms`. Whatever a later format corrected keeps its old
    behaviour until then, so that members' answers and activations replay as they were given.
    """

    __slots__ = ("_handlers", "due_ms", "format", "now_ms", "timers")

    def __init__(self, format: int = FORMAT) -> None:
        self.format = format
        self.now_ms = 0
        self.due_ms = NEVER
        self.timers: list[tuple[int, int, TimerKey]] = []
        self._handlers: dict[int, Callable[[Any], None]] = {}

    def on(self, timer: Timer, handler: Callable[[Any], None]) -> None:
        self._handlers[timer] = handler

    def set(self, time_ms: int, timer: Timer, key: TimerKey) -> None:
        """Keys of one kind must be comparable: they order the timers of one instant."""
        heappush(self.timers, (time_ms, timer.value, key))
        self.due_ms = self.timers[0][0]

    def advance(self, now_ms: int) -> None:
        """Move to `now_ms`, firing each timer at its own time. The clock never goes back."""
        while self.due_ms <= now_ms:
            time_ms, timer, key = heappop(self.timers)
            self.due_ms = self.timers[0][0] if self.timers else NEVER
            self.now_ms = max(self.now_ms, time_ms)
            self._handlers[timer](key)
        self.now_ms = max(self.now_ms, now_ms)

    def dump(self) -> ClockState:
        return ClockState(self.now_ms, sorted(self.timers), self.format)

    def load(self, state: ClockState) -> None:
        self.now_ms, self.timers, self.format = state.now_ms, state.timers, state.format
        self.due_ms = self.timers[0][0] if self.timers else NEVER
