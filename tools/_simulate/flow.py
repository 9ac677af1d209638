"""A day's orders. They go through the real engine as they are made, so no row names an order that is gone.

Plants rest orders around the expected price. When news takes that price past one, it is at once taken, given
a new price or cancelled. Wind, load and traders close their gaps with orders that do not rest.
"""

import heapq
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Final

import numpy as np

from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.commands import Cancel, Capacity, Command, Modify, Order, RecordedHit, Side
from lastgate.exchange._vocabulary.events import Fill, Rejected
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, LOT_KW, MINUTE_MS
from lastgate.tools._simulate.members import plants, trader
from lastgate.tools._simulate.outlook import Figures, Outlook, Portfolio

Row = tuple[int, str, Command]  # when, and from whom

_WEIGHTS: Final = {60: 8, 30: 1.5, 15: 1}  # a contract's part of the orders, by its minutes
_TAKERS: Final = 0.36  # the share of orders that do not rest
_RUSH_MS: Final = 2 * HOUR_MS  # a quarter of a contract's orders come earlier than this before its gate
_DEPTH: Final = 1.3  # a book holds this many times the root of its day's orders
_ICEBERGS: Final = 0.45
_PICKED_OFF: Final = 0.25  # the share of orders overtaken by news that a trader gets to first
_MOVED: Final = 0.6  # the share of the rest that get a new price, and are not cancelled
_PRICE_STEP_CENTS: Final = 10


@dataclass(eq=False)
class _Book:
    contract: Contract
    periods: slice
    expected_cents: Figures  # after each piece of news, before a zone's premium
    life: float  # of a resting order, as a share of the contract's flow
    resting: dict[str, "_Resting"]


@dataclass(eq=False)
class _Resting:
    member: str
    order: Order
    book: _Book
    price_cents: int
    left_kw: int


