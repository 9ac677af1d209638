"""From a solver's answer to payments and prices.

No activation is paid less than it asked. Energy counts for the time that it ran. Over several clearings, the
direction with the most energy gives the period's price: the highest if up, the lowest if down.
"""

from collections import Counter
from collections.abc import Iterable

from msgspec.structs import replace

from lastgate.clearing._balancing.desk.offers import Span
from lastgate.clearing._balancing.desk.period import Period, Signal, Tally
from lastgate.clearing._balancing.problem import SIGN, Problem, islands, unit_of
from lastgate.clearing._commands import Cleared, Dispatch
from lastgate.clearing._events import Activation, Flow, ListedOffer, PassedOver, ZoneBalance
from lastgate.exchange._vocabulary.rules import BalancingRules, Rules
from lastgate.exchange._vocabulary.units import mw

Taken = list[tuple[ListedOffer, int]]


def record(period: Period, span: Span, problem: Problem, cleared: Cleared, rules: Rules, format: int) -> None:
    """Add a cleared round to its period."""
    length_ms = span[1] - span[0]
    for path, kw in zip(period.paths, cleared.scheduled_kw, strict=False):
        path.link, path.at_gate = path.link.carrying(kw, kw), replace(path.at_gate, scheduled_kw=kw)
    period.notes += cleared.notes
    uncovered_kw = cleared.dispatches[-1].uncovered_kw if cleared.dispatches else problem.needs_kw
    for zone, need_kw in problem.needs_kw.items():
        tally = period.tallies.setdefault(zone, Tally())
        tally.need += need_kw * length_ms
        if kw := uncovered_kw.get(zone, 0):
            tally.leave_uncovered(span, kw)
            period.notes.append(f"{zone} is left {mw(abs(kw))} MW {'short' if kw > 0 else 'long'}.")
    scarce = _scarcity(problem, cleared, uncovered_kw, rules.balancing.scarcity_cents, length_ms)
    scarce_cents = {zone: signal.price_cents for zone, signal in scarce.items()}
    at_system_price = rules.balancing.quantity_price == "system"
    for dispatch in cleared.dispatches:
        regulated = _regulated(problem, dispatch, format)
        prices_cents = {
            zone: dispatch.prices_cents[zone] if zone in regulated and dispatch.stage != "quantity" else cents
            for zone, cents in problem.day_ahead_cents.items()
        }
        period.notes += _beyond_limit(problem, prices_cents, rules.price_limit_cents)
        if at_system_price and dispatch.stage == "quantity":
            problem, prices_cents = _at_system_prices(period, problem)
        elif at_system_price and dispatch.stage != "out-of-market":
            for zone, signal in _signals(problem, prices_cents, _taken(problem, dispatch), length_ms).items():
                if signal.area_energy or signal.price_cents != problem.day_ahead_cents[zone]:
                    period.tallies.setdefault(zone, Tally()).system_cents = signal.price_cents
        dispatch = replace(dispatch, prices_cents=prices_cents | scarce_cents)
        _record_dispatch(period, span, problem, dispatch, rules.balancing)
        period.passed_over += _passed_over(problem, dispatch, regulated)
    for zone, signal in scarce.items():
        tally = period.tallies.setdefault(zone, Tally())
        if signal.area_energy:
            tally.signals.append(signal)
        if at_system_price:
            tally.system_cents = signal.price_cents


def zone_balances(period: Period, zones: Iterable[str]) -> list[ZoneBalance]:
    balances = []
    for zone in zones:
        if (day_ahead_cents := period.day_ahead_cents(zone)) is not None:
            tally = period.tallies.get(zone, Tally())
            need, up, down, uncovered = map(
                period.mean_kw, (tally.need, tally.up, tally.down, tally.uncovered)
            )
            signal = _dominating(tally.signals, day_ahead_cents)
            price = (signal.price_cents, signal.set_by) if signal else (day_ahead_cents, None)
            balances.append(ZoneBalance(zone, need, up, down, uncovered, *price))
    return balances


