"""Putting a numbered feed back in order, and knowing when something is missing."""

from typing import Final, Generic, Protocol, TypeVar

_MOST_HELD: Final = 50_000


class Numbered(Protocol):
    seq: int


T = TypeVar("T", bound=Numbered)


class Stream(Generic[T]):
    __slots__ = ("_held", "announced", "seq")

    def __init__(self) -> None:
        self.seq = 0  # all up to here has been given out
        self.announced = 0  # the highest known to exist
        self._held: dict[int, T] = {}

    @property
    def has_gap(self) -> bool:
        return self.announced > self.seq

    def gap(self) -> tuple[int, int]:
        """The first and last of the earliest run that is missing."""
        return self.seq + 1, min(self._held, default=self.announced + 1) - 1

    def announce(self, seq: int) -> None:
        self.announced = max(self.announced, seq)

    def hold(self, message: T) -> None:
        self.announce(message.seq)
        if message.seq > self.seq and (len(self._held) < _MOST_HELD or message.seq == self.seq + 1):
            self._held[message.seq] = message

    def take(self, message: T) -> list[T]:
        """The messages that are now in turn: none for a repeat, or for one that comes early."""
        self.hold(message)
        return self.release()

    def skip_to(self, seq: int) -> None:
        """A snapshot stands for everything up to `seq`."""
        self.seq = seq
        self.announce(seq)
        self._held = {number: message for number, message in self._held.items() if number > seq}

    def release(self) -> list[T]:
        ready = []
        while (message := self._held.pop(self.seq + 1, None)) is not None:
            ready.append(message)
            self.seq += 1
        return ready
