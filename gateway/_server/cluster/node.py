"""One node of a cluster: it follows the log, and serves the market for as long as it has the lead."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Final, TypeVar

import structlog
from msgspec import msgpack
from msgspec.structs import replace
from nats.aio.msg import Msg

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import iso
from lastgate.gateway._server.cluster.admission import NodeAdmission
from lastgate.gateway._server.cluster.broker import log_client
from lastgate.gateway._server.cluster.follower import Follower
from lastgate.gateway._server.cluster.lease import Deposed, Lease
from lastgate.gateway._server.cluster.log import StreamLog, Unanswered
from lastgate.gateway._server.cluster.log_copy import first_needed
from lastgate.gateway._server.cluster.notes import Report, Terms, pack
from lastgate.gateway._server.cluster.peers import REPORT_S, Peers
from lastgate.gateway._server.cluster.plan import read_plan
from lastgate.gateway._server.cluster.presence import Presence
from lastgate.gateway._server.cluster.replica import Diverged, Replica
from lastgate.gateway._server.cluster.venue import LeadingVenue
from lastgate.gateway._server.live.server import Server, tune_process
from lastgate.gateway._server.live.settings import Market, Settings, enrol
from lastgate.gateway._server.store.logins import Logins, read_logins, write_credentials, write_logins
from lastgate.gateway._server.store.recovery import Recovered, new_members, recover, resume

_DEAF_S: Final = 10  # a leader that members cannot reach for this long makes way
_PAUSE_S: Final = 60  # a market that nobody has led for longer is fast-forwarded, as after a restart
_LARGE_GROUP: Final = 50
_LAGGING_RECORDS: Final = 25
_BRAKE_S_A_COMMAND: Final = 20e-6

T = TypeVar("T")

_log = structlog.get_logger()


class Node(Server):
    """Entering it returns once the market takes orders, whichever node leads."""

    admission: NodeAdmission
    venue: LeadingVenue

    def __init__(self, market: Market, settings: Settings) -> None:
        super().__init__(market, settings)
        self._plan = read_plan(settings.state)
        if self._plan.node is None:
            raise BadInput(
                f"{settings.state}: holds a cluster: serve a node, as in --state {settings.state / 'node-1'}"
            )
        self.admission = NodeAdmission(settings, self._plan, self._receive)
        self._name = self._plan.node
        self._terms = Terms.of(market)
        self._clock_flags = settings.start_ms, settings.speed
        self._lease: Lease | None = None
        self._is_diverged = False
        self._ready = asyncio.Event()

    def stop(self) -> None:
        super().stop()
        self._presence.leave()

    async def run(self) -> None:
        await self._living

    async def _start(self, exits: AsyncExitStack) -> None:
        state, recovered = self._settings.state, await self._prepare(exits)
        tune_process()  # a leader has no time for it
        await self.admission.start()
        client = await exits.enter_async_context(log_client(state, self._plan))
        self._stream = StreamLog(client)
        self._peers = Peers(client, self._name, state, lambda: self._journal.head.number)
        self._presence = Presence(self._peers, self._describe)
        self._follow_from(recovered)
        await self._peers.open()
        await client.subscribe("logins", cb=self._change_logins)
        if self._metrics is not None:
            from lastgate.gateway._server.cluster.metrics import NodeMetrics

            self._metrics.registry.register(NodeMetrics(self._presence.statuses))
        self._living = asyncio.create_task(self._live())
        exits.push_async_callback(self._end)
        self._living.add_done_callback(lambda _: self._ready.set())
        await self._ready.wait()
        if self._living.done():
            self._living.result()

    async def _end(self) -> None:
        self._living.cancel()
        await asyncio.wait([self._living])

    async def _live(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                jobs = (
                    self.admission.keep(self._stream, self._peers.reports),
                    self._trim_damage(),
                    self._report(),
                )
                helpers = [tasks.create_task(job) for job in jobs]
                while (lease := await self._follow()) is not None and await self._lead(lease):
                    pass
                for task in helpers:
                    task.cancel()
        except* (BadInput, OSError) as errors:
            raise _first(errors) from None
        _log.info("stopped", records=self._journal.head.number)

    def _follow_from(self, recovered: Recovered) -> None:
        logins = read_logins(self._settings.state)
        self._replica = Replica(self._journal, recovered.sequencer, logins, self._keep_logins)
        self._follower = Follower(
            self._replica, self._stream, self._peers, time.monotonic, self._name, self._terms
        )
        self._snapshot_at = -recovered.replayed

    async def _follow(self) -> Lease | None:
        """Until this node has won the lead, or is stopped."""
        follower, presence, has_checked_rules = self._follower, self._presence, False
        await self._stream.listen(True)
        await presence.until_introduced()
        while not presence.may_leave:
            await presence.refuse_another_version()
            try:
                await follower.follow()
            except Diverged as error:
                await self._stand_aside(f"its journal is not the cluster's: {error}")
                return None
            if self._replica.head.number and not has_checked_rules:  # an empty disk knows no rules at first
                has_checked_rules = True
                new_members(self._replica.sequencer, self._market.rules, self._settings.source)
            if follower.trouble is not None:
                presence.say(follower.trouble)
                await asyncio.sleep(0.1)
                continue
            self._snapshot_replica(self._settings.snapshot_commands)
            self.admission.is_current |= self._replica.logins.revision > 0
            if self.admission.is_open and presence.has_leader and self.admission.log_copy.is_current:
                self._ready.set()
            is_free = follower.is_lead_free
            presence.say(
                fault := presence.clock_fault()
                or (follower.hindrance() if is_free else follower.disagreement())
            )
            if is_free and not fault and self.admission.is_open and not self._stopping:
                self._lease = follower.lease()
                with suppress(Deposed):  # another node was quicker
                    await self._lease.claim()
                    return self._lease
                self._lease = None
        self._snapshots.wait()
        self._snapshot_replica(at_least=1000)
        self._snapshots.wait()
        return None

    async def _stand_aside(self, cause: str) -> None:
        """Its broker stays, as the others may need it for their quorum, so its logins must keep up."""
        self._is_diverged = True
        self._presence.say(cause)
        _log.error("this node will never lead: stop it, and start it from an empty disk")
        await self._stream.listen(False)
        while not self._stopping:
            await asyncio.sleep(REPORT_S)
            for report in self._peers.reports():
                with suppress(Unanswered, OSError):
                    if report.revision > self._replica.logins.revision:
                        self._replica.take_logins((await self._peers.page(report.node, 1 << 62)).logins)
                    self.admission.is_current |= report.is_leading

    async def _lead(self, lease: Lease) -> bool:
        """True if it was deposed, and is to follow again."""
        await self._stream.listen(False)
        try:
            async with asyncio.TaskGroup() as tasks:
                keeping = tasks.create_task(self._keep(lease))
                await self._take_over(lease)
                await self._serve()
                keeping.cancel()
            await lease.resign()
        except* Deposed as errors:
            lease.give_up(str(cause := _first(errors)))
            _log.warning("leading no longer", cause=str(cause))
        else:
            self._last_snapshot()
        self.admission.is_leading, self._solving = False, {}
        if self._stopping:
            await self._presence.until_followed(lease.seq)
            return False
        self._lease, self._follower.read = None, None
        self._follow_from(
            await self._aside(lambda: recover(self._journal, self._snapshots, self._market.limits))
        )
        return True

    async def _take_over(self, lease: Lease) -> None:
        logins = msgpack.decode(pack(self._replica.logins), type=Logins)
        enrol(logins, self._market)
        if logins != self._replica.logins:
            await self._write_logins(lease, replace(logins, revision=logins.revision + 1))
        # One node's --start or --speed must not change the market's clock just because that node takes over.
        is_shared = any(report.clock_flags == self._clock_flags for report in self._peers.reports())
        start_ms, speed = self._clock_flags if is_shared or not self._journal.head.number else (None, None)
        self._settings = replace(self._settings, start_ms=start_ms, speed=speed)
        unsaved = self._replica.commands - self._snapshot_at
        kind = partial(LeadingVenue, lease, self._presence.statuses)
        start_ms, speed = await self._aside(
            lambda: self._make_venue(resume(self._journal, self._replica.sequencer, unsaved), kind)
        )
        await self.admission.brief(self.venue)
        # After a mere pause, due gates close in the first cycle, and nobody waits for a solver.
        if time.monotonic() > self._presence.led_s + _PAUSE_S:
            await self.venue.catch_up(start_ms)
        self.clock.set(start_ms, speed)
        self._beat_s, self.admission.is_leading = 0.0, True
        self._ready.set()
        _log.info(
            "leading",
            market_time=iso(start_ms),
            speed=speed or "wall clock",
            records=self._journal.head.number,
        )

    async def _keep(self, lease: Lease) -> None:
        open_s = time.monotonic()
        while True:
            await lease.beat_if_due()
            await asyncio.sleep(0.1)
            if self.admission.is_open:
                open_s = time.monotonic()
            elif time.monotonic() > open_s + _DEAF_S:
                raise Deposed("its connections to the broker are down")
            for node in self._presence.newly_gone():
                _log.warning("a node is down", node=node)
                if self.admission.is_leading:  # its members' last wills went with it
                    self.admission.miss_all_wills()

    async def _cycle(self) -> None:
        """A follower has nearly as much work, so at full load it catches up only if the leader eases off."""
        committed = self.venue.committed
        await super()._cycle()
        commands = self.venue.committed - committed
        if commands > _LARGE_GROUP and self._peers.least_behind() > _LAGGING_RECORDS:
            await asyncio.sleep(commands * _BRAKE_S_A_COMMAND)

    def _receive(self, login: str, payload: bytes) -> None:
        if self.admission.is_leading:
            super()._receive(login, payload)

    async def _change_logins(self, message: Msg) -> None:
        """Only the leader answers: with nothing, or with why not."""
        if (lease := self._lease) is None or not self.admission.is_leading:
            return
        logins = msgpack.decode(message.data, type=Logins)
        with suppress(Deposed):
            if logins.revision == self._replica.logins.revision + 1:
                await self._write_logins(lease, logins)
            is_done = logins == self._replica.logins
            await message.respond(b"" if is_done else b"the logins were changed meanwhile: try again")

    async def _write_logins(self, lease: Lease, logins: Logins) -> None:
        await lease.write_logins(logins)
        try:
            self._replica.take_logins(logins)
        except OSError as error:
            lease.give_up(cause := f"its logins cannot be written: {error.strerror}")
            raise Deposed(cause) from None

    def _keep_logins(self, logins: Logins) -> None:
        write_credentials(self._settings.state, logins)
        write_logins(self._settings.state, logins)

    def _snapshot_replica(self, at_least: int) -> None:
        replica = self._replica
        if replica.commands - self._snapshot_at >= at_least and replica.is_stored:
            with suppress(OSError):  # the journal has everything
                if self._snapshots.write_aside(replica.sequencer, replica.head):
                    self._snapshot_at = replica.commands

    async def _aside(self, job: Callable[[], T]) -> T:
        """Beside the loop, which has reports to send, and after any commit that is still under way."""
        return await asyncio.get_running_loop().run_in_executor(self._journal_thread, job)

    async def _report(self) -> None:
        while True:
            await self._presence.tell()
            if self._lease is not None and self._presence.is_overdue:
                self._lease.give_up("it is stopped, and the log does not answer")
            await asyncio.sleep(REPORT_S)

    async def _trim_damage(self) -> None:
        copy = self.admission.log_copy
        while True:
            await asyncio.sleep(1)
            if copy.is_damaged and (first := first_needed([self._describe(), *self._peers.reports()])):
                with suppress(Unanswered):
                    await self._stream.trim(first)
                    copy.is_damaged = False
                    _log.warning("this node's copy of the log is damaged, so the log is trimmed", first=first)

    def _describe(self) -> Report:
        lease = self._lease
        return Report(
            self._name,
            self._terms,
            self._journal.head.number,
            self._replica.logins.revision,
            self.admission.in_force,
            self._follower.read if lease is None else lease.seq,
            is_leading=self.admission.is_leading and lease is not None and lease.holds,
            is_diverged=self._is_diverged,
            is_copy_current=self.admission.log_copy.is_current,
            wall_ms=self.clock.real_ms(),
            clock_flags=self._clock_flags,
        )


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
