"""The backtest's naive twin: after every instant it publishes all that a live server would."""

from collections import deque
from functools import partial

from lastgate.clearing._stepping import solve_pending
from lastgate.exchange._vocabulary.units import HOUR_MS, NEVER
from lastgate.gateway._member.session import Mirror
from lastgate.gateway._server.sequencing import Script, Sequencer, account_state
from lastgate.gateway._shared.wire import Limits, Status, decode
from lastgate.tools._backtest.transport import SimulatedTransport


class EagerSimulation:
    def __init__(self, folder, start_ms, latency_ms, take):
        self.now_ms = self._status_ms = start_ms
        self._sequencer = Sequencer(folder.rules, folder.limits)
        self._script = Script(folder.standing, folder.rows, self._sequencer)
        self._latency_ms, self._take = latency_ms, take
        self._transports, self._inward, self._outward = [], deque(), deque()
        self._sequencer.advance(start_ms)
        self._play(start_ms)
        self._close()

    def join(self, member):
        name = f"bot{len(self._transports) + 1}"
        transport = SimulatedTransport(self, member, name, partial(self._post, member), Mirror())
        self._transports.append(transport)
        self._sequencer.engine.join(member)
        for message in (*self._sequencer.publisher.snapshots("public/#"), self._status()):
            transport.session.take_public(message, 0)
        transport.session.take_own([account_state(self._sequencer, member)], 0)
        return transport

    def step(self, limit_ms):
        for transport in self._transports:
            transport.flush()
        publisher = self._sequencer.publisher
        border_gates_ms = publisher._capacity._gates_ms.values()
        market_ms = min(self._script.next_ms, publisher.due_ms, _first_ms(self._inward), *border_gates_ms)
        self.now_ms = min(limit_ms, market_ms, _first_ms(self._outward))
        if self.now_ms in (market_ms, limit_ms):
            self._turn()
        while _first_ms(self._outward) <= self.now_ms:
            _, batch, status = self._outward.popleft()
            public, batch.public = batch.public, []
            for transport in self._transports:
                for _, message in public:
                    transport.session.take_public(message, 0)
                transport.deliver(batch, status)

    def finish(self, progress):
        for transport in self._transports:
            transport.flush()
        while self._inward:
            self.step(NEVER)
        while (next_ms := min(self._script.next_ms, self._sequencer.engine.clock.due_ms)) != NEVER:
            self._play(next_ms)
        self._close()

    def _post(self, member, payload):
        self._inward.append((self.now_ms + self._latency_ms, member, payload))

    def _turn(self):
        sequencer = self._sequencer
        self._play(self.now_ms)
        while _first_ms(self._inward) <= self.now_ms:
            _, member, payload = self._inward.popleft()
            for command in decode(payload, Limits()):
                command.after = None
                self.on_command(self.now_ms, member, command)
                sequencer.receive(self.now_ms, member, [command])
                solve_pending(sequencer.engine, sequencer.submit)
        batch, status = self._close(), None
        if self.now_ms >= self._status_ms + HOUR_MS:
            self._status_ms, status = self.now_ms, self._status()
        self._outward.append((self.now_ms + self._latency_ms, batch, status))

    def _play(self, until_ms):
        assert self._script.fast_forward(until_ms, NEVER)

    def _close(self):
        batch = self._sequencer.close(capacity_pairs=NEVER)
        self._take(batch.feed)
        return batch

    def _status(self):
        return Status(self.now_ms, 1, self._sequencer.publisher.current_seqs())


def _first_ms(queue):
    return queue[0][0] if queue else NEVER
