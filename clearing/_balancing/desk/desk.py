"""The balancing desk: it takes the commands about periods, and hands out the problems that wait for a solver.

A handler checks every period of a command before it changes any, so a command is refused whole. Prices,
schedules and readings are taken at any time. Offers, forecasts and unit limits close at the balancing gate.
A folder knows day-ahead results in advance, and a member learns nothing of them before they are due.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from lastgate.clearing._balancing.desk import checks
from lastgate.clearing._balancing.desk.checks import MAX_KW
from lastgate.clearing._balancing.desk.lifecycle import Periods, activated
from lastgate.clearing._balancing.desk.offers import Span
from lastgate.clearing._balancing.desk.period import Period, Request, UnitLimits, unit_profile
from lastgate.clearing._balancing.desk.special import pick
from lastgate.clearing._commands import (
    Cleared,
    Delivery,
    Forecast,
    Meter,
    Need,
    Offer,
    Price,
    Reserve,
    Schedule,
    Special,
    Unit,
)
from lastgate.clearing._events import (
    Forecasted,
    ListedOffer,
    Metered,
    OwnForecast,
    OwnSchedule,
    Priced,
    Reserved,
    Scheduled,
)
from lastgate.clearing._portfolio import make_way
from lastgate.exchange._exchange import Exchange
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock, Timer
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Outbox, Private
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.exchange._vocabulary.units import iso


class Desk:
    def __init__(
        self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox, exchange: Exchange
    ) -> None:
        self._rules = rules
        self._calendar = calendar
        self._clock = clock
        self._out = out
        self._periods = Periods(rules, calendar, clock, out, exchange)
        self.pending = self._periods.pending
        self.touch = self._periods.touch
        self.wait_for = self._periods.wait_for
        self.catch_up = self._periods.catch_up
        self.dump = self._periods.dump
        self.load = self._periods.load
        clock.on(Timer.SCHEDULES_SHOW, self._show_schedules)

    def handlers(self, is_bot: bool) -> dict[type, Callable[[str, Any], None]]:
        """For bots, or else for the rows of the market's folder."""
        return {
            Schedule: partial(self._schedule, is_bot), Forecast: partial(self._forecast, is_bot),
            Offer: partial(self._offer, is_bot), Meter: partial(self._meter, is_bot),
            Price: self._price, Need: self._need, Unit: self._unit, Special: self._special,
            Reserve: self._reserve, Cleared: lambda _, cleared: self._periods.apply(cleared),
        }  # fmt: skip

    def own_state(self, member: str) -> list[Private]:
        """The member's schedules and activations in the periods not yet delivered."""
        events: list[Private] = []
        for _, period in sorted(self._periods.undelivered.items()):
            zones = (z for z in period.schedules.get(member, ()) if z not in period.unshown.get(member, ()))
            events += [_own_schedule(period, member, zone) for zone in zones]
            events += [
                activated(each) for each in period.activations[: period.announced] if each.member == member
            ]
        return events

    def own_forecasts(self, member: str) -> list[OwnForecast]:
        """What the folder has forecast for the member so far, in the periods not yet delivered."""
        return [
            OwnForecast(member, zone, start_ms, end_ms, unit, kw)
            for _, period in sorted(self._periods.undelivered.items())
            for zone, units in period.folder_forecasts.get(member, {}).items()
            for unit, profile in units.items()
            for start_ms, end_ms, kw in profile.steps
        ]

    def move_positions(self, zone: str, span: Span, moves_kw: dict[str, int]) -> None:
        """Count sales outside the books, or (if negative) purchases, by member, towards needs and lines."""
        for period in self._periods.changing(*span):
            for member, kw in moves_kw.items():
                period.dealt.setdefault(zone, {}).setdefault(member, []).append((*period.clip(*span), kw))

    def set_day_ahead(
        self, auction: str, zone: str, span: Span, cents: int, members: Iterable[tuple[str, int, int]]
    ) -> None:
        """An auction's price in one period, and what each member sold and bought. They hear at once."""
        now_ms = self._clock.now_ms
        period = self._periods.undelivered[span[0]]
        self._out.feed.append(Priced(now_ms, zone, *span, cents, None, auction=auction))
        period.day_ahead.setdefault(zone, Profile()).set(*span, cents)
        for member, sold_kw, bought_kw in members:
            self._out.feed.append(Scheduled(now_ms, zone, *span, member, "", sold_kw, bought_kw, auction))
            unit_profile(period.schedules, member, zone, "").set(*span, sold_kw - bought_kw)
            self._out.private.append(_own_schedule(period, member, zone))

    def _price(self, sender: str, price: Price) -> None:
        span = self._span(price)
        fields = "day_ahead_cents", "balancing_cents", "long_cents", "short_cents"
        given = [getattr(price, field) for field in fields]
        if all(cents is None for cents in given):
            raise Refusal("malformed", "give `day_ahead_cents`, `balancing_cents` or both")
        for field, cents in zip(fields, given, strict=True):
            checks.check_published_price(field, cents)
        self._accept(sender, price)
        self._out.feed.append(Priced(self._clock.now_ms, price.zone, *span, *given))
        for period in self._periods.changing(*span):
            if price.day_ahead_cents is not None:
                period.day_ahead.setdefault(price.zone, Profile()).set(
                    *period.clip(*span), price.day_ahead_cents
                )

    def _schedule(self, is_bot: bool, sender: str, schedule: Schedule) -> None:
        span = self._span(schedule)
        member, zone, unit = schedule.member, schedule.zone, schedule.unit
        checks.check_name("member", member)
        checks.check_name("unit", unit, 0)
        checks.check_kw("sold_kw", schedule.sold_kw)
        checks.check_kw("bought_kw", schedule.bought_kw)
        self._accept(sender, schedule)
        self._out.feed.append(
            Scheduled(self._clock.now_ms, zone, *span, member, unit, schedule.sold_kw, schedule.bought_kw)
        )
        for period in self._periods.changing(*span):
            net_kw = schedule.sold_kw - schedule.bought_kw
            unit_profile(period.schedules, member, zone, unit).set(*period.clip(*span), net_kw)
            due_ms = self._calendar.day_ahead_ms(period.start_ms)
            if is_bot or due_ms <= self._clock.now_ms or self._clock.format < 2:
                self._out.private.append(_own_schedule(period, member, zone))
                continue
            if not period.unshown:
                self._clock.set(due_ms, Timer.SCHEDULES_SHOW, period.start_ms)
            period.unshown.setdefault(member, {})[zone] = None

    def _show_schedules(self, start_ms: int) -> None:
        period = self._periods.undelivered[start_ms]
        for member, zones in period.unshown.items():
            self._out.private += [_own_schedule(period, member, zone) for zone in zones]
        period.unshown = {}

    def _meter(self, is_bot: bool, sender: str, meter: Meter) -> None:
        span = self._span(meter)
        member = sender if meter.member is None else meter.member
        if sender not in (member, OPERATOR):
            raise Refusal("not_allowed", "only the operator may send another member's readings")
        checks.check_name("member", member)
        checks.check_name("unit", meter.unit, 0)
        checks.check_wh("produced_wh", meter.produced_wh)
        checks.check_wh("consumed_wh", meter.consumed_wh)
        self._accept(sender, meter)
        self._out.feed.append(
            Metered(
                self._clock.now_ms,
                meter.zone,
                *span,
                member,
                meter.unit,
                meter.produced_wh,
                meter.consumed_wh,
                by_bot=is_bot and sender != OPERATOR,
            )
        )
        self.touch(*span)

    def _forecast(self, is_bot: bool, member: str, forecast: Forecast) -> None:
        span = self._span_before_gate(forecast)
        zone, unit = forecast.zone, forecast.unit
        production_kw, consumption_kw = forecast.production_kw, forecast.consumption_kw
        checks.check_name("unit", unit, 0)
        checks.check_kw("production_kw", production_kw)
        checks.check_kw("consumption_kw", consumption_kw)
        for period in self._existing(span):
            checks.check_unit_room(period.forecasts.get(member, {}), zone, unit)
        self._accept(member, forecast)
        self._out.feed.append(
            Forecasted(self._clock.now_ms, zone, *span, member, unit, production_kw, consumption_kw, is_bot)
        )
        net_kw, is_told = production_kw - consumption_kw, not is_bot and self._clock.format >= 2
        if is_told:
            self._out.private.append(OwnForecast(member, zone, *span, unit, net_kw))
        for period in self._periods.changing(*span):
            for table in (period.forecasts, period.folder_forecasts) if is_told else (period.forecasts,):
                unit_profile(table, member, zone, unit).set(*period.clip(*span), net_kw)
                if self._clock.format >= 2:
                    make_way(table[member][zone], unit, *period.clip(*span))

    def _unit(self, member: str, unit: Unit) -> None:
        span = self._span_before_gate(unit)
        checks.check_name("unit", unit.unit, 0)
        checks.check_kw("min_kw", unit.min_kw, -MAX_KW)
        min_kw = -MAX_KW if unit.min_kw is None else unit.min_kw
        checks.check_kw("max_kw", unit.max_kw, min_kw)
        for period in self._existing(span):
            checks.check_unit_room(period.limits.get(member, {}), unit.zone, unit.unit)
        self._accept(member, unit)
        for period in self._periods.changing(*span):
            limits = (
                period.limits.setdefault(member, {})
                .setdefault(unit.zone, {})
                .setdefault(unit.unit, UnitLimits())
            )
            limits.min_kw.set(*period.clip(*span), min_kw)
            limits.max_kw.set(*period.clip(*span), MAX_KW if unit.max_kw is None else unit.max_kw)

    def _offer(self, is_bot: bool, member: str, offer: Offer) -> None:
        span = self._span_before_gate(offer)
        checks.check_offer(offer, self._rules, self._clock.format)
        stage = offer.stage if self._rules.balancing.stages else "bid"
        listed = ListedOffer(
            member, offer.offer, offer.zone, offer.direction, offer.price_cents or 0, offer.kw,
            offer.min_kw, offer.exclusive, offer.multipart, offer.unit, stage,
        )  # fmt: skip
        for period in self._existing(span):
            checks.check_replaceable(period, listed)
            if is_bot and self._clock.now_ms < self._calendar.day_ahead_ms(period.start_ms):
                continue  # a refusal would give the price away, so the offer meets its bounds at the gate
            if listed.kw and listed.stage != "quantity" and self._rules.balancing.offer_bounds == "day-ahead":
                checks.check_bounds(listed, period.day_ahead_cents(listed.zone))
        self._accept(member, offer)
        self._list(listed, span)

    def _reserve(self, sender: str, reserve: Reserve) -> None:
        span = self._span_before_gate(reserve)
        member, name, zone, direction = reserve.member, reserve.offer, reserve.zone, reserve.direction
        checks.check_name("member", member)
        checks.check_name("offer", name)
        checks.check_price("price_cents", reserve.price_cents, self._rules)
        checks.check_price("capacity_cents", reserve.capacity_cents, self._rules)
        checks.check_kw("kw", reserve.kw)
        listed = ListedOffer(member, name, zone, direction, reserve.price_cents, reserve.kw, stage="reserve")
        for period in self._existing(span):
            checks.check_replaceable(period, listed)
        self._accept(sender, reserve)
        self._out.feed.append(
            Reserved(
                self._clock.now_ms, zone, *span, member, name, direction, reserve.kw, reserve.capacity_cents
            )
        )
        self._list(listed, span)

    def _need(self, sender: str, need: Need) -> None:
        span = self._span_still_to_run(need)
        checks.check_kw("kw", need.kw, -MAX_KW)
        self._accept(sender, need)
        self.touch(*span)
        for period in self._existing(span):
            if period.frozen is None:
                period.needs.setdefault(need.zone, Profile()).set(*period.clip(*span), need.kw)
            else:
                self._periods.request_need(period, period.clip(*span), need.zone, need.kw)

    def _special(self, sender: str, special: Special) -> None:
        span = self._span_still_to_run(special)
        checks.check_name("member", special.member)
        checks.check_name("offer", special.offer)
        checks.check_kw("kw", special.kw, 1)
        choice = special.member, special.offer, special.kw
        picks = []
        for start_ms in self._calendar.periods(*span):
            period = self._periods.undelivered.get(start_ms) or Period(start_ms, span[1])
            activation = pick(period, period.clip(*span), *choice, self._clock.format)
            if activation.zone != special.zone:
                raise Refusal("unknown_offer", f"the offer {special.offer} is in {activation.zone}")
            picks.append((period, activation))
        self._accept(sender, special)
        for period, activation in picks:
            if period.frozen is None:
                period.activations.append(activation)  # announced with the first round
            else:
                self._periods.request(period, Request(period.clip(*span), special=choice))

    def _accept(self, sender: str, command: Delivery) -> None:
        self._out.private.append(Accepted(sender, command.id))

    def _list(self, offer: ListedOffer, span: Span) -> None:
        for period in self._periods.changing(*span):
            period.book.put(offer, period.clip(*span), period.span)

    def _existing(self, span: Span) -> Iterator[Period]:
        return filter(None, map(self._periods.undelivered.get, self._calendar.periods(*span)))

    def _span(self, command: Delivery) -> Span:
        checks.check_zone(command.zone, self._rules)
        return self._calendar.delivery(command.contract, command.start_ms, command.end_ms)

    def _span_before_gate(self, command: Delivery) -> Span:
        span = self._span(command)
        start_ms = self._calendar.period_start(span[0])
        gate_ms = self._periods.gate_ms(start_ms)
        if self._clock.now_ms >= gate_ms:
            raise Refusal("gate_closed", f"balancing for {iso(start_ms)} closed at {iso(gate_ms)}")
        checks.check_whole_minutes(*span)
        return span

    def _span_still_to_run(self, command: Delivery) -> Span:
        start_ms, end_ms = self._span(command)
        ended_ms = min(end_ms, self._calendar.period_start(start_ms) + self._calendar.period_ms)
        if self._clock.now_ms >= ended_ms:
            raise Refusal("gate_closed", f"the delivery from {iso(start_ms)} ended at {iso(ended_ms)}")
        if any(
            each.round + len(each.requests) >= checks.MAX_ROUNDS
            for each in self._existing((start_ms, end_ms))
        ):
            raise Refusal("limit", f"a period has at most {checks.MAX_ROUNDS} rounds")
        return max(start_ms, self._clock.now_ms), end_ms


def _own_schedule(period: Period, member: str, zone: str) -> OwnSchedule:
    return OwnSchedule(
        member, zone, *period.span, period.mean_kw(period.scheduled(member, zone, period.span))
    )