class Flow:
    def __init__(
        self, rules: Rules, outlook: Outlook, capacities: Iterable[Capacity], chance: random.Random
    ) -> None:
        self.rows: list[Row] = []
        self.sold_kw: dict[str, Figures] = defaultdict(lambda: np.zeros(len(outlook.starts_ms)))
        self._rules, self._outlook, self._chance = rules, outlook, chance
        self._by_hits = rules.intraday.matching == "hit"
        self._engine = Engine(rules)
        self._now_ms = outlook.news_ms[0]
        self._agenda: list[tuple[int, int, Callable[[], None]]] = []
        self._turns, self._ids = count(), map(str, count(1))
        self._books: dict[str, _Book] = {}
        self._portfolios: dict[str, list[Portfolio]] = defaultdict(list)
        for portfolio in outlook.portfolios[1:]:  # the wind farm is left for a bot
            self._portfolios[portfolio.zone].append(portfolio)
        self._pickings = 0
        for capacity in capacities:
            self._engine.apply(self._now_ms, OPERATOR, capacity)

    def run(self, contracts: Sequence[Contract], orders: int) -> None:
        weights = [_WEIGHTS[(each.end_ms - each.start_ms) // MINUTE_MS] for each in contracts]
        for contract, weight in zip(contracts, weights, strict=True):
            self._open(contract, orders * weight / sum(weights))
        while self._agenda:
            self._now_ms, _, act = heapq.heappop(self._agenda)
            act()

    def _open(self, contract: Contract, orders: float) -> None:
        chance, zones = self._chance, list(self._rules.zones)
        periods = self._outlook.periods(contract.start_ms, contract.end_ms)
        expected_cents = self._outlook.expected_cents[:, periods].mean(axis=1)
        depth = _DEPTH * math.sqrt(orders * (1 - _TAKERS))
        book = _Book(contract, periods, expected_cents, _MOVED * depth / (orders * (1 - _TAKERS)), {})
        self._books[contract.name] = book
        homes = chance.choices(
            zones, [1 / n for n in range(1, len(zones) + 1)], k=int(orders + chance.random())
        )
        for number, zone in enumerate(homes):
            gate_ms = self._gate_ms(book, zone)
            if number < depth / 2:
                self._at(contract.opens_ms + chance.randrange(10 * MINUTE_MS), self._rest, book, zone)
            else:
                progress = chance.uniform(_progress(gate_ms - contract.opens_ms), 1)
                act = self._close_gap if chance.random() < _TAKERS else self._rest
                self._at(max(contract.opens_ms, gate_ms - _lead_ms(progress)), act, book, zone)

    def _rest(self, book: _Book, zone: str) -> None:
        chance = self._chance
        side: Side = chance.choice(("buy", "sell"))
        kw = self._size_kw(4000)
        order = Order(next(self._ids), zone, book.contract.name, side, self._quote(book, zone, side), kw)
        if not self._by_hits and chance.random() < _ICEBERGS:
            order.peak_kw = self._size_kw(2200)
            order.kw = order.peak_kw * chance.randint(3, 10)
        resting = _Resting(chance.choice(plants(zone)), order, book, order.price_cents, order.kw)
        book.resting[order.id] = resting
        self._send(resting.member, order)
        self._watch(resting)

    def _watch(self, resting: _Resting) -> None:
        """Its owner looks at it again after a while, or at the news that overtakes it."""
        book, zone, outlook = resting.book, resting.order.zone, self._outlook
        gate_ms = self._gate_ms(book, zone)
        progress = _progress(gate_ms - self._now_ms) + self._chance.expovariate(1 / book.life)
        until_ms = max(self._now_ms + 1, gate_ms - _lead_ms(progress)) if progress < 1 else gate_ms
        first = outlook.latest(self._now_ms) + 1
        coming = book.expected_cents[first : outlook.latest(until_ms) + 1] + self._premium(book, zone)
        passed = (
            coming > resting.price_cents if resting.order.side == "sell" else coming < resting.price_cents
        )
        if is_overtaken := bool(passed.any()):
            until_ms = outlook.news_ms[first + int(passed.argmax())]
        if until_ms < gate_ms:
            self._at(until_ms, self._review, resting, is_overtaken)

    def _review(self, resting: _Resting, is_overtaken: bool) -> None:
        order, book, chance = resting.order, resting.book, self._chance
        if resting.left_kw and is_overtaken and chance.random() < _PICKED_OFF:
            self._pickings += 1
            side: Side = "buy" if order.side == "sell" else "sell"
            self._take(trader(order.zone), book, order.zone, side, resting.left_kw + self._size_kw(4000), 0)
        if not resting.left_kw:
            # A bot may get the trade that this order had. It must not then lie in the book for good.
            order.expires_ms = self._now_ms + 1
        elif chance.random() < _MOVED:
            resting.price_cents = self._quote(book, order.zone, order.side)
            self._send(resting.member, Modify("", order.id, resting.price_cents))
            self._watch(resting)
        else:
            del book.resting[order.id]
            self._send(resting.member, Cancel("", order.id))

    def _close_gap(self, book: _Book, zone: str) -> None:
        if self._pickings:  # each stands for one of these, so that the day has the orders asked for
            self._pickings -= 1
            return
        chance, kw = self._chance, self._size_kw(5500)
        portfolio = chance.choice([*self._portfolios[zone], None])
        member = portfolio.member if portfolio else trader(zone)
        spare_kw = -self.sold_kw[member][book.periods]
        if portfolio:
            spare_kw += portfolio.forecast_kw[self._outlook.latest(self._now_ms), book.periods]
            spare_kw -= portfolio.forecast_kw[0, book.periods]
        side: Side = "sell" if spare_kw.sum() > 0 else "buy"
        self._take(member, book, zone, side, kw, 50 + chance.expovariate(1 / 300))

    def _take(self, member: str, book: _Book, zone: str, side: Side, kw: int, urge_cents: float) -> None:
        """Trade what there is within `urge_cents` of the expected price."""
        sign = 1 if side == "buy" else -1
        limit_cents = sign * math.floor(sign * self._expected(book, zone) + urge_cents)
        if not self._by_hits:
            self._send(member, Order(next(self._ids), zone, book.contract.name, side, limit_cents, kw, "ioc"))
            return
        others = [each for each in book.resting.values() if each.order.side != side]
        for other in sorted(others, key=lambda each: sign * each.price_cents):
            if not kw or sign * (other.price_cents - limit_cents) > 0:
                break
            hit_kw = min(kw, other.left_kw)
            if self._send(member, RecordedHit("", zone, other.member, other.order.id, None, hit_kw)):
                kw -= hit_kw

    def _send(self, member: str, command: Command) -> bool:
        """What the engine refuses, such as a hit that no capacity reaches, is left out of the day."""
        self._engine.apply(self._now_ms, member, command)
        events = self._engine.out.private
        is_taken = not any(type(event) is Rejected for event in events)
        for event in events:
            if type(event) is Fill:
                book = self._books[event.contract]
                self.sold_kw[event.member][book.periods] += event.kw if event.side == "sell" else -event.kw
                if resting := book.resting.get(event.order):
                    resting.left_kw = event.left_kw
                    if not event.left_kw:
                        del book.resting[event.order]
        self._engine.forget_events()
        if is_taken:
            self.rows.append((self._now_ms, member, command))
        return is_taken

    def _quote(self, book: _Book, zone: str, side: Side) -> int:
        sign = 1 if side == "sell" else -1
        away_cents = 10 + self._chance.expovariate(1 / (150 if self._chance.random() < 0.8 else 1200))
        steps = math.ceil((sign * self._expected(book, zone) + away_cents) / _PRICE_STEP_CENTS)
        return sign * steps * _PRICE_STEP_CENTS

    def _size_kw(self, median_kw: int) -> int:
        kw = min(50_000, self._chance.lognormvariate(math.log(median_kw), 0.85))
        return math.ceil(kw / LOT_KW) * LOT_KW

    def _expected(self, book: _Book, zone: str) -> float:
        return float(book.expected_cents[self._outlook.latest(self._now_ms)]) + self._premium(book, zone)

    def _premium(self, book: _Book, zone: str) -> int:
        return int(self._outlook.premium_cents[zone][book.periods.start])

    def _gate_ms(self, book: _Book, zone: str) -> int:
        return book.contract.start_ms - self._rules.zones[zone].gate_minutes * MINUTE_MS

    def _at(self, time_ms: int, act: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._agenda, (time_ms, next(self._turns), lambda: act(*arguments)))


def _progress(lead_ms: int) -> float:
    """The share of a contract's flow that comes earlier than this before the gate."""
    return (1 + lead_ms / _RUSH_MS) ** -2


def _lead_ms(progress: float) -> int:
    return 1 + int(_RUSH_MS * (1 / math.sqrt(progress) - 1))
