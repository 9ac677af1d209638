"""A restart with a million commands in the journal: from the last snapshot, beside from the first record.

The snapshot is as old as when the next one falls due, and ten members each have about all the ids remembered
that they can. Starting Python and the broker is left out of both.
"""

import asyncio
from contextlib import closing
from itertools import chain, groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from flows import NOW_MS, ONE_ZONE, medians, order_flow, report

from lastgate.gateway._server.live.clock import MarketClock
from lastgate.gateway._server.live.settings import Settings
from lastgate.gateway._server.live.venue import Venue
from lastgate.gateway._server.sequencing.script import Script
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.recovery import recover
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.wire.limits import Limits

COMMANDS = 1_000_000


async def fill(state: Path) -> str:
    async def inline(job) -> None:
        job()

    steps = [*chain(*order_flow(20_000, COMMANDS - 20_000, members=10))]
    sequencer, journal = Sequencer(ONE_ZONE), Journal(state, ONE_ZONE)
    venue = Venue(
        sequencer, journal, Script([], [], sequencer), MarketClock(NOW_MS, 0), lambda *_: None, inline
    )
    for first in range(0, COMMANDS, 100):
        for member, run in groupby(steps[first : first + 100], lambda step: step.member):
            sequencer.receive(NOW_MS, member, [s.command() for s in run])
        await venue.cycle(first)
        if venue.committed == COMMANDS - Settings(state=state).snapshot_commands:
            Snapshots(state).write(sequencer, journal.head)
    journal.close()
    return sequencer.state_hash()


def main(state: Path) -> None:
    expected = asyncio.run(fill(state))

    def restart(snapshots: Path) -> float:
        began = perf_counter()
        with closing(Journal(state)) as journal:
            sequencer = recover(journal, Snapshots(snapshots), Limits()).sequencer
        seconds = perf_counter() - began
        assert sequencer.state_hash() == expected
        return seconds

    s = medians({"snapshot": lambda: restart(state), "journal": lambda: restart(state / "none")}, 3)
    detail = f"{s['snapshot']:.1f} against {s['journal']:.1f} s; the state hashes agree"
    report(
        "restart from a snapshot beside a full replay", s["snapshot"] / s["journal"], "at most 0.2", detail
    )


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder))
