"""The fault simulation with three nodes: the real lease, follower and leader's venue, over a log in memory.

Nodes crash or freeze in the middle of any call to the log. Appends go unanswered, whether they are stored,
lost or late. The log is trimmed, and now and then it loses a note.
"""

import asyncio
from contextlib import suppress

from msgspec import msgpack

from kit.rig import RULES, inline
from kit.simulation import MEMBERS, Simulation
from lastgate.gateway._server.cluster.follower import Follower
from lastgate.gateway._server.cluster.lease import Deposed
from lastgate.gateway._server.cluster.log import Unanswered
from lastgate.gateway._server.cluster.notes import Report, Terms, pack, unpack_note
from lastgate.gateway._server.cluster.plan import NODES
from lastgate.gateway._server.cluster.replica import Page, Replica, read_page
from lastgate.gateway._server.cluster.venue import LeadingVenue
from lastgate.gateway._server.live.clock import MarketClock
from lastgate.gateway._server.sequencing.script import Script
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.logins import Logins
from lastgate.gateway._server.store.recovery import recover, resume, verify
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.wire.limits import Limits
from support import at

TERMS = Terms("1")
KEPT = 25


class StillClock(MarketClock):
    """A wall clock, for which no heartbeat is stored before it is published."""

    def now_ms(self):
        return at("08:00")

    def fault(self, market_ms):
        return None


class NextTurn:
    def __await__(self):
        yield "turn"


class MemoryLog:
    def __init__(self, chance, trouble=0.0):
        self.chance, self.trouble = chance, trouble
        self.notes, self.late, self.claimant = [], [], None
        self.unclear = self.lost = 0

    def fits(self, after):
        return after == len(self.notes)

    def store(self, payload, after):
        if not self.fits(after):
            return False
        if (note := unpack_note(payload)).kind == "claim":
            self.claimant = note.node
        is_lost = self.chance.random() < self.trouble / 5
        self.lost += is_lost
        self.notes.append(None if is_lost else payload)
        return True

    async def append(self, payload, after):
        await asyncio.sleep(0)
        if self.chance.random() < self.trouble:
            if (fate := self.chance.choice(["stored", "lost", "late"])) == "stored":
                self.unclear += self.store(payload, after)
            elif fate == "late":
                self.late.append((payload, after))
            await NextTurn()
            raise Unanswered
        is_stored = self.store(payload, after)
        await asyncio.sleep(0)
        return is_stored

    async def read(self, seq):
        await asyncio.sleep(0)
        return self.notes[seq - 1] if len(self.notes) - KEPT < seq <= len(self.notes) else None

    async def span(self):
        await asyncio.sleep(0)
        return max(min(1, len(self.notes)), len(self.notes) - KEPT + 1), len(self.notes)

    async def wait(self, after):
        return (await self.span())[1]

    def is_at_hand(self, seq):
        return False


class Node:
    def __init__(self, world, name):
        self.world, self.name, self.state = world, name, world.folder / name
        self.state.mkdir()
        self.start()

    def start(self):
        self.journal = Journal(self.state, RULES)
        self.journal._db.execute("PRAGMA synchronous = OFF")  # the process crashes, never the machine
        self.venue = self.follower = self.lease = None
        self.back_s, self.life = 0.0, self.live()

    def crash(self):
        self.life.close()
        self.journal.close()
        self.start()

    def reports(self):
        return [
            Report(node.name, TERMS, node.journal.head.number, 0, read=node.follower and node.follower.read)
            for node in self.world.nodes.values()
            if node is not self and node.back_s <= self.world.now_s
        ]

    async def page(self, node, after):
        await asyncio.sleep(0)
        return msgpack.decode(
            pack(read_page(self.world.nodes[node].journal, Logins(), after, 5000)), type=Page
        )

    def publish(self, topic, payload):
        self.world.usurped += self.world.log.claimant != self.name
        self.world.publish(topic, payload)

    async def live(self):
        while True:
            sequencer = recover(self.journal, Snapshots(self.state), Limits()).sequencer
            replica = Replica(self.journal, sequencer, Logins(), print)
            self.follower = Follower(
                replica, self.world.log, self, lambda: self.world.now_s, self.name, TERMS
            )
            lease = await self.follow()
            self.follower = None
            self.world.terms += 1
            with suppress(Deposed):
                await self.lead(lease, resume(self.journal, replica.sequencer, 0).sequencer)
            self.venue = None

    async def follow(self):
        while True:
            await NextTurn()
            await self.follower.follow()
            if self.follower.is_lead_free and not self.follower.hindrance():
                with suppress(Deposed):
                    await (lease := self.follower.lease()).claim()
                    return lease

    async def lead(self, lease, sequencer):
        self.venue = LeadingVenue(
            lease,
            list,
            sequencer=sequencer,
            journal=self.journal,
            script=Script([], (), sequencer),
            clock=StillClock(),
            publish=self.publish,
            offload=inline,
        )
        self.venue.set_members({member: member for member in MEMBERS})
        while True:
            await self.venue.cycle(self.world.now_s, beat=self.world.number % 5 == 0, capacity_pairs=1000)
            await lease.beat_if_due()
            await NextTurn()


class Takeovers(Simulation):
    """`upsets` is the chance that a node crashes or freezes, at each point where it waits."""

    def __init__(self, folder, seed, upsets, log=MemoryLog):
        self.folder, self.upsets, self.make_log = folder, upsets, log
        self.terms = self.usurped = 0
        super().__init__(folder, seed, (), loss=0.1)

    def start(self):
        self.log = self.make_log(self.chance, trouble=0.15)
        self.nodes = {name: Node(self, name) for name in NODES}

    def arrive(self, login, payload):
        for node in self.nodes.values():
            if node.venue is not None:
                node.venue.intake.put(login, payload)

    def serve(self, number):
        self.number = number
        if not self.loss:
            self.upsets = self.log.trouble = 0
        if self.log.late and self.chance.random() < 0.5:
            self.log.unclear += self.log.store(*self.log.late.pop(0))
        running = [node for node in self.nodes.values() if node.back_s <= self.now_s]
        while running:
            node = self.chance.choice(running)
            if self.chance.random() < self.upsets * (1 if node.venue else 0.05):
                if self.chance.random() < 0.4:
                    node.crash()
                node.back_s = self.now_s + self.chance.uniform(1, 5)
                running.remove(node)
            elif node.life.send(None) == "turn":
                running.remove(node)

    def check(self):
        for number in range(100):  # for a node that is still away
            self.turn(number)
        self.turn(1)
        assert not self.usurped, "a deposed leader publishes nothing"
        [leader] = [node for node in self.nodes.values() if node.venue is not None]
        assert len({node.journal.head for node in self.nodes.values()}) == 1
        assert len({verify(node.state).state_hash for node in self.nodes.values()}) == 1
        self.venue, self.state = leader.venue, leader.state
        super().check()

    def close(self):
        for node in self.nodes.values():
            node.life.close()
            node.journal.close()
