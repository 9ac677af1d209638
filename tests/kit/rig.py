"""A real venue and journal with no broker: what it publishes is kept in a list."""

import json

from lastgate.exchange._vocabulary.rules import Rules, Zone
from lastgate.gateway._server.live.clock import MarketClock
from lastgate.gateway._server.live.venue import Venue
from lastgate.gateway._server.sequencing.script import Script
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.recovery import recover
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.wire.limits import Limits
from support import HOUR, at

RULES = Rules({"A": Zone(), "B": Zone()})


async def inline(job):
    job()


def finish(coroutine):
    """Run a coroutine that never really waits."""
    try:
        coroutine.send(None)
    except StopIteration:
        return
    raise AssertionError("it waited")


def open_venue(
    state, publish, members, rules=RULES, limits=None, offload=inline, kind=Venue, rows=(), **more
):
    state.mkdir(exist_ok=True)
    journal = Journal(state, rules)
    journal._db.execute("PRAGMA synchronous = OFF")  # these tests crash the process, never the machine
    sequencer = recover(journal, Snapshots(state), limits or Limits()).sequencer
    clock = MarketClock(sequencer.engine.clock.now_ms or at("08:00"), 0)
    venue = kind(sequencer, journal, Script([], rows, sequencer), clock, publish, offload, **more)
    venue.set_members({member: member for member in members})
    return venue


def wire_order(name, side="sell", kw=1000, price_cents=4500, zone="A", **more):
    fields = {"zone": zone, "contract": HOUR, "side": side, "price_cents": price_cents, "kw": kw}
    return {"type": "order", "id": name, **fields, **more}


class Rig:
    def __init__(self, state, **options):
        self.published, self.now_s = [], 1000.0
        self.venue = open_venue(state, self._publish, ["alice", "bob", "operator"], **options)
        assert self.venue.fast_forward(self.venue.clock.now_ms())

    def send(self, login, message):
        """What that login is then told on its own topic."""
        self.venue.intake.put(login, message if isinstance(message, bytes) else json.dumps(message).encode())
        self.cycle()
        return self.arrays(f"out/{login}")

    def cycle(self, **options):
        self.published.clear()
        self.now_s += 0.02
        finish(self.venue.cycle(self.now_s, capacity_pairs=10_000, **options))

    def go_to(self, time):
        self.venue.clock.set(at(time), 0)
        self.cycle()

    def on(self, topic):
        return [message for where, message in self.published if where == topic]

    def arrays(self, topic):
        return [event for array in self.on(topic) for event in array]

    def _publish(self, topic, payload):
        self.published.append((topic, json.loads(payload)))
