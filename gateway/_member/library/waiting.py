"""Waiting: in market time, for a condition, for events, and for contracts to open."""

import asyncio
from collections.abc import AsyncIterator, Callable
from datetime import datetime, timedelta
from typing import Any, TypeVar, get_args, overload

from lastgate.gateway._member.library.notifications import Notifications
from lastgate.gateway._member.library.transport import Transport
from lastgate.gateway._member.library.units import When, to_ms, when_ms
from lastgate.gateway._member.library.values import Contract, Event
from lastgate.gateway._member.library.view import View

E = TypeVar("E", bound=Event)


class Waiting(View):
    def __init__(self, transport: Transport) -> None:
        super().__init__(transport)
        self._notifications = Notifications(transport.session, self._naming)

    async def sleep(self, seconds: float | timedelta = 0, *, minutes: float = 0, hours: float = 0) -> None:
        """Let market time pass."""
        first = seconds if isinstance(seconds, timedelta) else timedelta(seconds=float(seconds))
        await self.sleep_until(self.now + first + timedelta(minutes=float(minutes), hours=float(hours)))

    async def sleep_until(self, time: datetime) -> None:
        """Until the market's clock gets there. For a time that is past, only let other tasks run."""
        until_ms = to_ms(time)
        await asyncio.sleep(0)
        while (left_ms := until_ms - self._transport.time_ms()) > 0:
            self._check_open()
            await asyncio.sleep(self._transport.real_s(left_ms))

    async def wait_for(self, condition: Callable[[], object], *, until: When | None = None) -> bool:
        """Try `condition` now and after each change in the market. False if the time `until` comes first."""
        until_ms = None if until is None else when_ms(until, self._transport.time_ms())
        while not condition():
            self._check_open()
            if until_ms is None:
                await self._notifications.next_change()
            elif (left_ms := until_ms - self._transport.time_ms()) > 0:
                await self._notifications.next_change(self._transport.real_s(left_ms))
            else:
                return False
        return True

    @overload
    def events(self, kind: type[E], /, *, zone: str | None = None) -> AsyncIterator[E]: ...
    @overload
    def events(self, *kinds: type[Event], zone: str | None = None) -> AsyncIterator[Event]: ...
    def events(self, *kinds: type[Any], zone: str | None = None) -> AsyncIterator[Any]:
        """All that happens from this call on, in order, or only events of some classes or of one zone.

        They are `Book`, `Trade`, `Balancing`, `Order`, `Fill`, `CancelledFill`, `Activation`, `Right`,
        `Bilateral`, `AuctionResult` and `BidResult`.
        """
        known = get_args(Event)
        for kind in kinds:
            if kind not in known:
                raise TypeError(f"events are {', '.join(each.__name__ for each in known)}; not {kind!r}")
        return self._notifications.stream(kinds or known, None if zone is None else self._naming.zone(zone))

    async def openings(
        self, zone: str | None = None, *, minutes: int | None = None
    ) -> AsyncIterator[Contract]:
        """Each contract once: those that are open now, then the others as they open."""
        given: set[Contract] = set()
        while not self._notifications.is_closed:
            listed = self.contracts(zone, minutes=minutes)
            fresh, given = [contract for contract in listed if contract not in given], set(listed)
            for contract in fresh:
                if contract.gate > self.now:
                    yield contract
            if not fresh:
                await self._notifications.listed.wait()

    def _check_open(self) -> None:
        if self._notifications.is_closed:
            raise ConnectionError("the connection is closed")
