"""How members reach a node. A follower keeps its connections too, since new ones stall during an election."""

import asyncio
import math
from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.broker.access import Listener
from lastgate.gateway._server.broker.embedded import EmbeddedBroker, claim_port
from lastgate.gateway._server.broker.probe import refusal
from lastgate.gateway._server.cluster.broker import NodeBroker
from lastgate.gateway._server.cluster.log import StreamLog, Unanswered
from lastgate.gateway._server.cluster.log_copy import LogCopy
from lastgate.gateway._server.cluster.notes import Report
from lastgate.gateway._server.cluster.plan import MEMBERS_TLS, Plan, listening_host
from lastgate.gateway._server.live.admission import Admission
from lastgate.gateway._server.live.connections import Connections
from lastgate.gateway._server.live.settings import Market, Settings, address_of, check_exposure
from lastgate.gateway._server.live.venue import Venue
from lastgate.gateway._server.store.logins import ENGINE, read_logins, write_logins
from lastgate.gateway._shared.wire.address import Address

_PROBE_S: Final = 5
_FAILED_PROBES: Final = 6


class NodeAdmission(Admission):
    _broker: NodeBroker

    def __init__(self, settings: Settings, plan: Plan, on_message: Callable[[str, bytes], None]) -> None:
        super().__init__(settings, on_message)
        self.is_current = False  # the node has caught up with the log, and so with the logins
        self.is_leading = False
        self.in_force = 0  # the revision of the logins
        self._plan = plan
        self._changed = asyncio.Event()

    @property
    def is_open(self) -> bool:
        return self.in_force == self._logins.revision > 0 and self.connections.is_up

    @property
    def log_copy(self) -> LogCopy:
        return self._broker.log_copy

    async def prepare(self, market: Market) -> None:
        settings, plan = self._settings, self._plan
        host = None if settings.host == "127.0.0.1" else settings.host
        listener = self._own_listener(host)
        self._broker = NodeBroker(settings.state / "broker", listener, plan, host)
        for place in (listener.host, listener.port), self._broker.route:
            await _until_free(*place)
        self._logins = read_logins(settings.state)
        if not self._logins.revision:
            write_logins(settings.state, self._logins)
        own = replace(
            address_of([self._broker.listener]),
            login=ENGINE,
            password=plan.password(ENGINE),
            check_name=False,
        )
        self.address = Address(own.scheme, tuple(plan.places))
        self.connections = Connections(own, self._on_message, self._missed, math.inf)

    async def start(self) -> None:
        await self._broker.start(self._logins)

    async def keep(self, log: StreamLog, others: Callable[[], list[Report]]) -> None:
        """For as long as the node runs."""
        self._log, self._others = log, others
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.watch())
            await self._connect()

    async def _connect(self) -> None:
        """It takes a second broker, so it may wait long."""
        await self._changed.wait()
        # A first connection has the brokers make their MQTT streams, and two at once stall each other.
        for _ in range(20 * self._plan.index):
            if not any(report.in_force for report in self._others()):
                await asyncio.sleep(0.1)
        await self.connections.out.open(math.inf)
        while True:
            await self._changed.wait()
            self._changed.clear()
            logins = self._logins
            await self.connections.listen_to(logins.passwords())
            self.in_force = logins.revision

    async def brief(self, venue: Venue) -> None:
        """A new leader cannot know who went away while nobody led."""
        while self.in_force < read_logins(self._settings.state).revision:
            await asyncio.sleep(0.05)
        self._venue = venue
        self._admit()
        self.miss_all_wills()

    def miss_all_wills(self) -> None:
        super()._missed(list(self._venue.members))

    def _own_listener(self, host: str | None) -> Listener:
        settings, plan = self._settings, self._plan
        own_host, port = plan.places[plan.index]
        if settings.broker or settings.hostname or settings.port not in (None, 0, port):
            raise BadInput(
                f"{settings.state}: a node has its address: leave out --port, --hostname and --broker"
            )
        cert, key = settings.tls_cert, settings.tls_key
        if (cert or key) and not plan.has_tls:
            raise BadInput(
                f"{settings.state}: this cluster was made without TLS, and all its nodes must agree"
            )
        if plan.has_tls and not (cert or key):
            cert, key = (settings.state / name for name in MEMBERS_TLS)
        listener = Listener(host or listening_host(own_host), port, settings.websocket_port, cert, key)
        check_exposure(listener, plan.allow_plaintext or settings.allow_plaintext)
        return listener

    async def _probe(self, broker: EmbeddedBroker) -> None:
        """As for a single server, but an election, or being alone, is no failing of this broker's."""
        failures = 0
        while True:
            await asyncio.sleep(_PROBE_S)
            is_failing = await self._is_left_out() or await refusal(self.connections.out.address)
            failures = failures + 1 if is_failing and self._others() else 0
            if failures >= _FAILED_PROBES and broker.has_room():
                self._is_broken, failures = True, 0

    async def _is_left_out(self) -> bool:
        try:
            return self._plan.node not in await self._log.brokers()
        except Unanswered:
            return True

    async def _follow_logins(self) -> None:
        is_current = self.is_current
        await super()._follow_logins()
        if is_current and not self._broker.admits_members:
            self._broker.admits_members = True
            await self._broker.reload(self._logins)
            await self._apply()

    async def _apply(self) -> None:
        if self.is_leading:
            self._admit()
        if self._broker.admits_members:
            self._changed.set()

    def _missed(self, logins: list[str]) -> None:
        if self.is_leading:
            super()._missed(logins)


async def _until_free(host: str, port: int) -> None:
    """The broker of an engine that was just killed takes a moment to hand over."""
    for _ in range(100):
        try:
            claim_port(host, port)
            return
        except BadInput as error:
            cause = str(error).removesuffix(". Choose another with --port")
            await asyncio.sleep(0.05)
    raise BadInput(cause)
