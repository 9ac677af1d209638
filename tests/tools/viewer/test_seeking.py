"""However a recording gets to a time, it shows the same market."""

import asyncio
import random
from contextlib import asynccontextmanager

import pytest

from lastgate.gateway._server.sequencing.script import Script
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._server.store.journal import Journal
from lastgate.tools._folder import load
from lastgate.tools._viewer.sources import player, recording
from lastgate.tools._viewer.sources.tapes import FolderTape, JournalTape
from support import CASES, until


def journal_of(folder, state):
    """In records of three commands, so that some end in the middle of an instant."""
    state.mkdir()
    journal, sequencer = Journal(state, folder.rules), Sequencer(folder.rules)
    sequencer.advance(folder.first_ms)
    script, arrived = Script(folder.standing, folder.rows, sequencer), False
    while not arrived:
        arrived = script.fast_forward(folder.last_ms, 3)
        journal.append(sequencer.close().record, [])
    journal.close()
    return state


@asynccontextmanager
async def playing(tape):
    played = recording.Recording(tape)
    played.toggle_pause()
    task = asyncio.create_task(played.run())
    try:
        yield played
    finally:
        if task.done():
            task.result()
        task.cancel()


async def shown_at(played, time_ms):
    played.jump(time_ms)
    await until(lambda: not played.is_busy)
    market = played.market.copy()
    mirror = market.mirror
    assert mirror.status.time_ms == time_ms
    by_zone = mirror.contracts, mirror.books, mirror.trades, mirror.statistics, mirror.balancing
    return (
        [{zone: part for zone, part in feed.items() if part} for feed in by_zone],
        mirror.frozen_by_start,
        mirror.capacity_by_contract,
        market.history,
    )


@pytest.mark.parametrize("kind", ["folder", "journal"])
@pytest.mark.parametrize("case", ["all-floors", "capacity", "ioc-fok-iceberg"])
async def test_jumping_about_shows_what_playing_straight_does(case, kind, tmp_path, monkeypatch):
    path = CASES / "rules" / case
    folder = load(path)
    monkeypatch.setattr(recording, "_FRAME_S", 0.001)
    times = sorted({folder.first_ms, folder.last_ms, *(row[0] for row in folder.rows)})
    async with playing(FolderTape(folder, path)) as straight:
        expected = {time_ms: await shown_at(straight, time_ms) for time_ms in times}
    assert any(history for *_, history in expected.values())

    monkeypatch.setattr(recording, "_WORK_A_BOOKMARK_S", 0)
    monkeypatch.setattr(recording, "_WORK_A_SAVE", 0)
    monkeypatch.setattr(recording, "_MOST_BOOKMARKS", 4)
    monkeypatch.setattr(player, "_BATCH_COMMANDS", 2)
    tape = (
        FolderTape(folder, path) if kind == "folder" else JournalTape(journal_of(folder, tmp_path / "state"))
    )
    assert (tape.first_ms, tape.last_ms) == (folder.first_ms, folder.last_ms)
    async with playing(tape) as jumping:
        for time_ms in random.Random(1).sample(times, len(times)):
            assert await shown_at(jumping, time_ms) == expected[time_ms]
        for later_ms, earlier_ms in zip(times[2:-1], times[1:], strict=False):
            assert earlier_ms <= tape.previous_ms(later_ms) < later_ms
