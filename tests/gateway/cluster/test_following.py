"""A lease and a follower, step by step, over a log in memory."""

from random import Random

import pytest
from msgspec.structs import replace

from kit.rig import RULES, Rig, wire_order
from kit.takeovers import TERMS, MemoryLog
from lastgate.exchange._vocabulary.units import DAY_MS
from lastgate.gateway._server.cluster.follower import Follower
from lastgate.gateway._server.cluster.lease import LEASE_S, Deposed, Lease
from lastgate.gateway._server.cluster.log import Unanswered
from lastgate.gateway._server.cluster.notes import Report
from lastgate.gateway._server.cluster.presence import Presence
from lastgate.gateway._server.cluster.replica import Diverged, Replica, read_page
from lastgate.gateway._server.live.venue import arrays_of
from lastgate.gateway._server.sequencing import Script, Sequencer
from lastgate.gateway._server.store.journal import Journal, seal
from lastgate.gateway._server.store.logins import Logins
from lastgate.gateway._shared.wire.codec import encode
from lastgate.tools._folder import load
from support import CASES


class Scene:
    """node-1 has written four records, and node-2 follows."""

    def __init__(self, folder):
        rig = Rig(folder / "leader")
        for name in "abc":
            rig.send("alice", wire_order(name))
        self.source, self.log, self.now_s, self.up = rig.venue.journal, MemoryLog(Random(0)), 0.0, []
        self.records = list(self.source.sealed_after(0))
        self.journal = Journal(folder, RULES)
        self.lease = Lease(self.log, lambda: self.now_s, "node-1", TERMS, 0, self.journal.head, 0)
        self.follower = self.new_follower(TERMS)

    def new_follower(self, terms):
        replica = Replica(self.journal, Sequencer(self.journal.rules), Logins(), print)
        return Follower(replica, self.log, self, lambda: self.now_s, "node-2", terms)

    def reports(self):
        return self.up

    async def page(self, node, after):
        page = read_page(self.source, Logins(), after, 1)
        [held] = [report.records for report in self.up if report.node == node]
        return page if after < held else replace(page, records=[], is_last=True)

    async def write(self):
        await self.lease.claim()
        for record in self.records:
            await self.lease.write_record(record)

    async def wait(self, seconds):
        await self.follower.follow()
        self.now_s += seconds
        await self.follower.follow()


@pytest.fixture
def scene(tmp_path):
    scene = Scene(tmp_path)
    yield scene
    scene.source.close()
    scene.journal.close()


async def test_a_lease_has_ended_before_the_lead_is_free_and_its_holder_is_fenced(scene):
    await scene.write()
    await scene.wait(LEASE_S - 0.01)
    assert (scene.lease.holds, scene.follower.is_lead_free) == (True, False)
    await scene.wait(0.02)
    assert (scene.lease.holds, scene.follower.is_lead_free) == (False, False)
    await scene.wait(1)
    assert (scene.follower.is_lead_free, scene.follower.hindrance()) == (True, None)
    await scene.follower.lease().claim()
    with pytest.raises(Deposed):
        await scene.lease.beat_if_due()
    assert (scene.lease.holds, scene.journal.head) == (False, scene.source.head)


async def test_an_election_among_the_brokers_does_not_count_against_the_leader(scene):
    async def no_answer(after):
        raise Unanswered

    await scene.write()
    await scene.follower.follow()
    scene.log.wait = no_answer
    await scene.wait(10)
    del scene.log.wait
    await scene.wait(0.5)
    assert not scene.follower.is_lead_free
    await scene.lease.beat_if_due()
    assert scene.lease.holds


async def test_a_leader_that_resigns_is_replaced_at_once(scene):
    await scene.write()
    await scene.lease.resign()
    await scene.follower.follow()
    assert (scene.lease.holds, scene.follower.is_lead_free) == (False, True)


async def test_a_gap_keeps_a_node_from_leading_until_another_journal_fills_it(scene):
    await scene.write()
    scene.log.notes[2] = None
    await scene.wait(10)
    assert scene.follower.trouble.startswith("record 2 is missing")
    assert not scene.follower.is_lead_free
    scene.up = [Report("node-3", TERMS, 4, 0)]
    await scene.wait(10)
    assert (scene.follower.is_lead_free, scene.journal.head) == (True, scene.source.head)


async def test_a_log_that_lost_its_end_needs_all_three_journals(scene):
    await scene.write()
    scene.log.notes[-1] = None
    scene.up = [Report("node-3", TERMS, 3, 0, read=5)]
    await scene.wait(10)
    assert "all three nodes" in scene.follower.hindrance()
    scene.up.append(Report("node-1", TERMS, 4, 0, read=5))
    assert "node-1 holds more" in scene.follower.hindrance()
    await scene.follower.follow()
    assert (scene.follower.hindrance(), scene.journal.head) == (None, scene.source.head)


async def test_a_record_that_gives_other_events_is_never_stored(scene):
    *good, last = scene.records
    scene.records = [*good, seal(good[-1].link, last.body, [])]
    await scene.write()
    with pytest.raises(Diverged, match="record 4 gives other events"):
        await scene.follower.follow()
    assert scene.journal.head == good[-1].link


async def test_a_journal_of_another_history_is_found_out(scene):
    first = scene.records[0]
    scene.journal.store([seal(scene.journal.head, first.body + b" ", first.sent)])
    scene.follower = scene.new_follower(TERMS)
    await scene.write()
    with pytest.raises(Diverged, match="record 1 has another hash"):
        await scene.follower.follow()


async def test_a_node_with_another_folder_leads_only_once_a_second_has_it_too(scene):
    newer = replace(TERMS, rows=b"tomorrow's")
    scene.follower = scene.new_follower(newer)
    await scene.write()
    await scene.wait(10)
    assert scene.follower.hindrance() == "it has other rows than node-1 ran with"
    scene.up = [Report("node-3", newer, 4, 0)]
    assert scene.follower.hindrance() is None


@pytest.mark.parametrize("kind", sorted(path.name for path in CASES.iterdir()))
def test_every_case_gives_a_follower_the_very_events_that_it_gave_the_leader(tmp_path, kind):
    for path in sorted((CASES / kind).glob("*/market.toml")):
        market, state = load(path.parent), tmp_path / path.parent.name
        if market.first_ms is None:  # it has no row
            continue
        state.mkdir()
        journal = Journal(state, market.rules)
        leader, replica = (
            Sequencer(journal.rules),
            Replica(journal, Sequencer(journal.rules), Logins(), print),
        )
        script, has_arrived = Script(market.standing, market.rows, leader), False
        leader.advance(market.first_ms)
        while not has_arrived:
            has_arrived, batch = script.fast_forward(market.last_ms, 50), leader.close()
            record = seal(replica.head, encode(batch.record), list(arrays_of(batch)))
            replica.run(record.body, record.digest, record.link)
            assert replica.head == record.link
        assert replica.sequencer.state_hash() == leader.state_hash()
        journal.close()


async def test_a_node_with_a_wrong_clock_leads_only_if_another_confirms_it(scene):
    async def tell(report):
        pass

    scene.tell, scene.up = tell, [Report("node-1", TERMS, 4, 0, is_leading=True, wall_ms=0)]
    presence = Presence(scene, lambda: Report("node-2", TERMS, 4, 0, wall_ms=DAY_MS))
    await presence.tell()
    scene.up = [Report("node-3", TERMS, 4, 0, wall_ms=0)]
    assert "its clock" in presence.clock_fault()
    scene.up[0].wall_ms = DAY_MS
    assert presence.clock_fault() is None
