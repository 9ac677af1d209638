"""Commands on their way: each takes effect once, in the order sent, however often it has to be sent.

A command names the unanswered one before it in `after`, so the engine refuses it if that one was lost. All
that is unanswered is sent again, in order, when answers stop coming.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Final

from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Rejected
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.limits import Limits

Answer = Accepted | Rejected
OnAnswer = Callable[[Answer], None]

_IN_FLIGHT: Final = 4000
_ARRAY_COMMANDS: Final = 100
_FIRST_RETRY_S: Final = 0.5
_LAST_RETRY_S: Final = 4


class Outgoing:
    def __init__(self) -> None:
        self.limits = Limits()
        self._waiting: deque[Command] = deque()
        self._in_flight: dict[str, Command] = {}
        self._callbacks: dict[str, OnAnswer] = {}
        self._patience_s = _FIRST_RETRY_S
        self._retry_s = 0.0

    def __len__(self) -> int:
        return len(self._callbacks)

    def put(self, command: Command, on_answer: OnAnswer) -> None:
        """Raises `Refusal` for what a server could not answer by name, as the wait would never end."""
        limits = self.limits
        if not isinstance(command.id, str) or not command.id:
            raise Refusal("malformed", f"an id is a text that is not empty, not {command.id!r}")
        if len(command.id) > limits.name_length:
            raise Refusal("limit", f"an id has at most {limits.name_length} characters")
        if command.id in self._callbacks:
            raise Refusal("duplicate_id", f"a command with the id {command.id} is on its way")
        try:
            size = len(encode(command))
        except UnicodeError:
            raise Refusal("malformed", "a text cannot be written in UTF-8") from None
        if size + len(',"after":""[]') + 6 * limits.name_length > limits.message_bytes:
            raise Refusal("limit", f"a message holds at most {limits.message_bytes} bytes")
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
        return self._messages(commands, before)

    def is_overdue(self, now_s: float) -> bool:
        return bool(self._in_flight) and now_s >= self._retry_s

    def again(self, now_s: float) -> Iterator[bytes]:
        self._patience_s = min(_LAST_RETRY_S, 2 * self._patience_s)
        self._retry_s = now_s + self._patience_s
        return self._messages(list(self._in_flight.values()), None)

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

    def _messages(self, commands: Iterable[Command], before: str | None) -> Iterator[bytes]:
        most = min(_ARRAY_COMMANDS, self.limits.commands_per_array)
        texts: list[bytes] = []
        size = 1
        for command in commands:
            command.after, before = before, command.id
            text = encode(command)
            if len(texts) == most or size + len(text) >= self.limits.message_bytes:
                yield b"[%b]" % b",".join(texts)
                texts, size = [], 1
            texts.append(text)
            size += len(text) + 1
        if texts:
            yield b"[%b]" % b",".join(texts)