def flows(period: Period, format: int) -> list[Flow]:
    found = []
    for path in period.paths:
        energy = sum((b - a) * kw for a, b, kw in path.runs)
        flow = replace(path.at_gate, balancing_kw=period.mean_kw(energy))
        if format >= 2 and energy % (period.end_ms - period.start_ms):
            flow.balancing_kw_ms = energy
        found.append(flow)
    return found


def passed_over(offer: ListedOffer, kw: int, price_cents: int, cause: str) -> PassedOver:
    return PassedOver(
        offer.member, offer.offer, offer.zone, offer.direction, kw, offer.price_cents, price_cents, cause
    )


def _scarcity(
    problem: Problem, cleared: Cleared, uncovered_kw: dict[str, int], cents: int | None, length_ms: int
) -> dict[str, Signal]:
    """By zone: its scarcity price, and the energy that this round newly leaves uncovered in its area."""
    if cents is None:
        return {}
    signals = {}
    for area in cleared.scarce_areas or [[zone] for zone, kw in uncovered_kw.items() if kw]:
        kw = sum(uncovered_kw.get(zone, 0) for zone in area)
        sign = 1 if kw > 0 else -1
        new_kw = abs(kw) - sum(max(0, sign * problem.carried_kw.get(zone, 0)) for zone in area)
        signal = Signal(sign * cents, sign * max(0, new_kw) * length_ms)
        signals.update({zone: signal for zone in area if zone in problem.day_ahead_cents})
    return signals


def _regulated(problem: Problem, dispatch: Dispatch, format: int) -> set[str]:
    """The zones that capacity joins to an activation. The others keep their day-ahead prices."""
    if format < 2:
        return set(problem.zones if dispatch.taken else ())
    active = {offer.zone for offer, _ in _taken(problem, dispatch)}
    parts = islands(problem.zones, [link for link in problem.links if link.susceptance or link.joins()])
    return {zone for part in parts if not active.isdisjoint(part) for zone in part}


def _at_system_prices(period: Period, problem: Problem) -> tuple[Problem, dict[str, int]]:
    """Each zone's price as it stands, and the problem with its quantity-only offers asking that."""
    prices_cents = {zone: period.quantity_cents(zone) or 0 for zone in problem.day_ahead_cents}
    offers = [
        replace(o, price_cents=prices_cents[o.zone]) if o.stage == "quantity" else o for o in problem.offers
    ]
    return replace(problem, offers=offers), prices_cents


def _taken(problem: Problem, dispatch: Dispatch) -> Taken:
    offers = {(offer.member, offer.offer): offer for offer in problem.offers}
    return [(offers[member, name], kw) for member, name, kw in dispatch.taken]


def _beyond_limit(problem: Problem, prices_cents: dict[str, int], limit_cents: int) -> list[str]:
    """Behind a congested loop, a nodal price can be many times that of any offer."""
    limit_cents = max([limit_cents, *map(abs, problem.day_ahead_cents.values())])
    beyond = [zone for zone, cents in prices_cents.items() if abs(cents) > limit_cents]
    return [f"Congestion puts the price beyond `price_limit` in {', '.join(beyond)}."] if beyond else []


