"""An engine that plays a tape forwards, a little at a time, and says what a server would have published."""

from typing import Final

from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._server.sequencing import Batch, Sequencer
from lastgate.tools._viewer.sources.tapes import Tape

_BATCH_COMMANDS: Final = 500
_CAPACITY_PAIRS_A_FRAME: Final = 500


class Player:
    """It starts at the tape's beginning, or from what another player of that tape saved."""

    def __init__(self, tape: Tape, saved: bytes | None = None) -> None:
        self._sequencer = Sequencer(tape.rules, tape.limits)
        if saved is not None:
            self._sequencer.load(saved)
            self._sequencer.publisher.resume()
        self._script = tape.script(self._sequencer)

    @property
    def now_ms(self) -> int:
        return self._sequencer.engine.clock.now_ms

    @property
    def next_ms(self) -> int:
        """When anything next happens."""
        return min(self._script.next_ms, self._sequencer.publisher.due_ms)

    def advance(self, until_ms: int, in_passing: bool) -> Batch:
        """One batch towards a time, ending with a whole instant. In passing, capacities may lag a little."""
        if not self._script.fast_forward(until_ms, _BATCH_COMMANDS):
            while not self._script.fast_forward(self.now_ms, _BATCH_COMMANDS):
                pass
        pairs = 0 if self.now_ms < until_ms else _CAPACITY_PAIRS_A_FRAME if in_passing else NEVER
        return self._sequencer.close(pairs)

    def save(self) -> bytes:
        return self._sequencer.save()
