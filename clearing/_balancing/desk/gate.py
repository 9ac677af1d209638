"""The balancing gate: the offers freeze, and the needs and the network are read once and for all."""

from collections import Counter
from functools import cache

from msgspec.structs import replace

from lastgate.clearing._balancing.desk.offers import OfferBook, Span, within_bounds
from lastgate.clearing._balancing.desk.payments import passed_over
from lastgate.clearing._balancing.desk.period import Path, Period, Request, portfolios
from lastgate.clearing._balancing.problem import Link, islands
from lastgate.clearing._events import Flow, ListedOffer
from lastgate.clearing._portfolio import at_schedule, covering, steady_spans
from lastgate.exchange._exchange import Exchange
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import mw


def close_gate(period: Period, rules: Rules, exchange: Exchange, format: int) -> list[ListedOffer]:
    """Freeze the period and request its first round. Returns the frozen list."""
    period.frozen = _frozen_list(period, rules)
    period.paths = _lines(rules) if rules.lines else _borders(period, exchange)
    needs_kw = _needs_kw(period, exchange, format)
    period.requests.append(
        Request(period.span, {zone: needs_kw[zone] for zone in rules.zones if zone in needs_kw})
    )
    period.book, period.forecasts, period.needs = OfferBook(), {}, {}
    return period.frozen


def line_positions_kw(period: Period, rules: Rules, exchange: Exchange) -> dict[str, int]:
    """Each zone's net position, with a note for each island in which they do not sum to zero."""
    energies = Counter[str]()
    for member, zone, _ in portfolios(period.schedules):
        energies[zone] += period.scheduled(member, zone, period.span)
    for (_, zone), energy in exchange.positions(*period.span).items():
        energies[zone] += energy
    for zone, members in period.dealt.items():
        energies[zone] += sum(period.dealt_energy(member, zone, period.span) for member in members)
    for island in islands(rules.zones, [path.link for path in period.paths]):
        if excess_kw := period.mean_kw(sum(energies[zone] for zone in island)):
            period.notes.append(
                f"The positions on {island[0]}'s network sum to {mw(excess_kw)} MW, not zero. "
                f"The difference is absorbed at {island[0]}."
            )
    return {zone: period.mean_kw(energies[zone]) for zone in rules.zones if energies[zone]}


def _frozen_list(period: Period, rules: Rules) -> list[ListedOffer]:
    """An offer that came before the day-ahead price, or before its correction, meets the bounds only here."""
    day_ahead = {zone: period.day_ahead_cents(zone) for zone in period.day_ahead}
    picked = {(activation.member, activation.offer) for activation in period.activations}
    bounded = rules.balancing.offer_bounds == "day-ahead"
    listed = []
    for offer in period.book.earliest_first():
        cents = day_ahead.get(offer.zone)
        if cents is None or offer.stage == "reserve":
            listed.append(offer)
        elif offer.stage == "quantity":
            listed.append(replace(offer, price_cents=cents))
        elif (
            not bounded
            or within_bounds(offer.direction, offer.price_cents, cents)
            or (offer.member, offer.offer) in picked
        ):
            listed.append(offer)
        else:
            period.passed_over.append(passed_over(offer, offer.kw, cents, "offer_bounds"))
    if period.passed_over:
        period.notes.append(
            f"Offers dropped for lying on the wrong side of the day-ahead price: {len(period.passed_over)}."
        )
    return listed


def _needs_kw(period: Period, exchange: Exchange, format: int) -> dict[str, int]:
    """The operator's need, or else position minus forecast over the members and the time with a forecast."""
    traded = cache(exchange.positions)
    energies = Counter({zone: need.area(*period.span) for zone, need in period.needs.items()})
    for member, zone, forecasts in portfolios(period.forecasts):
        if zone not in period.needs:
            for span in _covered(forecasts):
                energies[zone] += period.scheduled(member, zone, span) + traded(*span).get((member, zone), 0)
                energies[zone] += period.dealt_energy(member, zone, span)
            energies[zone] -= sum(forecast.area(*period.span) for forecast in forecasts)
            if format >= 2:
                energies[zone] -= _unforecast(period, member, zone)
    return {zone: period.mean_kw(energy) for zone, energy in energies.items()}


def _unforecast(period: Period, member: str, zone: str) -> int:
    """The schedules of a member's units that have no forecast while others do, in kW × ms."""
    forecasts, schedules = period.forecasts[member][zone], period.schedules.get(member, {}).get(zone, {})
    return sum(
        schedules[unit].area(*span)
        for span in steady_spans(*period.span, forecasts, schedules)
        if (forecast := covering(forecasts, span[0]))
        for unit in at_schedule(covering(schedules, span[0]), forecast)
    )


def _covered(profiles: list[Profile]) -> list[Span]:
    spans: list[Span] = []
    for start_ms, end_ms, _ in sorted(step for profile in profiles for step in profile.steps):
        if spans and start_ms <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end_ms)
        else:
            spans.append((start_ms, end_ms))
    return spans


def _lines(rules: Rules) -> list[Path]:
    return [
        Path(
            Link(line.from_zone, line.to_zone, line.limit_kw, line.limit_kw, float(line.susceptance)),
            Flow(line.from_zone, line.to_zone, 0, 0, line.limit_kw, line.limit_kw),
        )
        for line in rules.lines
    ]


def _borders(period: Period, exchange: Exchange) -> list[Path]:
    return [
        Path(
            Link(border.from_zone, border.to_zone, border.forward_kw, border.backward_kw),
            Flow(
                border.from_zone, border.to_zone, border.flow_kw, 0, border.offered_kw, border.offered_back_kw
            ),
        )
        for border in exchange.grid.remaining(*period.span)
    ]
