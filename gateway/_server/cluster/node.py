"""One node of a cluster: it follows the log, and serves the market for as long as it has the lead."""

import asyncio
import math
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
from lastgate.gateway._server.cluster.notes import Report, Terms, pack
from lastgate.gateway._server.cluster.peers import REPORT_S, Peers
from lastgate.gateway._server.cluster.plan import read_plan
from lastgate.gateway._server.cluster.replica import Diverged, Replica
from lastgate.gateway._server.cluster.venue import LeadingVenue
from lastgate.gateway._server.live.server import Server, tune_process
from lastgate.gateway._server.live.settings import Market, Settings, enrol
from lastgate.gateway._server.store.logins import Logins, read_logins, write_credentials, write_logins
from lastgate.gateway._server.store.recovery import Recovered, new_members, recover, resume
from lastgate.gateway._shared.wire.messages import NodeStatus

_LEAVING_S: Final = 5  # for handing over, where the others are slow or gone
_DEAF_S: Final = 10  # a leader that members cannot reach for this long makes way
_GONE_S: Final = 5  # a node that is silent for this long may have taken members' last wills with it
_PAUSE_S: Final = 60  # a market that nobody has led for longer is fast-forwarded, as after a restart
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
        self._fault: str | None = None
        self._is_diverged = False
        self._led_s = -math.inf  # when a node was last known to lead
        self._ready = asyncio.Event()

    def stop(self) -> None:
        super().stop()
        self._stopped_s = time.monotonic()

    async def run(self) -> None:
        await self._living

    async def _start(self, exits: AsyncExitStack) -> None:
        state, recovered = self._settings.state, await self._prepare(exits)
        tune_process()  # a leader has no time for it
        await self.admission.start()
        client = await exits.enter_async_context(log_client(state, self._plan))
        self._stream = StreamLog(client)
        self._peers = Peers(client, self._name, state, lambda: self._journal.head.number)
        self._follow_from(recovered)
        await self._peers.open()
        await client.subscribe("logins", cb=self._change_logins)
        if self._metrics is not None:
            from lastgate.gateway._server.cluster.metrics import NodeMetrics

            self._metrics.registry.register(NodeMetrics(self._nodes))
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
                jobs = self.admission.keep(self._stream, self._peers.reports), self._report()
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
        follower, replica, has_checked_rules = self._follower, self._replica, False
        await self._stream.listen(True)
        await self._until_introduced()
        while not self._may_leave():
            await self._refuse_another_version()
            try:
                await follower.follow()
            except Diverged as error:
                await self._stand_aside(f"its journal is not the cluster's: {error}")
                break
            if replica.head.number and not has_checked_rules:
                has_checked_rules = True
                new_members(replica.sequencer, self._market.rules, self._settings.source)
            if follower.trouble is not None:
                self._say(follower.trouble)
                await asyncio.sleep(0.1)
                continue
            self._snapshot_replica(self._settings.snapshot_commands)
            self.admission.is_current |= replica.logins.revision > 0
            if not follower.is_lead_free:
                self._say(follower.disagreement())
                if self.admission.is_open and any(report.is_leading for report in self._peers.reports()):
                    self._ready.set()
            elif (hindrance := follower.hindrance()) is not None:
                self._say(hindrance)
            elif self.admission.is_open and not self._stopping:
                self._lease = follower.lease()
                try:
                    await self._lease.claim()
                    return self._lease
                except Deposed:
                    self._lease = None
        self._snapshots.wait()
        self._snapshot_replica(at_least=1000)
        self._snapshots.wait()
        return None

    async def _until_introduced(self) -> None:
        """The others' reports come before their notes: they may be of another version, or hold more."""
        began_s = time.monotonic()
        while not self._peers.reports() and not self._stopping:
            if time.monotonic() > began_s + _GONE_S:
                self._say("no other node answers, and it takes two")
            await asyncio.sleep(0.1)
        if len(self._peers.reports()) == 1:
            await asyncio.sleep(REPORT_S)

    def _may_leave(self) -> bool:
        """Where all are stopped at once, followers stay for the leader's last record."""
        if not self._stopping:
            return False
        waited_s = time.monotonic() - self._stopped_s
        is_needed = any(report.is_leading and report.is_leaving for report in self._peers.reports())
        return waited_s > (_LEAVING_S if is_needed else 2 * REPORT_S)

    async def _refuse_another_version(self) -> None:
        others = [report for report in self._peers.reports() if report.terms.version != self._terms.version]
        if any(report.is_leading for report in others) or (
            len(others) == 2 and others[0].terms == others[1].terms
        ):
            other = max(others, key=lambda report: report.is_leading)
            self._fault = (
                f"{self._name} is Lastgate {self._terms.version}, and {other.node} is {other.terms.version}"
            )
            await self._peers.tell(self._own_report())
            raise BadInput(f"{self._fault}: all nodes must run one version")

    async def _stand_aside(self, cause: str) -> None:
        """Its broker stays, as the others may need it for their quorum, so its logins must keep up."""
        self._is_diverged, self._fault = True, cause
        _log.error("this node will never lead: stop it, and start it from an empty disk", cause=cause)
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
        self._say(None)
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
            await self._until_followed(lease.seq)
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
        is_meant = not self._journal.head.number or self._clock_flags in [
            r.clock_flags for r in self._peers.reports()
        ]
        start_ms, speed = self._clock_flags if is_meant else (None, None)
        self._settings = replace(self._settings, start_ms=start_ms, speed=speed)
        unsaved, kind = self._replica.commands - self._snapshot_at, partial(LeadingVenue, lease, self._nodes)
        start_ms, speed = await self._aside(
            lambda: self._make_venue(resume(self._journal, self._replica.sequencer, unsaved), kind)
        )
        await self.admission.brief(self.venue)
        # After a mere pause, due gates close in the first cycle, and nobody waits for a solver.
        if time.monotonic() > self._led_s + _PAUSE_S:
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
        open_s, present = time.monotonic(), set[str]()
        while True:
            await lease.beat_if_due()
            await asyncio.sleep(0.1)
            if self.admission.is_open:
                open_s = time.monotonic()
            elif time.monotonic() > open_s + _DEAF_S:
                raise Deposed("its connections to the broker are down")
            present |= self._peers.heard_within(2 * REPORT_S).keys()
            for node in present - self._peers.heard_within(_GONE_S).keys():
                present.remove(node)
                _log.warning("a node is down", node=node)
                if self.admission.is_leading:
                    self.admission.miss_all_wills()

    async def _until_followed(self, seq: int) -> None:
        """This broker stays until the others have read the last note."""
        while time.monotonic() < self._stopped_s + _LEAVING_S and any(
            (report.read or 0) < seq and not report.fault for report in self._peers.reports()
        ):
            await asyncio.sleep(0.05)

    async def _cycle(self) -> None:
        """A follower has nearly as much work, so at full load it catches up only if the leader eases off."""
        committed = self.venue.committed
        await super()._cycle()
        if (
            commands := self.venue.committed - committed
        ) > 50 and self._peers.least_behind() > _LAGGING_RECORDS:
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
        if replica.commands - self._snapshot_at >= at_least and replica.is_stored and not self._is_diverged:
            with suppress(OSError):  # the journal has everything
                if self._snapshots.write_aside(replica.sequencer, replica.head):
                    self._snapshot_at = replica.commands

    async def _aside(self, job: Callable[[], T]) -> T:
        """Beside the loop, which has reports to send, and after any commit that is still under way."""
        return await asyncio.get_running_loop().run_in_executor(self._journal_thread, job)

    async def _report(self) -> None:
        while True:
            await self._peers.tell(own := self._own_report())
            if any(report.is_leading for report in (own, *self._peers.reports())):
                self._led_s = time.monotonic()
            if self._lease is not None and self._stopping and time.monotonic() > self._stopped_s + _LEAVING_S:
                self._lease.give_up("it is stopped, and the log does not answer")
            await asyncio.sleep(REPORT_S)

    def _own_report(self) -> Report:
        lease = self._lease
        return Report(
            self._name,
            self._terms,
            self._journal.head.number,
            self._replica.logins.revision,
            self.admission.in_force,
            self._follower.read if lease is None else lease.seq,
            is_leading=self.admission.is_leading and lease is not None and lease.holds,
            is_leaving=self._stopping,
            is_diverged=self._is_diverged,
            fault=self._fault,
            clock_flags=self._clock_flags,
        )

    def _nodes(self) -> list[NodeStatus]:
        return self._peers.statuses(self._own_report())

    def _say(self, fault: str | None) -> None:
        if fault != self._fault:
            self._fault = fault
            if fault is not None:
                _log.warning("this node cannot lead for now", cause=fault)


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
