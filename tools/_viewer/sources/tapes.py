"""Recorded days: a market folder's rows, those with a backtest's bots, and a live run's journal."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from operator import attrgetter, itemgetter
from pathlib import Path

from lastgate.clearing._stepping import solve_pending
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._server.sequencing import Entry, Record, Script, Sequencer
from lastgate.gateway._server.store import Journal
from lastgate.gateway._shared.wire import Limits
from lastgate.tools._folder import Folder

_TIME = attrgetter("time_ms")


class FolderTape:
    def __init__(self, folder: Folder, path: Path) -> None:
        if folder.first_ms is None or folder.last_ms is None:
            raise BadInput(f"{path}: has no rows to play; to trade in it, run `lastgate serve` on it")
        self.rules, self.first_ms, self.last_ms = folder.rules, folder.first_ms, folder.last_ms
        self.limits = folder.limits
        self._folder = folder

    def script(self, sequencer: Sequencer) -> "Script | BacktestScript":
        """What the sequencer has yet to play."""
        sequencer.advance(self.first_ms)
        return Script(self._folder.standing, self._folder.rows, sequencer)

    def previous_ms(self, time_ms: int) -> int:
        """When the last command before a time arrived."""
        place = bisect_left(self._folder.rows, time_ms, key=itemgetter(0))
        return self._folder.rows[place - 1][0] if place else self.first_ms

    def close(self) -> None:
        """Nothing is held open."""


class BacktestScript:
    """The folder's rows, and after those of each instant the bots' commands."""

    def __init__(self, rows: "Script | BacktestScript", commands: list[Entry], sequencer: Sequencer) -> None:
        self._rows = rows
        self._commands = commands[::-1]
        self._sequencer = sequencer

    @property
    def next_ms(self) -> int:
        return min(self._rows.next_ms, self._commands[-1].time_ms if self._commands else NEVER)

    def fast_forward(self, until_ms: int, most: int) -> bool:
        sequencer, commands = self._sequencer, self._commands
        full_at = len(sequencer) + most
        while commands and commands[-1].time_ms <= until_ms:
            if len(sequencer) >= full_at or not self._rows.fast_forward(commands[-1].time_ms, most):
                return False
            entry = commands.pop()
            sequencer.receive(entry.time_ms, entry.member, [entry.command])
            solve_pending(sequencer.engine, sequencer.submit)
        return self._rows.fast_forward(until_ms, most)


class BacktestTape(FolderTape):
    def __init__(self, folder: Folder, path: Path, commands: list[Entry], end_ms: int) -> None:
        super().__init__(folder, path)
        self.last_ms = end_ms
        self._commands = commands

    def script(self, sequencer: Sequencer) -> BacktestScript:
        played = bisect_right(self._commands, sequencer.engine.clock.now_ms, key=_TIME)
        return BacktestScript(super().script(sequencer), self._commands[played:], sequencer)

    def previous_ms(self, time_ms: int) -> int:
        place = bisect_left(self._commands, time_ms, key=_TIME)
        return max(super().previous_ms(time_ms), self._commands[place - 1].time_ms if place else 0)


class JournalScript:
    """Plays a journal's commands as a `Script` plays rows. Balancing results are among them."""

    def __init__(self, entries: Iterator[Entry], sequencer: Sequencer) -> None:
        self._entries = entries
        self._sequencer = sequencer
        self._next = next(entries, None)

    @property
    def next_ms(self) -> int:
        return self._next.time_ms if self._next else NEVER

    def fast_forward(self, until_ms: int, most: int) -> bool:
        for _ in range(most):
            entry = self._next
            if entry is None or entry.time_ms > until_ms:
                self._sequencer.advance(until_ms)
                return True
            self._sequencer.submit(entry.time_ms, entry.member, entry.command)
            self._next = next(self._entries, None)
        return False


class JournalTape:
    """It ends where the journal ended when it was opened."""

    def __init__(self, state: Path) -> None:
        self._journal = Journal(state)
        self._numbers = range(1, self._journal.head.number + 1)
        if not self._numbers:
            self.close()
            raise BadInput(f"{state}: its journal has nothing to play")
        first = self._record(1)
        self.rules, self.limits = self._journal.rules, Limits()
        self.first_ms = next((entry.time_ms for entry in first.entries if entry.time_ms), first.time_ms)
        self.last_ms = self._record(self._numbers[-1]).time_ms

    def script(self, sequencer: Sequencer) -> JournalScript:
        """What the sequencer has yet to play, if it is new or stands at the end of an instant."""
        played_ms = sequencer.engine.clock.now_ms or -1
        records = self._journal.records(after=self._journal.link(self._records_by(played_ms)))
        entries = (entry for record in records for entry in record.entries if entry.time_ms > played_ms)
        return JournalScript(entries, sequencer)

    def previous_ms(self, time_ms: int) -> int:
        """When the last command before a time arrived."""
        for number in reversed(self._numbers[: self._records_by(time_ms - 1) + 1]):
            for entry in reversed(self._record(number).entries):
                if entry.time_ms < time_ms:
                    return entry.time_ms
        return self.first_ms

    def close(self) -> None:
        self._journal.close()

    def _records_by(self, time_ms: int) -> int:
        return bisect_right(self._numbers, time_ms, key=lambda number: self._record(number).time_ms)

    def _record(self, number: int) -> Record:
        return next(self._journal.records(after=self._journal.link(number - 1)))


Tape = FolderTape | JournalTape
