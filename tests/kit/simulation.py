"""The real venue, journal and client sessions, over a network that drops, repeats and reorders.

The server crashes at chosen steps: before a commit, after it, and at each publish.
"""

from collections import defaultdict
from itertools import count
from random import Random

from msgspec import json

from kit.rig import finish, open_venue
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.events import Private
from lastgate.gateway._member.session.session import Session
from lastgate.gateway._server.live.venue import Venue
from lastgate.gateway._server.sequencing.member_snapshot import account_state
from lastgate.gateway._server.store.recovery import verify
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.codec import encode
from support import HOUR

MEMBERS = ["alice", "bob", "operator"]


class Crash(Exception):
    pass


class Simulation:
    def __init__(self, state, seed, crashes, loss, kind=Venue):
        self.state, self.crashes, self.loss, self.kind = state, crashes, loss, kind
        self.chance, self.now_s, self.steps, self.order = Random(seed), 0.0, 0, count()
        self.network = []  # (arrival, tie-break, deliver, arguments)
        self.sent, self.answers, self.heard = defaultdict(list), defaultdict(dict), defaultdict(list)
        self.sessions = {login: self.session(login) for login in [*MEMBERS, "guest"]}
        self.start()

    def session(self, login):
        session = Session(login, login, lambda payload: self.carry(self.arrive, login, payload))
        session.listeners.append(lambda event: isinstance(event, Private) and self.heard[login].append(event))
        return session

    def start(self):
        self.venue = open_venue(self.state, self.publish, MEMBERS, offload=self.offload, kind=self.kind)

    def step(self):
        self.steps += 1
        if self.steps in self.crashes:
            raise Crash

    async def offload(self, job):
        self.step()
        job()
        self.step()

    def publish(self, topic, payload):
        self.step()
        for session in self.sessions.values():
            if any(topics.matches(wanted, topic) for wanted in session.topics):
                self.carry(lambda to: to.receive(topic, payload, self.now_s), session)

    def arrive(self, login, payload):
        self.venue.intake.put(login, payload)

    def carry(self, deliver, *arguments):
        for _ in range(self.chance.choices([0, 1, 2], [self.loss, 1 - 2 * self.loss, self.loss])[0]):
            self.network.append(
                (self.now_s + self.loss * self.chance.uniform(0, 3), next(self.order), deliver, arguments)
            )

    def submit(self, login):
        chance, name = self.chance, self.sessions[login].new_id()
        earlier = chance.choice([command.id for command in self.sent[login]] or ["none"])
        side, price_cents = chance.choice(["buy", "sell"]), chance.randrange(4000, 4005)
        order = c.Order(name, chance.choice("AB"), HOUR, side, price_cents, chance.choice([500, 1000]))
        command = chance.choice(
            [order, order, order, c.Cancel(name, earlier), c.Modify(name, earlier, price_cents)]
        )
        if login == "operator":
            command = c.Capacity(name, *chance.sample("AB", 2), chance.randrange(0, 3000, 100), contract=HOUR)
        self.sent[login].append(command)
        self.sessions[login].submit(command, lambda answer: self.answers[login].update({name: answer}))

    def turn(self, number):
        self.now_s += 0.1
        due = sorted(entry for entry in self.network if entry[0] <= self.now_s)
        self.network = [entry for entry in self.network if entry[0] > self.now_s]
        for _, _, deliver, arguments in due:
            deliver(*arguments)
        for session in self.sessions.values():
            session.tick(self.now_s)
        self.serve(number)

    def serve(self, number):
        try:
            self.venue.books_due_s += 0.1 * (
                number % 3 == 0
            )  # some changes are held back when the crash comes
            finish(self.venue.cycle(self.now_s, beat=number % 5 == 0, capacity_pairs=1000))
        except Crash:
            self.venue.journal.close()
            self.start()

    def run(self, turns):
        for number in range(turns):
            for login in self.chance.choices(MEMBERS, [3, 3, 1], k=2):
                self.submit(login)
            self.turn(number)
        self.busy_steps, self.loss, self.crashes = self.steps, 0, ()
        calm_from = 0
        for number in range(400):
            self.turn(number)
            if any(session.outgoing for session in self.sessions.values()):
                calm_from = number
            elif number > calm_from + 20:
                break
        self.check()

    def check(self):
        journal, sequencer = self.venue.journal, self.venue.sequencer
        entries = [entry for record in journal.records() for entry in record.entries]
        for login in MEMBERS:
            done = [
                e.command.id for e in entries if e.member == login and not isinstance(e.command, c.Refuse)
            ]
            assert done == [command.id for command in self.sent[login]], "once each, and in order"
            assert list(self.answers[login]) == done
            stored = [bytes(text) for text in journal.events(login, range(1, sequencer.seqs[login] + 1))]
            assert all(stored[answer.seq - 1] == encode(answer) for answer in self.answers[login].values())
            heard = [encode(event) for event in self.heard[login]]
            assert heard == stored[len(stored) - len(heard) :], "every event once, in order"
            account, state = self.sessions[login].account, account_state(sequencer, login)
            assert {(o.order, o.kw) for o in account.orders.values()} == {
                (o.order, o.kw) for o in state.orders
            }
            assert account.cash_cents == state.cash_cents
        for session in self.sessions.values():
            mirror = session.mirror
            for state in json.decode(encode(list(sequencer.publisher.snapshots("public/+/+/#")))):
                zone = state["zone"]
                if state["type"] == "book":
                    seen = mirror.side(zone, HOUR, "buy") + mirror.side(zone, HOUR, "sell")
                    assert json.decode(encode(seen)) == state["orders"], "no ghost orders"
                if state["type"] == "trades":
                    assert json.decode(encode(list(mirror.trades[zone]))) == state["trades"]
            [capacity] = sequencer.publisher.snapshots(topics.CAPACITY)
            assert mirror.capacity_by_contract == {entry.contract: entry for entry in capacity.contracts}
        assert verify(self.state).commands == len(entries)
        journal.close()
