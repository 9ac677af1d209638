"""A live market: it recovers its state, catches up with its clock, and then turns the venue's cycle.

Balancing is solved in a thread, and its result comes back as a command, so order entry never waits for it.
"""

import asyncio
import gc
import sqlite3
import sys
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from typing import TYPE_CHECKING, Any, Final, Self

import structlog

from lastgate.clearing._stepping import AuctionProblem, load_solver, solve, solve_auction
from lastgate.exchange._vocabulary.commands import Admit
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.exchange._vocabulary.units import iso
from lastgate.gateway._server.live.admission import Admission
from lastgate.gateway._server.live.clock import MarketClock
from lastgate.gateway._server.live.settings import Market, Settings
from lastgate.gateway._server.live.venue import Venue
from lastgate.gateway._server.sequencing.script import Script
from lastgate.gateway._server.store.files import lock, make_folder
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.recovery import Recovered, new_members, recover
from lastgate.gateway._server.store.snapshots import Snapshots

if TYPE_CHECKING:
    from lastgate.gateway._server.live.metrics import Metrics

_TICK_S: Final = 0.02
_BEAT_S: Final = 0.5
_TURN_S: Final = 0.05
_CAPACITY_PAIRS_A_TICK: Final = 500

_log = structlog.get_logger()


class Server:
    """Entering it returns once orders are taken. `run` then serves until `stop`."""

    venue: Venue

    def __init__(self, market: Market, settings: Settings) -> None:
        self.clock = MarketClock()
        self.admission = Admission(settings, self._receive)
        self._market = market
        self._settings = settings
        self._exits = AsyncExitStack()
        self._wake = asyncio.Event()
        self._stopping = self._ticked = self._is_busy = False
        self._solving: dict[tuple[int, int], asyncio.Task[None]] = {}
        self._auctioning: tuple[AuctionProblem, asyncio.Task[None]] | None = None
        self._metrics: Metrics | None = None
        self._arrived_s = self._books_alarm_s = 0.0

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as exits:
            await self._start(exits)
            self._exits = exits.pop_all()
        return self

    async def __aexit__(self, *_: Any) -> None:
        await self._exits.aclose()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def set_speed(self, speed: float) -> None:
        self.clock.set(self.clock.now_ms(), speed)
        self._beat_s = 0.0

    async def run(self) -> None:
        await self._serve(self.admission.watch())
        self._last_snapshot()
        _log.info("stopped", market_time=iso(self.venue.sequencer.engine.clock.now_ms))

    async def _serve(self, *beside: Coroutine[Any, Any, None]) -> None:
        async with asyncio.TaskGroup() as self._tasks:
            self._auctioning = None
            helpers = [self._tasks.create_task(job) for job in (self._tick(), *beside)]
            while not self._stopping:
                await self._wake.wait()
                self._wake.clear()
                await self._cycle()
            for task in helpers:
                task.cancel()
            if self._auctioning is not None:  # it stays pending, and whoever serves next solves it again
                self._auctioning[1].cancel()
        await self.venue.cycle(time.monotonic(), beat=True, last=True)
        await self._until_sent()

    async def _start(self, exits: AsyncExitStack) -> None:
        recovered = await self._prepare(exits)
        start_ms, speed = self._make_venue(recovered, Venue)
        try:
            while not self.venue.fast_forward(start_ms):
                await asyncio.sleep(0)  # so that it can be stopped
        except sqlite3.Error as error:
            raise OSError(f"{self._journal.path} cannot be written: {error}") from None
        self._snapshot(self._settings.snapshot_commands)
        await self.admission.open(self.venue)
        self._beat_s = 0.0
        self.clock.set(start_ms, speed)
        _log.info("open", market_time=iso(start_ms), speed=speed or "wall clock", replayed=recovered.replayed)

    async def _prepare(self, exits: AsyncExitStack) -> Recovered:
        """All that the process holds, whether it serves alone, leads a cluster or follows."""
        market, settings = self._market, self._settings
        make_folder(settings.state)
        exits.enter_context(lock(settings.state))
        self._journal = Journal(settings.state, market.rules)
        exits.callback(self._journal.close)
        self._snapshots = Snapshots(settings.state)
        recovered = recover(self._journal, self._snapshots, market.limits)
        new_members(recovered.sequencer, market.rules, settings.source)  # refused before it gives out logins
        await self.admission.prepare(market)
        exits.push_async_callback(self.admission.close)
        self._journal_thread = exits.enter_context(ThreadPoolExecutor(1, "journal"))
        self._solver_thread = exits.enter_context(ThreadPoolExecutor(1, "solver"))
        self._auction_thread = exits.enter_context(ThreadPoolExecutor(1, "auction"))
        if settings.metrics_port is not None:
            from lastgate.gateway._server.live.metrics import Metrics

            self._metrics = Metrics(settings.metrics_port)
            exits.callback(self._metrics.close)
        return recovered

    def _make_venue(self, recovered: Recovered, kind: Callable[..., Venue]) -> tuple[int, float | None]:
        """Returns the time to fast-forward to, and the clock's speed."""
        market, sequencer, self._snapshot_at = self._market, recovered.sequencer, -recovered.replayed
        self.venue = kind(
            sequencer=sequencer,
            journal=self._journal,
            script=Script(market.standing, market.rows, sequencer),
            clock=self.clock,
            publish=self.admission.connections.out.publish,
            offload=self._offload,
            turn_s=_TURN_S,
        )
        for member, settings in new_members(sequencer, market.rules, self._settings.source).items():
            self.venue.submit(OPERATOR, Admit("", member, settings))
        start_ms, speed = self._when(recovered)
        self.clock.set(start_ms, speed)
        if not self._journal.head.number:
            sequencer.advance(min(start_ms, market.first_ms or start_ms))
        return start_ms, speed

    def _when(self, recovered: Recovered) -> tuple[int, float | None]:
        """The time to start from, and the speed if the clock is simulated."""
        market, settings, now_ms = self._market, self._settings, self.clock.real_ms()
        asked = settings.start_ms is not None or settings.speed is not None
        speed = settings.speed if settings.speed is not None else recovered.speed or 1
        if resume_ms := recovered.resume_ms:
            return (resume_ms, speed) if asked or recovered.speed is not None else (now_ms, None)
        if asked or (market.last_ms or now_ms) < now_ms:
            return settings.start_ms or market.first_ms or now_ms, speed
        return now_ms, None

    def _receive(self, login: str, payload: bytes) -> None:
        self.venue.intake.put(login, payload)
        self._arrived_s = self._arrived_s or time.monotonic()
        self._wake.set()

    async def _tick(self) -> None:
        while True:
            self._ticked = True
            self._wake.set()
            await asyncio.sleep(_TICK_S)

    async def _cycle(self) -> None:
        venue, now_s = self.venue, time.monotonic()
        pairs, self._ticked = _CAPACITY_PAIRS_A_TICK * self._ticked, False
        arrived_s, self._arrived_s, committed = self._arrived_s, 0.0, venue.committed
        if beat := now_s >= self._beat_s:
            self._beat_s = now_s + _BEAT_S
        self._is_busy = venue.intake.waiting > 1
        await venue.cycle(now_s, beat, pairs)
        if self._metrics is not None:
            self._metrics.commands.inc(venue.committed - committed)
            self._metrics.fault.set(venue.fault is not None)
            if arrived_s:
                self._metrics.latency.observe(time.monotonic() - arrived_s)
        if venue.sequencer.engine.desk.pending or self._solving:
            self._start_solves()
        auction = venue.sequencer.engine.auctions.pending
        if auction is not None and (self._auctioning is None or self._auctioning[0] is not auction):
            self._auctioning = auction, self._tasks.create_task(self._solve_auction(auction))
        self._snapshot(self._settings.snapshot_commands)
        await self._until_sent()
        venue.note_sent(time.monotonic())
        if venue.has_work:
            self._arrived_s = self._arrived_s or arrived_s
            self._wake.set()
        elif venue.sequencer.publisher.is_behind and self._books_alarm_s < venue.books_due_s:
            self._books_alarm_s = venue.books_due_s
            asyncio.get_running_loop().call_later(venue.books_due_s - time.monotonic(), self._wake.set)

    async def _until_sent(self) -> None:
        """Take no more work than the broker can carry away."""
        await asyncio.sleep(0)
        while self.admission.connections.out.is_sending:
            await asyncio.sleep(0.001)

    async def _offload(self, job: Callable[[], None]) -> None:
        began_s = time.monotonic()
        # The thread lets the next group gather meanwhile. In a quiet market there is none to gather, and
        # waking a thread and being woken costs as much as the commit.
        if self._is_busy:
            await asyncio.get_running_loop().run_in_executor(self._journal_thread, job)
        else:
            job()
        if self._metrics is not None:
            self._metrics.journal_lag.observe(time.monotonic() - began_s)

    def _start_solves(self) -> None:
        pending = self.venue.sequencer.engine.desk.pending
        self._solving = {
            key: self._solving.get(key) or self._tasks.create_task(self._solve(key)) for key in pending
        }

    async def _solve(self, key: tuple[int, int]) -> None:
        problem, began_s = self.venue.sequencer.engine.desk.pending[key], time.monotonic()
        cleared = await asyncio.get_running_loop().run_in_executor(self._solver_thread, solve, problem)
        if self._metrics is not None:
            self._metrics.solve.observe(time.monotonic() - began_s)
        self.venue.submit(OPERATOR, cleared)
        self._wake.set()

    async def _solve_auction(self, problem: AuctionProblem) -> None:
        """In a thread of its own, since it may take a minute and balancing must not queue behind it."""
        began_s = time.monotonic()
        _log.info(
            "auction closed", auction=problem.auction, delivery=iso(problem.start_ms), bids=len(problem.bids)
        )
        loop, desk = asyncio.get_running_loop(), self.venue.sequencer.engine.auctions
        solved = await loop.run_in_executor(self._auction_thread, solve_auction, problem)
        await loop.run_in_executor(self._auction_thread, desk.work_out, problem, solved)
        seconds = round(time.monotonic() - began_s, 3)
        tell = _log.warning if solved.notes else _log.info
        tell(
            "auction solved",
            auction=problem.auction,
            status=solved.status,
            seconds=seconds,
            notes=solved.notes,
        )
        self.venue.submit(OPERATOR, solved)
        self._wake.set()

    def _last_snapshot(self) -> None:
        self._snapshots.wait()
        self._snapshot(at_least=1000)
        self._snapshots.wait()

    def _snapshot(self, at_least: int) -> None:
        venue = self.venue
        if venue.committed - self._snapshot_at >= at_least and venue.is_stored:
            try:
                if self._snapshots.write_aside(venue.sequencer, venue.journal.head):
                    self._snapshot_at = venue.committed
            except OSError as error:
                self._snapshot_at = venue.committed
                _log.warning("a snapshot could not be written; the journal has everything", cause=str(error))


def tune_process() -> None:
    """Spare trading the long pauses: for loading the solver, for the collector, for the solver's thread."""
    with suppress(ImportError):  # balancing then falls back to merit order, and says so
        load_solver()
    gc.freeze()
    gc.set_threshold(5_000, 1, 10_000)  # young objects in small doses, and all of them very seldom
    sys.setswitchinterval(0.0002)
