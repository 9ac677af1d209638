"""Members' messages wait here, each member in a line of its own, and are taken in turns.

So one that floods delays the others by one of its messages at most, and fills only its own line.
"""

from collections import deque
from collections.abc import Iterator
from typing import Final

from lastgate.gateway._limits import Limits

_OVERHEAD_BYTES: Final = 100  # what a waiting message costs beyond its text


class Line:
    __slots__ = ("_refilled_s", "allowance", "bytes", "login", "messages", "overflowed")

    def __init__(self, login: str, allowance: float) -> None:
        self.login = login
        self.messages: deque[bytes] = deque()
        self.bytes = 0
        self.overflowed = False
        self.allowance = allowance  # commands; a snapshot or a resend counts for each thing in it
        self._refilled_s = 0.0

    def refill(self, now_s: float, per_second: int) -> None:
        self.allowance = min(per_second, self.allowance + (now_s - self._refilled_s) * per_second)
        self._refilled_s = now_s


class Intake:
    def __init__(self, limits: Limits) -> None:
        self.waiting = 0  # messages
        self._limits = limits
        self._lines: dict[str, Line] = {}
        self._turns: deque[Line] = deque()

    def line(self, login: str) -> Line:
        return self._lines.get(login) or self._lines.setdefault(
            login, Line(login, self._limits.commands_per_second)
        )

    def put(self, login: str, payload: bytes) -> None:
        line = self.line(login)
        payload = payload[: self._limits.message_bytes + 1]  # enough to be refused for its size
        if not line.messages:
            self._turns.append(line)
        elif line.bytes + len(payload) > self._limits.backlog_bytes:
            line.overflowed = True
            return
        line.messages.append(payload)
        self.waiting += 1
        line.bytes += len(payload) + _OVERHEAD_BYTES

    def take(self, now_s: float) -> Iterator[tuple[Line, bytes]]:
        while self._turns:
            line = self._turns.popleft()
            payload = line.messages.popleft()
            self.waiting -= 1
            line.bytes -= len(payload) + _OVERHEAD_BYTES
            if line.messages:
                self._turns.append(line)
            line.refill(now_s, self._limits.commands_per_second)
            yield line, payload
