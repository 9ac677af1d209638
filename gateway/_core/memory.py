"""A member's recent ids, so that a command sent again gets its first answer and has no second effect.

An id is remembered while its order is open, and otherwise for a day of market time or the member's next
100,000 commands, whichever ends first.
"""

from collections import deque
from collections.abc import Container
from typing import Any, Final

from lastgate.exchange._units import DAY_MS

MAX_IDS: Final = 100_000

Remembered = tuple[int, int, int]  # the command's fingerprint, its answer's seq, and its time


class Memory:
    __slots__ = ("_kept", "_open", "_order", "_recent", "_tidy_at")

    def __init__(self, open_orders: Container[str]) -> None:
        self._open = open_orders
        self._recent: dict[str, Remembered] = {}
        self._order: deque[str] = deque()
        self._kept: dict[str, Remembered] = {}  # no longer recent, but still open when they left
        self._tidy_at = 1000

    def recall(self, name: str, now_ms: int) -> Remembered | None:
        found = self._recent.get(name)
        if found is not None and now_ms - found[2] < DAY_MS:
            return found
        if name in self._open:
            return found or self._kept.get(name)
        return None

    def remember(self, name: str, remembered: Remembered) -> None:
        recent, order = self._recent, self._order
        while order and (len(order) > MAX_IDS or remembered[2] - recent[order[0]][2] >= DAY_MS):
            oldest = order.popleft()
            found = recent.pop(oldest)
            if oldest in self._open:
                self._keep(oldest, found)
        if name not in recent:
            order.append(name)
        recent[name] = remembered

    def dump(self) -> Any:
        return self._recent, self._kept, self._tidy_at

    def load(self, state: Any) -> None:
        self._recent, self._kept, self._tidy_at = state
        self._order = deque(self._recent)

    def _keep(self, name: str, found: Remembered) -> None:
        self._kept[name] = found
        if len(self._kept) > self._tidy_at:
            self._kept = {name: found for name, found in self._kept.items() if name in self._open}
            self._tidy_at = 1000 + 2 * len(self._kept)
