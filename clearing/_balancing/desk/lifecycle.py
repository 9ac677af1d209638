"""The life of a period: open, frozen at its gate, balanced round by round, delivered, final.

A period clears one round at a time, and is delivered only when none is waiting. Then all that is kept of it
is its start, until it is final. A further need waits a millisecond, for the others of its instant.
"""

from collections.abc import Callable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from lastgate.clearing._balancing.desk import payments as results
from lastgate.clearing._balancing.desk.gate import close_gate, line_positions_kw
from lastgate.clearing._balancing.desk.offers import Span
from lastgate.clearing._balancing.desk.period import Period, Request
from lastgate.clearing._balancing.desk.remaining import headrooms_left, links_left, needs_left, offers_left
from lastgate.clearing._balancing.desk.special import pick
from lastgate.clearing._balancing.problem import Problem
from lastgate.clearing._commands import Cleared
from lastgate.clearing._events import Activated, Activation, Balanced, Delivered, Finalized, Frozen, Method
from lastgate.exchange._exchange import Exchange
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock, Timer
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Outbox
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS


class BalancingState(Struct):
    undelivered: list[Period]
    preliminary: list[int]  # the starts of periods that are delivered, and not yet final
    pending: list[tuple[int, int]]  # start and round


class Periods:
    def __init__(
        self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox, exchange: Exchange
    ) -> None:
        self._rules = rules
        self._calendar = calendar
        self._clock = clock
        self._out = out
        self._exchange = exchange
        self.undelivered: dict[int, Period] = {}
        self.pending: dict[tuple[int, int], Problem] = {}
        self._preliminary: set[int] = set()
        self._is_awaited: Callable[[int], bool] = lambda start_ms: False
        clock.on(Timer.BALANCING_GATE, self._freeze)
        clock.on(Timer.DELIVERY_END, self._proceed)
        clock.on(Timer.FINAL, self._finalize)

    def gate_ms(self, start_ms: int) -> int:
        return start_ms - self._rules.balancing.gate_minutes * MINUTE_MS

    def touch(self, start_ms: int, end_ms: int) -> None:
        """The periods of this span exist."""
        for _ in self.changing(start_ms, end_ms):
            pass

    def changing(self, start_ms: int, end_ms: int) -> Iterator[Period]:
        """The span's undelivered periods. A new one catches up with the clock after the caller's change."""
        now_ms = self._clock.now_ms
        for at_ms in self._calendar.periods(start_ms, end_ms):
            if at_ms in self.undelivered:
                yield self.undelivered[at_ms]
            elif at_ms + self._calendar.period_ms > now_ms:
                period = self.undelivered[at_ms] = Period(at_ms, at_ms + self._calendar.period_ms)
                yield period
                self._clock.set(period.end_ms, Timer.DELIVERY_END, at_ms)
                if self.gate_ms(at_ms) > now_ms:
                    self._clock.set(self.gate_ms(at_ms), Timer.BALANCING_GATE, at_ms)
                else:
                    self._freeze(at_ms)
            elif at_ms not in self._preliminary:
                self._deliver(at_ms)

    def wait_for(self, is_awaited: Callable[[int], bool]) -> None:
        """A period for whose start this is true is not frozen at its gate, but by `catch_up`."""
        self._is_awaited = is_awaited

    def catch_up(self, start_ms: int, end_ms: int) -> None:
        for at_ms in self._calendar.periods(start_ms, end_ms):
            period = self.undelivered.get(at_ms)
            if period is not None and period.frozen is None and self.gate_ms(at_ms) <= self._clock.now_ms:
                self._freeze(at_ms)

    def request(self, period: Period, request: Request) -> None:
        """Queue a further round of a frozen period."""
        period.requests.append(request)
        self._proceed(period.start_ms)

    def request_need(self, period: Period, span: Span, zone: str, kw: int) -> None:
        """Needs of one instant and span share a round, so that zones net before any offer is activated."""
        due_ms = self._clock.now_ms + 1
        for request in reversed(period.requests):
            if request.due_ms != due_ms:
                break
            if request.span == span:
                request.needs_kw[zone] = request.needs_kw.get(zone, 0) + kw
                return
        period.requests.append(Request(span, {zone: kw}, due_ms=due_ms))
        self._clock.set(due_ms, Timer.DELIVERY_END, period.start_ms)  # this timer only looks at what is due

    def apply(self, cleared: Cleared) -> None:
        """Take a solver's answer, unless it is stale or repeated."""
        if problem := self.pending.pop((cleared.start_ms, cleared.round), None):
            period = self.undelivered[cleared.start_ms]
            period.problem = None
            results.record(period, period.requests[0].span, problem, cleared, self._rules, self._clock.format)
            self._announce(period, cleared.method if problem.day_ahead_cents else "none")
            self._proceed(period.start_ms)

    def dump(self) -> BalancingState:
        periods = [self.undelivered[start_ms] for start_ms in sorted(self.undelivered)]
        return BalancingState(periods, sorted(self._preliminary), list(self.pending))

    def load(self, state: BalancingState) -> None:
        self.undelivered = {period.start_ms: period for period in state.undelivered}
        self._preliminary = set(state.preliminary)
        problems = {period.start_ms: period.problem for period in state.undelivered if period.problem}
        self.pending.clear()
        self.pending.update({key: problems[key[0]] for key in state.pending})

    def _freeze(self, start_ms: int) -> None:
        period = self.undelivered[start_ms]
        if self._is_awaited(start_ms) or period.frozen is not None:
            return
        offers = close_gate(period, self._rules, self._exchange, self._clock.format)
        self._out.feed.append(Frozen(self._clock.now_ms, start_ms, offers))
        self._proceed(start_ms)

    def _proceed(self, start_ms: int) -> None:
        """Clear rounds until one needs the solver. With none left, deliver if it is time."""
        period = self.undelivered.get(start_ms)
        if period is None or period.frozen is None:
            return
        while period.requests and period.problem is None:
            request = period.requests[0]
            if request.due_ms > self._clock.now_ms:
                return
            if request.special:
                try:
                    period.activations.append(
                        pick(period, request.span, *request.special, self._clock.format)
                    )
                except Refusal:  # a round that was ahead of it in the queue took the offer
                    period.notes.append("A special regulation lapsed: too little was left of its offer.")
                self._announce(period, "special")
                continue
            carried_kw = _carry_over(period) if self._clock.format >= 2 else {}
            problem = self._pose(period, period.requests[0], carried_kw)
            if problem.is_idle() and not any(problem.positions_kw.values()):
                self._announce(period, "none")
            else:
                period.problem = self.pending[start_ms, period.round] = problem
        if period.problem is None and self._clock.now_ms >= period.end_ms:
            del self.undelivered[start_ms]
            self._deliver(start_ms)

    def _pose(self, period: Period, request: Request, carried_kw: dict[str, int]) -> Problem:
        rules = self._rules
        needs_kw = {
            zone: request.needs_kw.get(zone, 0) + carried_kw.get(zone, 0)
            for zone in request.needs_kw | carried_kw
        }
        prices = {zone: cents for zone in rules.zones if (cents := period.day_ahead_cents(zone)) is not None}
        listed = period.frozen or []
        concerned = request.needs_kw.keys() | {offer.zone for offer in listed if not period.round}
        if not prices:
            period.notes.append("The period has no day-ahead price, so it is not balanced.")
        elif unpriced := [zone for zone in rules.zones if zone in concerned and zone not in prices]:
            period.notes.append(f"Not balanced, for want of a day-ahead price: {', '.join(unpriced)}.")
        loads_lines = rules.lines and not period.round
        return Problem(
            start_ms=period.start_ms,
            round=period.round,
            zones=list(rules.zones),
            day_ahead_cents=prices,
            needs_kw={zone: kw for zone, kw in needs_kw.items() if zone in prices},
            offers=[offer for offer in offers_left(period, listed, request.span) if offer.zone in prices],
            links=links_left(period, request.span),
            headrooms=headrooms_left(period, listed, request.span),
            positions_kw=line_positions_kw(period, rules, self._exchange) if loads_lines else {},
            carried_kw=carried_kw,
            prices_scarcity=rules.balancing.scarcity_cents is not None,
            stages=rules.balancing.stages,
            time_limit_ms=rules.balancing.time_limit_ms,
        )

    def _announce(self, period: Period, method: Method) -> None:
        """End the round: publish all that is new in the period."""
        activations = period.activations[period.announced :]
        zones, flows = (
            results.zone_balances(period, self._rules.zones),
            results.flows(period, self._clock.format),
        )
        self._out.private.extend(map(activated, activations))
        self._out.feed.append(
            Balanced(
                self._clock.now_ms, period.start_ms, period.round, activations, zones, flows,
                period.passed_over, period.notes, method,
            )
        )  # fmt: skip
        period.announced, period.passed_over, period.notes = len(period.activations), [], []
        period.round += 1
        del period.requests[0]

    def _deliver(self, start_ms: int) -> None:
        self._out.feed.append(Delivered(self._clock.now_ms, start_ms, self._exchange.takings.take_untold()))
        final_ms = start_ms + self._calendar.period_ms + self._rules.settlement.final_after_hours * HOUR_MS
        if final_ms > self._clock.now_ms:
            self._preliminary.add(start_ms)
            self._clock.set(final_ms, Timer.FINAL, start_ms)
        else:
            self._finalize(start_ms)

    def _finalize(self, start_ms: int) -> None:
        self._preliminary.discard(start_ms)
        self._out.feed.append(Finalized(self._clock.now_ms, start_ms))


def _carry_over(period: Period) -> dict[str, int]:
    """Move what is still uncovered into the next round, which is cut short where that changes."""
    request = period.requests[0]
    start_ms, end_ms = request.span
    until_ms, left_kw = needs_left(period, request.span)
    if until_ms < end_ms:
        period.requests[:1] = (
            replace(request, span=(start_ms, until_ms)),
            replace(request, span=(until_ms, end_ms)),
        )
    for zone, kw in left_kw.items():
        period.tallies[zone].need -= kw * (until_ms - start_ms)
        period.tallies[zone].leave_uncovered((start_ms, until_ms), -kw)
    return left_kw


def activated(each: Activation) -> Activated:
    """An activation as its provider is told of it."""
    return Activated(
        each.member,
        each.offer,
        each.zone,
        each.start_ms,
        each.end_ms,
        each.direction,
        each.kw,
        each.price_cents,
    )
