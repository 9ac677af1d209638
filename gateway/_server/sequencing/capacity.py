"""`public/capacity`: what each open contract has left, on each border and from hub to hub.

Hub-to-hub capacity is a figure for every pair of zones, far more to work out and to send than the trade that
changed it. So stale contracts wait in line, and each step works off a few.
"""

from itertools import starmap
from typing import Final

from lastgate.clearing._engine import Engine
from lastgate.clearing._events import AuctionCleared, AuctionClosed
from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.events import CapacityOffered, Feed, Halted, Trade, TradeCancelled
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._server.sequencing.contracts import ContractFeed
from lastgate.gateway._shared.wire.messages import Capacities, ContractCapacity, Room

# Beside trades and the passing of time, these change what the borders have left.
BORDER_EVENTS: Final = frozenset[type]((CapacityOffered, Halted, AuctionClosed, AuctionCleared))


class CapacityFeed:
    def __init__(self, engine: Engine, contracts: ContractFeed, resumed: bool) -> None:
        self._engine = engine
        self._grid = engine.exchange.grid
        self._contracts = contracts
        self._listed: dict[str, Contract] = {}
        self._published: dict[str, ContractCapacity] = {}
        self._halted: list[tuple[str, str]] = []
        self._spans: set[tuple[int, int]] = set()  # in which something changed
        self._stale: dict[str, Contract] = {}
        self._gates_ms: dict[str, int] = {}  # each contract's next border gate
        self._last: tuple[list[Room], list[Room]] = [], []
        self._whole = resumed  # what was published before a restart is not known, so replace it

    def notice(self, feed: list[Feed]) -> None:
        for event in feed:
            if type(event) is TradeCancelled:
                event = event.trade
            if (type(event) is Trade and event.flows) or type(event) is CapacityOffered:
                self._spans.add((event.start_ms, event.end_ms))
            elif type(event) in BORDER_EVENTS:
                self._spans.add((0, NEVER))

    def step(self, pairs: int) -> list[Capacities]:
        if not self._grid.coupled:
            return []
        closed = self._find_stale()
        changed, edges = [], sorted(self._grid.edges.items())
        while self._stale and pairs > 0:
            contract = self._stale.pop(next(iter(self._stale)))
            room_kw = self._grid.network(contract).room_kw
            borders = [Room(*zones, room_kw[edge]) for zones, edge in edges]
            self._gates_ms[contract.name] = self._grid.next_gate_ms(contract)
            pairs -= 1 + len(borders) // 8
            if contract.name in self._published and self._published[contract.name].borders == borders:
                continue
            if borders != self._last[0]:
                self._last = borders, list(starmap(Room, self._grid.hub_to_hub(room_kw)))
                pairs -= len(self._last[1])
            self._published[contract.name] = ContractCapacity(contract.name, *self._last)
            changed.append(self._published[contract.name])
        halted, whole = self._grid.halted(), self._whole
        if not (changed or closed or whole or halted != self._halted):
            return []
        self._halted, self._whole = halted, False
        return [Capacities(changed, closed, halted, snapshot=whole)]

    def snapshot(self) -> Capacities:
        return Capacities(list(self._published.values()), [], self._halted)

    def _find_stale(self) -> list[str]:
        """Returns the published contracts that have closed."""
        closed, listed = [], self._contracts.anywhere
        if listed is not self._listed:
            self._stale = {
                name: c for name, c in listed.items() if name in self._stale or name not in self._published
            }
            self._listed = listed
            closed = [name for name in self._published if name not in listed]
            for name in closed:
                del self._published[name], self._gates_ms[name]
        now_ms = self._engine.clock.now_ms
        self._stale |= {name: listed[name] for name, gate_ms in self._gates_ms.items() if gate_ms <= now_ms}
        margin_ms = 2 * self._engine.calendar.period_ms * self._grid.has_ramps  # as far as a ramp reaches
        for start_ms, end_ms in sorted(self._spans):
            self._stale |= {
                name: contract
                for name, contract in listed.items()
                if contract.start_ms < end_ms + margin_ms and contract.end_ms > start_ms - margin_ms
            }
        self._spans.clear()
        return closed
