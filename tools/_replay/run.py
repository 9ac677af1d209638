"""A market folder, or the state of a live run, through the engine with no broker and no waiting."""

import gc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final

from lastgate.clearing._engine import Engine
from lastgate.clearing._stepping import solve_pending, step_to
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Feed
from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._server.store import is_state
from lastgate.tools._backtest import playback
from lastgate.tools._folder import Folder, load
from lastgate.tools._results import Results

Progress = Callable[[float], None]

_CHUNK_ROWS: Final = 1000
_READING_SHARE: Final = 0.35


def replay(
    source: Path, out: Path, rule: SettlementRule | None = None, progress: Progress = lambda share: None
) -> list[str]:
    """Write the results, and return what the user should be told."""
    if is_state(source):
        warnings, feed = [], state_feed(source, progress)
    else:
        folder = load(source, lambda share: progress(_READING_SHARE * share))
        warnings = folder.warnings
        feed = folder_feed(folder, lambda share: progress(_READING_SHARE + (1 - _READING_SHARE) * share))
    gc.freeze()  # the rows are many, and the collector need not look at them again and again
    try:
        with Results(out, rule) as results:
            for events in feed:
                results.take(events)
            results.write()
            (out / playback.FILE).unlink(missing_ok=True)  # of a backtest whose results these replace
            return [*warnings, *results.notes]
    finally:
        gc.unfreeze()


def folder_feed(folder: Folder, progress: Progress = lambda share: None) -> Iterator[list[Feed]]:
    """The operator's feed, a piece at a time, until every statement is final."""
    engine = Engine(folder.rules)
    apply, clock, pending = engine.apply, engine.clock, engine.desk.pending
    for member, command in folder.standing:
        apply(folder.first_ms or 0, member, command)
    for first in range(0, len(folder.rows), _CHUNK_ROWS):
        for time_ms, member, command in folder.rows[first : first + _CHUNK_ROWS]:
            if pending or time_ms >= clock.due_ms:
                step_to(engine, time_ms, apply)
            apply(time_ms, member, command)
        yield engine.out.feed
        engine.forget_events()
        progress(first / len(folder.rows))
    solve_pending(engine, apply)
    while True:
        yield engine.out.feed
        engine.forget_events()
        if clock.due_ms == NEVER:
            return
        step_to(engine, clock.due_ms, apply)


def state_feed(state: Path, progress: Progress = lambda share: None) -> Iterator[list[Feed]]:
    """The operator's feed, worked out again from the journal's commands."""
    from lastgate.gateway._server.sequencing import Sequencer
    from lastgate.gateway._server.store import Journal

    journal = Journal(state)
    try:
        if not journal.head.number:
            raise BadInput(f"{state}: its market never opened, so there is nothing to replay")
        sequencer = Sequencer(journal.rules)
        for number, record in enumerate(journal.records(), 1):
            yield sequencer.replay(record)
            progress(number / journal.head.number)
    finally:
        journal.close()
