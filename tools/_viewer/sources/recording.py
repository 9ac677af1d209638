"""A recorded day, played with no server.

The engine works in a thread, so neither a long jump nor a balancing solve holds up the screen. It only runs
forwards: a jump back starts from the nearest bookmark left on the way.
"""

import asyncio
import time
from bisect import bisect_right
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from typing import Final, NamedTuple, TypeVar

from lastgate.gateway._member.session import Account, Mirror
from lastgate.gateway._shared.wire import Capacities, Contracts, MarketInfo, Status
from lastgate.tools._viewer.sources.market_state import Market
from lastgate.tools._viewer.sources.player import Player
from lastgate.tools._viewer.sources.tapes import Tape

T = TypeVar("T")

SPEEDS: Final = (1, 10, 60, 300, 900, 3600)
_FIRST_ACTION: Final = 0  # stands for a time that is only found by playing
_FRAME_S: Final = 0.05
_WORK_A_BOOKMARK_S: Final = 0.2
_WORK_A_SAVE: Final = 3  # times what the last bookmark cost
_MOST_BOOKMARKS: Final = 32
_TIME: Final = attrgetter("time_ms")


class Bookmark(NamedTuple):
    time_ms: int
    engine: bytes | None
    market: Market


class Recording:
    """With a `member`, it also shows that one's account."""

    def __init__(self, tape: Tape, member: str | None = None) -> None:
        self.tape = tape
        self.market: Market | None = None  # until its first instant has played
        self.speed = 60
        self.is_paused = False
        self.wanted_ms: int | None = _FIRST_ACTION  # where a jump is heading
        self._steps = 0  # asked for and not yet taken; negative goes back
        self._thread = ThreadPoolExecutor(1, "recording")
        empty = Market(Mirror(), is_recorded=True)
        empty.mirror.apply(MarketInfo(tape.rules))
        if member is not None:
            empty.account = Account(empty.mirror)
            empty.account.member = member
        self._bookmarks = [Bookmark(0, None, empty)]
        self._worked_s = 0.0  # since the last bookmark
        self._work_a_bookmark_s = _WORK_A_BOOKMARK_S

    @property
    def is_busy(self) -> bool:
        return self.wanted_ms is not None or self._steps != 0

    @property
    def has_ended(self) -> bool:
        return self.time_ms() >= self.tape.last_ms

    def time_ms(self) -> int:
        return self.market.mirror.status.time_ms if self.market else self.tape.first_ms

    def toggle_pause(self) -> None:
        self.is_paused = not self.is_paused

    def change_speed(self, notches: int) -> None:
        self.speed = SPEEDS[max(0, min(len(SPEEDS) - 1, SPEEDS.index(self.speed) + notches))]

    def step(self, steps: int) -> None:
        self.is_paused = True
        self._steps += steps

    def jump(self, time_ms: int) -> None:
        self.wanted_ms, self._steps = max(self.tape.first_ms, min(self.tape.last_ms, time_ms)), 0

    def skip(self, length_ms: int) -> None:
        self.jump((self.wanted_ms or self.time_ms()) + length_ms)

    async def run(self) -> None:
        """Play until cancelled."""
        try:
            await self._open(self._bookmarks[0])
            await self._skip_lead_in()
            await self._obey()
        finally:
            self._thread.submit(self.tape.close)
            self._thread.shutdown(wait=False)

    async def _skip_lead_in(self) -> None:
        """A day may open many hours before its first order, auction or balancing."""
        await self._play(self.tape.first_ms)
        mirror = self._played.mirror
        while not (
            mirror.frozen_by_start
            or self._played.history
            or any(mirror.books.values())
            or any(mirror.crossings.values())
        ):
            if self.has_ended or self.wanted_ms != _FIRST_ACTION:
                break
            await self._play(min(self.tape.last_ms, self._player.next_ms))
        if self.wanted_ms == _FIRST_ACTION:
            self.wanted_ms = None

    async def _obey(self) -> None:
        played_s, is_exact = time.monotonic(), True
        while True:
            now_s = time.monotonic()
            if self.wanted_ms is not None:
                await self._seek(self.wanted_ms)
            elif self._steps:
                await self._step()
            elif not self.is_paused and not self.has_ended:
                # If the engine cannot keep up, the day slows down and no debt builds.
                ahead_ms = int(1000 * self.speed * min(now_s - played_s, 5 * _FRAME_S))
                await self._play(min(self.tape.last_ms, self._player.now_ms + ahead_ms), in_passing=True)
                is_exact = False
            elif not is_exact:
                await self._play(self._player.now_ms)
                is_exact = True
            played_s = now_s
            if not self.is_busy:
                await asyncio.sleep(_FRAME_S)

    async def _seek(self, time_ms: int) -> None:
        bookmark = self._bookmarks[bisect_right(self._bookmarks, time_ms, key=_TIME) - 1]
        if not bookmark.time_ms <= self._player.now_ms <= time_ms:
            await self._open(bookmark)
        await self._play(time_ms)
        if self.wanted_ms == time_ms == self._player.now_ms:
            self.wanted_ms = None

    async def _step(self) -> None:
        """Forwards to the next change that shows, or back to the command before."""
        if self._steps < 0:
            self._steps += 1
            self.wanted_ms = self._player.now_ms
            previous_ms = await self._aside(self.tape.previous_ms, self._player.now_ms)
            if self.wanted_ms == self._player.now_ms:
                self.wanted_ms = max(self.tape.first_ms, previous_ms)
            return
        while not self.has_ended and self.wanted_ms is None:
            if await self._play(min(self.tape.last_ms, self._player.next_ms)):
                break
        self._steps -= self._steps > 0

    async def _open(self, bookmark: Bookmark) -> None:
        self._player = await self._aside(Player, self.tape, bookmark.engine)
        self._played = await self._aside(bookmark.market.copy)
        self._worked_s = 0.0

    async def _play(self, until_ms: int, in_passing: bool = False) -> bool:
        """Go to a time, unless the user asks for another meanwhile. True if more happened than gates."""
        wanted_ms, published = self.wanted_ms, False
        while self.wanted_ms == wanted_ms:
            began_s = time.monotonic()
            batch = await self._aside(self._player.advance, until_ms, in_passing)
            messages = [message for _, message in batch.public]
            self._played.mirror.apply(Status(self._player.now_ms, self.speed, {}))
            for message in messages:
                self._played.mirror.apply(message)
                self._played.hear(message)
            if account := self._played.account:
                for event in batch.private.get(account.member, ()):
                    account.apply(event)
            if messages:
                published |= not all(isinstance(message, Contracts | Capacities) for message in messages)
                self._worked_s += time.monotonic() - began_s
            if self._worked_s > self._work_a_bookmark_s:
                await self._leave_bookmark()
            if self._player.now_ms >= until_ms:
                self.market = self._played  # so a jump back shows nothing of its run-up
                break
        return published

    async def _leave_bookmark(self) -> None:
        began_s, now_ms = time.monotonic(), self._player.now_ms
        self._worked_s = 0.0
        if now_ms <= self._bookmarks[-1].time_ms:
            return
        market = self._played.copy()
        self._bookmarks.append(Bookmark(now_ms, await self._aside(self._player.save), market))
        if len(self._bookmarks) > _MOST_BOOKMARKS:
            del self._bookmarks[1::2]
            self._work_a_bookmark_s *= 2
        self._work_a_bookmark_s = max(self._work_a_bookmark_s, _WORK_A_SAVE * (time.monotonic() - began_s))

    async def _aside(self, job: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, *arguments)
