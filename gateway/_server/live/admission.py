"""How members reach the venue: the broker, the server's connections to it, and the logins in force."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

import structlog
from msgspec.structs import replace

from lastgate.exchange._vocabulary.commands import Admit, CancelAll
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.gateway._server.broker.access import Listener
from lastgate.gateway._server.broker.embedded import EmbeddedBroker, claim_port
from lastgate.gateway._server.broker.probe import refusal
from lastgate.gateway._server.live.connections import Connections
from lastgate.gateway._server.live.settings import Market, Settings, address_of, check_exposure, enrol
from lastgate.gateway._server.live.venue import Venue
from lastgate.gateway._server.store.logins import (
    ENGINE,
    Logins,
    edit_logins,
    mark_failed,
    mark_in_force,
    read_logins,
)
from lastgate.gateway._shared.wire.address import Address

_PROBE_S: Final = 2
_FAILED_PROBES: Final = 3  # in a row, unless it has logged an error; one alone may be a busy moment

_log = structlog.get_logger()


class Admission:
    address: Address  # where members connect
    connections: Connections

    def __init__(self, settings: Settings, on_message: Callable[[str, bytes], None]) -> None:
        self._settings = settings
        self._on_message = on_message
        self._broker: EmbeddedBroker | None = None
        self._logins = Logins()
        self._stamp = (0, 0)
        self._is_broken = False  # the broker runs, and does not work
        self._is_half_applied = False  # a change of logins failed, and is to be tried again

    async def prepare(self, market: Market) -> None:
        """Settle the address and the logins. Nobody can connect yet."""
        settings, own = self._settings, self._settings.broker
        if own is None:
            listener = await self._listener()
            self._broker = EmbeddedBroker(settings.state / "broker", listener)
            own = replace(address_of([self._broker.listener]), check_name=False)
            self.address = address_of([listener], settings.hostname)
        else:
            self.address = replace(own, login="", password="")
        with edit_logins(settings.state) as self._logins:
            enrol(self._logins, market)
            self._logins.broker, self._logins.is_external = self.address.url(), self._broker is None
        if not own.login:
            own = replace(own, login=ENGINE, password=self._logins.engine_password)
        self.connections = Connections(own, self._on_message, self._missed)

    async def open(self, venue: Venue) -> None:
        self._venue = venue
        if self._broker is not None:
            await self._broker.start(self._logins)
        await self.connections.out.open()
        await self._apply()

    async def watch(self) -> None:
        """Keep the embedded broker working, and follow `lastgate member` and a renewed certificate."""
        async with asyncio.TaskGroup() as tasks:
            if self._broker is not None:
                tasks.create_task(self._probe(self._broker))
            await self._put_right()

    async def close(self) -> None:
        await self.connections.close()
        if self._broker is not None:
            self._broker.close()

    async def _put_right(self) -> None:
        told, renewal_s = None, 0.0
        while True:
            await asyncio.sleep(0.1)
            try:
                if (broker := self._broker) is not None and (self._is_broken or not broker.is_running):
                    if told is None:
                        _log.error("the broker stopped working, starting it again")
                    await broker.start(self._logins)
                    self._is_broken = False
                await self._follow_logins()
                if broker is not None and time.monotonic() >= renewal_s:
                    renewal_s = time.monotonic() + 1
                    await broker.renew_certificate(self._logins)
                told = None
            except (OSError, BadInput) as error:
                if told != (told := str(error)):
                    _log.error("the broker or the logins cannot be put right", cause=told)
                with suppress(OSError, BadInput):
                    mark_failed(self._settings.state, read_logins(self._settings.state).revision, told)
                await asyncio.sleep(1)

    async def _probe(self, broker: EmbeddedBroker) -> None:
        """A broker whose store has once failed lives on, and takes no new connection ever again.

        While the disk is full it is left alone: it still carries the connections that it has.
        """
        failures, is_told = 0, False
        while True:
            await asyncio.sleep(_PROBE_S)
            cause = await refusal(self.connections.out.address) if broker.is_running else None
            if cause is None:
                failures, is_told = 0, False
            elif (failures := failures + 1) >= _FAILED_PROBES or broker.has_complained:
                if not is_told:
                    is_told = True
                    _log.error("the broker takes no new connection", cause=cause)
                if broker.has_room():
                    self._is_broken, failures = True, 0

    async def _listener(self) -> Listener:
        settings = self._settings
        listener = Listener(settings.host, 0, settings.websocket_port, settings.tls_cert, settings.tls_key)
        check_exposure(listener, settings.allow_plaintext)
        logins = read_logins(settings.state)
        # The same port again keeps the members' credentials good.
        port = settings.port or Address.parse(logins.broker).nodes[0][1]
        if settings.port == 0 and not logins.revision:
            port = 0
        for _ in range(20):  # the broker of a server that was just killed needs a moment to go
            try:
                port = claim_port(settings.host, port)
                break
            except BadInput:
                await asyncio.sleep(0.05)
        else:
            port = claim_port(settings.host, 0 if settings.port == 0 else port)
        if settings.websocket_port is not None:
            claim_port(settings.host, settings.websocket_port)
        return replace(listener, port=port)

    async def _follow_logins(self) -> None:
        stat = (self._settings.state / "logins.json").stat()
        if (stat.st_ino, stat.st_mtime_ns) == self._stamp:
            return
        logins = read_logins(self._settings.state)
        if logins.revision != self._logins.revision or self._is_half_applied:
            self._logins, self._is_half_applied = logins, True
            if self._broker is not None:
                await self._broker.reload(logins)
            await self._apply()
            self._is_half_applied = False
            _log.info("logins changed", members=len(logins.members()))
        self._stamp = stat.st_ino, stat.st_mtime_ns

    async def _apply(self) -> None:
        self._admit()
        await self.connections.listen_to(self._logins.passwords())
        mark_in_force(self._settings.state, self._logins.revision)

    def _admit(self) -> None:
        sequencer = self._venue.sequencer
        accounts = sequencer.engine.exchange.accounts
        for entry in self._logins.logins.values():
            if (member := entry.member) is None:
                continue
            if entry.settings is not None and member not in accounts.settings and not sequencer.seqs[member]:
                self._venue.submit(OPERATOR, Admit("", member, entry.settings))
            if entry.password is None and accounts[member].orders:
                self._venue.submit(member, CancelAll(""))
        self._venue.set_members(self._logins.members())

    def _missed(self, logins: list[str]) -> None:
        for login in logins:
            self._venue.miss_will(login)
