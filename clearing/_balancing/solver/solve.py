"""Clear one round. This is a pure function, meant for a thread beside the loop, and it never raises.

With the stages on, each is a clearing of its own, of the need and over the network that the ones before left.
"""

from collections import Counter
from collections.abc import Callable
from typing import get_args

from msgspec.structs import replace

from lastgate.clearing._balancing.merit_order import by_merit_order
from lastgate.clearing._balancing.problem import SIGN, Link, Problem, UnitKey, unit_of
from lastgate.clearing._commands import Cleared, Dispatch, Stage
from lastgate.exchange._vocabulary.units import mw


def solve(problem: Problem) -> Cleared:
    cleared = Cleared(id="", start_ms=problem.start_ms, round=problem.round)
    try:
        # Imported here: they take a while to load, and a broken install must not stop the market either.
        if any(problem.positions_kw.values()):
            from lastgate.clearing._balancing.solver.load_flow import scheduled_flows_kw

            cleared.scheduled_kw = scheduled_flows_kw(problem)
            problem = replace(problem, links=_carrying(problem.links, cleared.scheduled_kw))
        from lastgate.clearing._balancing.solver.optimum import Optimiser
        from lastgate.clearing._balancing.solver.scarcity import scarce_areas

        optimiser = Optimiser(problem.time_limit_ms)
        cleared.dispatches = _in_stages(problem, optimiser.clear)
        cleared.method = "mip" if optimiser.switched else "lp"
        cleared.notes = optimiser.notes
        if problem.prices_scarcity and (uncovered_kw := cleared.dispatches[-1].uncovered_kw):
            links = _links_after(problem.links, cleared.dispatches)
            cleared.scarce_areas = scarce_areas(problem.zones, links, uncovered_kw)
    except Exception as error:
        cleared.dispatches = _in_stages(problem, by_merit_order)
        cleared.method = "merit-order"
        cleared.notes = [f"Cleared by merit order per zone, because the solver failed: {error}."]
    cleared.notes += _overloads(_links_after(problem.links, cleared.dispatches))
    return cleared


def _in_stages(problem: Problem, clear: Callable[[Problem], Dispatch]) -> list[Dispatch]:
    if not problem.stages:
        return [clear(problem)]
    dispatches: list[Dispatch] = []
    for stage in get_args(Stage):
        offers = [offer for offer in problem.offers if offer.stage == stage]
        if stage == "quantity":  # first come, first served, whatever their zones' day-ahead prices
            offers = [replace(offer, price_cents=0) for offer in offers]
        if offers or not dispatches:
            dispatches.append(replace(clear(replace(problem, offers=offers)), stage=stage))
            problem = _after(problem, dispatches[-1])
        if replace(problem, offers=[]).is_idle():
            break
    return dispatches


def _after(problem: Problem, dispatch: Dispatch) -> Problem:
    offers = {(offer.member, offer.offer): offer for offer in problem.offers}
    net_kw: Counter[UnitKey] = Counter()
    for member, name, kw in dispatch.taken:
        offer = offers[member, name]
        net_kw[unit_of(offer)] += SIGN[offer.direction] * kw
    return replace(
        problem,
        needs_kw=dispatch.uncovered_kw,
        links=_carrying(problem.links, dispatch.flows_kw),
        headrooms=[room.after(net_kw[room.unit], net_kw[room.unit]) for room in problem.headrooms],
    )


def _carrying(links: list[Link], flows_kw: list[int]) -> list[Link]:
    return [link.carrying(kw, kw) for link, kw in zip(links, flows_kw, strict=True)]


def _links_after(links: list[Link], dispatches: list[Dispatch]) -> list[Link]:
    for dispatch in dispatches:
        links = _carrying(links, dispatch.flows_kw)
    return links


def _overloads(links: list[Link]) -> list[str]:
    return [
        f"The line from {link.from_zone} to {link.to_zone} stays {mw(link.overload_kw())} MW over its limit."
        for link in links
        if link.overload_kw()
    ]
