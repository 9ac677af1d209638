"""Members' messages wait here, each member in an inbox of its own, and are taken in turns.

So one that floods delays the others by one turn at most, and fills only its own inbox. A last will is never
dropped: a bot that floods is the one whose orders most need to hibernate when it is killed.
"""

from collections import deque
from collections.abc import Iterator
from typing import Final

from lastgate.exchange._vocabulary.commands import Command
from lastgate.gateway._shared.wire.limits import Limits

_OVERHEAD_BYTES: Final = 100  # what a waiting message costs beyond its text
_ANSWER_BYTES_A_SECOND: Final = 5_000_000
_LAST_WILL: Final = b'{"type":"disconnected"}'

Message = bytes | list[Command]  # as it arrived, or what its turn was too short for


class Inbox:
    __slots__ = ("_refilled_s", "allowance", "bytes", "login", "messages", "overflowed")

    def __init__(self, login: str, allowance: float) -> None:
        self.login = login
        self.messages: deque[Message] = deque()
        self.bytes = 0
        self.overflowed = False
        self.allowance = allowance  # commands
        self._refilled_s = 0.0

    def refill(self, now_s: float, per_second: int) -> None:
        self.allowance = min(per_second, self.allowance + (now_s - self._refilled_s) * per_second)
        self._refilled_s = now_s


class Intake:
    def __init__(self, limits: Limits) -> None:
        self.waiting = 0  # messages
        self._limits = limits
        self._inboxes: dict[str, Inbox] = {}
        self._turns: deque[Inbox] = deque()

    def inbox(self, login: str) -> Inbox:
        return self._inboxes.get(login) or self._inboxes.setdefault(
            login, Inbox(login, self._limits.commands_per_second)
        )

    def put(self, login: str, payload: bytes) -> None:
        inbox = self.inbox(login)
        payload = payload[: self._limits.message_bytes + 1]  # enough to be refused for its size
        if not inbox.messages:
            self._turns.append(inbox)
        elif inbox.bytes + len(payload) > self._limits.backlog_bytes:
            inbox.overflowed = True
            if b"".join(payload.split(maxsplit=8)) != _LAST_WILL or inbox.messages[-1] == _LAST_WILL:
                return
            payload = _LAST_WILL
        inbox.messages.append(payload)
        self.waiting += 1
        inbox.bytes += len(payload) + _OVERHEAD_BYTES

    def put_back(self, inbox: Inbox, rest: list[Command]) -> None:
        """It is first in the member's next turn."""
        if not inbox.messages:
            self._turns.append(inbox)
        inbox.messages.appendleft(rest)
        self.waiting += 1

    def charge(self, login: str, answer_bytes: int) -> None:
        """An answer uses up a time, so that a low rate does not lock a member out for its first snapshot."""
        seconds = answer_bytes / _ANSWER_BYTES_A_SECOND
        self.inbox(login).allowance -= seconds * self._limits.commands_per_second

    def take(self, now_s: float) -> Iterator[tuple[Inbox, Message]]:
        while self._turns:
            inbox = self._turns.popleft()
            message = inbox.messages.popleft()
            self.waiting -= 1
            if isinstance(message, bytes):
                inbox.bytes -= len(message) + _OVERHEAD_BYTES
            if inbox.messages:
                self._turns.append(inbox)
            inbox.refill(now_s, self._limits.commands_per_second)
            yield inbox, message
