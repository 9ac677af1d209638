"""The public side of balancing: prices, frozen lists without names, and results.

A folder knows its prices in advance; members must not. A day-ahead price that was typed in is held back until
its auction would be over and its contracts open, and a published price until its delivery has ended. So is a
period's result, where the rules ask for that.
"""

import hashlib
from collections import defaultdict
from heapq import heappop, heappush

from msgspec import Struct

from lastgate.clearing._engine import Engine
from lastgate.clearing._events import Balanced, Frozen, Priced
from lastgate.exchange._vocabulary.events import Feed
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.messages import (
    RECENT_LISTS,
    Balancing,
    FrozenList,
    Offers,
    PeriodResult,
    Prices,
    Public,
    PublicOffer,
    PublishedPrice,
    with_prices,
    with_results,
)


class BalancingFeedsState(Struct):
    count: int
    held: list[tuple[int, int, str, PublishedPrice]]  # until when, in which order, and the zone
    prices: dict[str, list[PublishedPrice]]
    results: dict[str, list[PeriodResult]]
    lists: list[FrozenList]
    held_results: dict[int, list[Balancing]]  # by the end of their period


class BalancingFeeds:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._count = 0
        self._held: list[tuple[int, int, str, PublishedPrice]] = []
        self._prices: dict[str, list[PublishedPrice]] = {}
        self._results: dict[str, list[PeriodResult]] = {}
        self._lists: list[FrozenList] = []
        self._held_results: dict[int, list[Balancing]] = {}

    @property
    def due_ms(self) -> int:
        price_ms = self._held[0][0] if self._held else NEVER
        return min(price_ms, *self._held_results) if self._held_results else price_ms

    def step(self, feed: list[Feed]) -> list[Public]:
        messages: list[Public] = []
        for event in feed:
            if type(event) is Priced:
                self._hold(event)
            elif type(event) is Frozen:
                self._lists = [*self._lists, _without_names(event)][-RECENT_LISTS:]
                messages.append(Offers(self._lists[-1:]))
            elif type(event) is Balanced:
                messages += self._balanced(event)
        while self._held_results and (end_ms := min(self._held_results)) <= self._engine.clock.now_ms:
            messages += map(self._shown, self._held_results.pop(end_ms))
        if self._held and self._held[0][0] <= self._engine.clock.now_ms:
            messages += self._release()
        return messages

    def prices(self, zone: str) -> Prices:
        return Prices.of(zone, self._prices.get(zone, []))

    def balancing(self, zone: str) -> Balancing:
        return Balancing(zone, self._results.get(zone, []))

    def offers(self) -> Offers:
        return Offers(self._lists)

    def dump(self) -> BalancingFeedsState:
        return BalancingFeedsState(
            self._count, sorted(self._held), self._prices, self._results, self._lists, self._held_results
        )

    def load(self, state: BalancingFeedsState) -> None:
        self._count, self._held, self._prices = state.count, state.held, state.prices
        self._results, self._lists, self._held_results = state.results, state.lists, state.held_results

    def _hold(self, event: Priced) -> None:
        calendar, span = self._engine.calendar, (event.start_ms, event.end_ms)
        held = []
        if event.day_ahead_cents is not None:
            due_ms = calendar.day_ahead_ms(event.start_ms)
            price = PublishedPrice("day_ahead", *span, event.day_ahead_cents)
            if event.auction:
                held.append((event.time_ms, price))
            # An auction's price goes out again after one that was typed in before it, and is still held.
            if not event.auction or self._holds_day_ahead(event):
                held.append((due_ms, price))
        if event.balancing_cents is not None:
            held.append((event.end_ms, PublishedPrice("balancing", *span, event.balancing_cents)))
        if event.long_cents is not None:
            held.append((event.end_ms, PublishedPrice("long", *span, event.long_cents)))
        if event.short_cents is not None:
            held.append((event.end_ms, PublishedPrice("short", *span, event.short_cents)))
        for due_ms, price in held:
            self._count += 1
            heappush(self._held, (due_ms, self._count, event.zone, price))

    def _holds_day_ahead(self, event: Priced) -> bool:
        return any(
            zone == event.zone
            and price.kind == "day_ahead"
            and price.start_ms < event.end_ms
            and event.start_ms < price.end_ms
            for due_ms, _, zone, price in self._held
            if due_ms > event.time_ms
        )

    def _release(self) -> list[Prices]:
        now_ms = self._engine.clock.now_ms
        released: dict[str, list[PublishedPrice]] = defaultdict(list)
        while self._held and self._held[0][0] <= now_ms:
            _, _, zone, price = heappop(self._held)
            released[zone].append(price)
        for zone, prices in released.items():
            self._prices[zone] = with_prices(self._prices.get(zone, []), prices, now_ms)
        return [Prices.of(zone, prices) for zone, prices in released.items()]

    def _balanced(self, event: Balanced) -> list[Balancing]:
        messages = []
        for z in event.zones:
            result = PeriodResult(
                event.start_ms, event.round, z.need_kw, z.up_kw, z.down_kw, z.uncovered_kw, z.price_cents,
                event.method,
            )  # fmt: skip
            messages.append(Balancing(z.zone, [result]))
        if self._engine.rules.balancing.publish == "cleared":
            return list(map(self._shown, messages))
        self._held_results[event.start_ms + self._engine.calendar.period_ms] = messages
        return []

    def _shown(self, message: Balancing) -> Balancing:
        self._results[message.zone] = with_results(self._results.get(message.zone, []), message.results)
        return message


def _without_names(frozen: Frozen) -> FrozenList:
    groups: dict[tuple[str, str, str], int] = {}

    def number(kind: str, member: str, group: str) -> int:
        return groups.setdefault((kind, member, group), len(groups) + 1)

    offers = [
        PublicOffer(
            o.zone, o.direction, o.price_cents, o.kw, o.min_kw,
            number("exclusive", o.member, o.exclusive) if o.exclusive else 0,
            number("multipart", o.member, o.multipart) if o.multipart else 0,
            o.stage,
        )
        for o in frozen.offers
    ]  # fmt: skip
    return FrozenList(frozen.start_ms, hashlib.sha256(encode(offers)).hexdigest(), offers)
