"""Commands on their way: each takes effect once, in the order sent, however often it has to be sent.

A command names the unanswered one before it in `after`, so the engine refuses it if that one was lost. All
that is unanswered is sent again, in order, when answers stop coming.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Final

from lastgate.exchange._commands import Command
from lastgate.exchange._events import Accepted, Rejected
from lastgate.gateway._wire.codec import encode

Answer = Accepted | Rejected
OnAnswer = Callable[[Answer], None]

_IN_FLIGHT: Final = 4000
_ARRAY_COMMANDS: Final = 100
_ARRAY_BYTES: Final = 1 << 16
_FIRST_RETRY_S: Final = 0.5
_LAST_RETRY_S: Final = 4


class Outgoing:
    def __init__(self) -> None:
        self._waiting: deque[Command] = deque()
        self._in_flight: dict[str, Command] = {}
        self._callbacks: dict[str, OnAnswer] = {}
        self._patience_s = _FIRST_RETRY_S
        self._retry_s = 0.0

    def __len__(self) -> int:
        return len(self._callbacks)

    def put(self, command: Command, on_answer: OnAnswer) -> None:
        if not command.id or command.id in self._callbacks:
            raise ValueError(f"a command needs an id that no unanswered one has, not {command.id!r}")
        self._callbacks[command.id] = on_answer
        self._waiting.append(command)

    def fresh(self, now_s: float) -> Iterator[bytes]:
        """The messages for what has not been sent yet, as far as there is room."""
        if not self._in_flight:
            self._retry_s = now_s + self._patience_s
        before = next(reversed(self._in_flight), None)
        room = min(len(self._waiting), _IN_FLIGHT - len(self._in_flight))
        commands = [self._waiting.popleft() for _ in range(room)]
        self._in_flight |= {command.id: command for command in commands}
        return _messages(commands, before)

    def is_overdue(self, now_s: float) -> bool:
        return bool(self._in_flight) and now_s >= self._retry_s

    def again(self, now_s: float) -> Iterator[bytes]:
        self._patience_s = min(_LAST_RETRY_S, 2 * self._patience_s)
        self._retry_s = now_s + self._patience_s
        return _messages(list(self._in_flight.values()), None)

    def answered(self, answer: Answer, now_s: float) -> OnAnswer | None:
        """Whom to tell, unless the answer only means that the command must be sent again."""
        if answer.id not in self._in_flight:
            return None
        if isinstance(answer, Rejected) and (not answer.seq or answer.reason == "out_of_turn"):
            return None
        del self._in_flight[answer.id]
        self._patience_s = _FIRST_RETRY_S
        self._retry_s = now_s + _FIRST_RETRY_S
        return self._callbacks.pop(answer.id)


def _messages(commands: Iterable[Command], before: str | None) -> Iterator[bytes]:
    texts: list[bytes] = []
    size = 0
    for command in commands:
        command.after, before = before, command.id
        texts.append(encode(command))
        size += len(texts[-1])
        if len(texts) == _ARRAY_COMMANDS or size > _ARRAY_BYTES:
            yield b"[%b]" % b",".join(texts)
            texts, size = [], 0
    if texts:
        yield b"[%b]" % b",".join(texts)
