"""A member's recent ids, so that a command sent again gets its first answer and has no second effect.

An id is remembered while its order is open, and otherwise for a day of market time or the member's next
100,000 commands, whichever ends first.
"""

from collections import deque
from collections.abc import Container
from typing import Final

from msgspec import Struct

from lastgate.exchange._vocabulary.units import DAY_MS

MAX_IDS: Final = 100_000

# A million of these may be held, so each is one integer: fingerprint, the answer's seq, and the time.
_BITS: Final = 44
_MASK: Final = (1 << _BITS) - 1


class MemoryState(Struct):
    recent: dict[str, int]  # oldest first
    kept: dict[str, int]
    tidy_at: int


class Memory:
    __slots__ = ("_kept", "_open", "_order", "_recent", "_tidy_at")

    def __init__(self, open_orders: Container[str]) -> None:
        self._open = open_orders
        self._recent: dict[str, int] = {}
        self._order: deque[str] = deque()
        self._kept: dict[str, int] = {}  # no longer recent, but still open when they left
        self._tidy_at = 1000

    def recall(self, name: str, now_ms: int) -> tuple[int, int] | None:
        """The command's fingerprint, and its answer's seq."""
        found = self._recent.get(name)
        if found is None or now_ms - (found & _MASK) >= DAY_MS:
            found = (found or self._kept.get(name)) if name in self._open else None
        return None if found is None else (found >> 2 * _BITS, found >> _BITS & _MASK)

    def remember(self, name: str, fingerprint: int, seq: int, now_ms: int) -> None:
        recent, order = self._recent, self._order
        while order and (len(order) > MAX_IDS or now_ms - (recent[order[0]] & _MASK) >= DAY_MS):
            oldest = order.popleft()
            found = recent.pop(oldest)
            if oldest in self._open:
                self._keep(oldest, found)
        if name not in recent:
            order.append(name)
        recent[name] = (fingerprint << _BITS | seq) << _BITS | now_ms

    def dump(self) -> MemoryState:
        return MemoryState(self._recent, self._kept, self._tidy_at)

    def load(self, state: MemoryState) -> None:
        self._recent, self._kept, self._tidy_at = state.recent, state.kept, state.tidy_at
        self._order = deque(self._recent)

    def _keep(self, name: str, found: int) -> None:
        self._kept[name] = found
        if len(self._kept) > self._tidy_at:
            self._kept = {name: found for name, found in self._kept.items() if name in self._open}
            self._tidy_at = 1000 + 2 * len(self._kept)
