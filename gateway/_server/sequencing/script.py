"""A market folder's rows, played in as the clock passes them.

The journal keeps a fingerprint of each row that has played. After a restart those are skipped, so a folder
may gain rows between runs, and none plays twice.
"""

from collections import Counter
from collections.abc import Iterable
from hashlib import blake2b

from lastgate.clearing._stepping import solve_pending
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._shared.wire.codec import encode

Row = tuple[int, str, Command]  # time (0 if it has none), member, command


def _fingerprint(row: Row) -> int:
    return int.from_bytes(blake2b(encode(row), digest_size=7).digest())


class Script:
    def __init__(
        self, standing: Iterable[tuple[str, Command]], rows: Iterable[Row], sequencer: Sequencer
    ) -> None:
        self._sequencer = sequencer
        played = Counter(sequencer.rows)
        self._rows: list[Row] = []
        for row in (*((0, member, command) for member, command in standing), *rows):
            if played and played[fingerprint := _fingerprint(row)]:
                played[fingerprint] -= 1
            else:
                self._rows.append(row)
        self._rows.reverse()

    @property
    def next_ms(self) -> int:
        return self._rows[-1][0] if self._rows else NEVER

    def play(self) -> None:
        """Play the next row, at its own time if the market has not passed it."""
        row = self._rows.pop()
        self._sequencer.submit(*row, row=_fingerprint(row))

    def fast_forward(self, until_ms: int, most: int) -> bool:
        """Go towards a time as a replay would, for one batch of `most` commands. True on arrival."""
        sequencer = self._sequencer
        engine = sequencer.engine
        for _ in range(most):
            solve_pending(engine, sequencer.submit)
            if engine.clock.due_ms <= min(until_ms, self.next_ms):
                sequencer.advance(engine.clock.due_ms)
            elif self.next_ms <= until_ms:
                self.play()
            else:
                sequencer.advance(until_ms)
                return True
        return False