def _record_dispatch(
    period: Period, span: Span, problem: Problem, dispatch: Dispatch, rules: BalancingRules
) -> None:
    length_ms = span[1] - span[0]
    taken = _taken(problem, dispatch)
    marginal = rules.payment == "marginal" and dispatch.stage in (None, "reserve")
    for offer, kw in taken:
        asked, price = offer.price_cents, dispatch.prices_cents[offer.zone]
        tally = period.tallies.get(offer.zone) or period.tallies.setdefault(offer.zone, Tally())
        if offer.direction == "up":
            tally.up += kw * length_ms
            paid = max(asked, price) if marginal else asked
        else:
            tally.down += kw * length_ms
            paid = min(asked, price) if marginal else asked
        period.activations.append(
            Activation(
                offer.member, offer.offer, offer.zone, offer.direction, kw, *span, paid, asked,
                marginal_cents=price if marginal else None,
            )
        )  # fmt: skip
    for path, kw in zip(period.paths, dispatch.flows_kw, strict=True):
        if kw:
            path.runs.append((*span, kw))
    if taken and dispatch.stage != "out-of-market":
        for zone, signal in _signals(problem, dispatch.prices_cents, taken, length_ms).items():
            period.tallies.setdefault(zone, Tally()).signals.append(signal)


def _signals(
    problem: Problem, prices_cents: dict[str, int], taken: Taken, length_ms: int
) -> dict[str, Signal]:
    """Neighbours with one price are one area: regulated together, whichever of them has the offers."""
    net_kw = Counter[str]()
    setters = {}
    for offer, kw in taken:
        net_kw[offer.zone] += SIGN[offer.direction] * kw
        if offer.price_cents == prices_cents[offer.zone]:
            setters[offer.zone] = offer.member, offer.offer
    joining = [
        link
        for link in problem.links
        if link.joins()
        and len({prices_cents[zone] for zone in (link.from_zone, link.to_zone) if zone in prices_cents}) < 2
    ]
    signals = {}
    for island in islands(problem.zones, joining):
        for cents in dict.fromkeys(prices_cents[zone] for zone in island if zone in prices_cents):
            area = [zone for zone in island if prices_cents.get(zone) == cents]
            energy = sum(net_kw[zone] for zone in area) * length_ms
            setter = next((setters[zone] for zone in area if zone in setters), None)
            signals.update({zone: Signal(cents, energy, setters.get(zone, setter)) for zone in area})
    return signals


def _dominating(signals: list[Signal], day_ahead_cents: int) -> Signal | None:
    if net := sum(signal.area_energy for signal in signals):
        same_way = [signal for signal in signals if signal.area_energy * net > 0]
        return max(same_way, key=lambda signal: signal.price_cents * net)
    if signals and not any(signal.area_energy for signal in signals):  # only the network moved its price
        return max(signals, key=lambda signal: abs(signal.price_cents - day_ahead_cents))
    return None


def _passed_over(problem: Problem, dispatch: Dispatch, regulated: set[str]) -> list[PassedOver]:
    """Only its own conditions keep out an offer that is in the money, or in a zone left uncovered."""
    limited = {room.unit for room in problem.headrooms}
    taken_kw = {(member, name): kw for member, name, kw in dispatch.taken}
    used_groups = set()
    conditional = [
        o
        for o in problem.offers
        if (o.min_kw or o.exclusive or o.multipart or (limited and unit_of(o) in limited))
        and dispatch.stage in (None, o.stage)
    ]
    for offer in conditional:
        if offer.exclusive and (offer.member, offer.offer) in taken_kw:
            used_groups.add((offer.member, offer.exclusive))
    found = []
    for offer in conditional:
        sign, cents = SIGN[offer.direction], dispatch.prices_cents[offer.zone]
        kw = taken_kw.get((offer.member, offer.offer), 0)
        wanted = sign * (cents - offer.price_cents) > 0 and offer.zone in regulated
        if kw < offer.kw and (wanted or sign * dispatch.uncovered_kw.get(offer.zone, 0) > 0):
            causes = {
                "exclusive": not kw and (offer.member, offer.exclusive) in used_groups,
                "indivisible": offer.min_kw == offer.kw,
                "minimum": not kw and offer.min_kw,
                "unit_limit": unit_of(offer) in limited,
                "multipart": offer.multipart,
            }
            cause = next((cause for cause, applies in causes.items() if applies), "exclusive")
            found.append(passed_over(offer, offer.kw - kw, cents, cause))
    return found
