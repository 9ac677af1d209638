"""On/off decisions: minimum sizes, exclusive groups, multipart offers, and units outside their limits.

SCIP proposes the decisions, one objective after another. GLOP works out each proposal with them fixed, and
only one that is better by its figures is kept, so SCIP's looser tolerances never cost anything.
"""

from collections import defaultdict
from typing import Final, NamedTuple

import numpy as np

from lastgate.clearing._balancing.model import Model
from lastgate.clearing._balancing.problem import parts_before
from lastgate.clearing._balancing.program import INFINITY, Budget, Program, Unsolved, Vector

_RUNNING_KW: Final = 1e-3


class Switch(NamedTuple):
    """Off, its offers give nothing. On, each (column, least, most) of `bounds` holds."""

    offers: list[int]
    bounds: list[tuple[int, float, float]]
    exclusive: tuple[str, str] | None = None


def find_switches(model: Model) -> list[Switch]:
    offers = model.problem.offers
    before = parts_before(offers)
    switches = []
    for column, offer in enumerate(offers):
        if offer.min_kw or offer.exclusive or column in before:
            bounds: list[tuple[int, float, float]] = [(column, offer.min_kw, offer.kw)]
            if column in before:
                bounds.append((before[column], offers[before[column]].kw, offers[before[column]].kw))
            switches.append(
                Switch([column], bounds, (offer.member, offer.exclusive) if offer.exclusive else None)
            )
    for room in model.problem.headrooms:
        if not room.allows(0) and model.unit_offers[room.unit]:
            total = model.unit_totals[room.unit]
            switches.append(Switch(model.unit_offers[room.unit], [(total, room.least_kw, room.most_kw)]))
    return switches


def decide(model: Model, switches: list[Switch], budget: Budget, notes: list[str]) -> tuple[Program, Vector]:
    """The model's program with the best decisions fixed, and its optimum."""
    mixed = _with_switches(model.program, switches)
    best: Vector | None = None
    cost_is_least = False
    for objective in model.objectives:
        columns = np.flatnonzero(objective).tolist()
        costs = objective[columns].tolist()
        if columns and (best is None or objective is model.costs or objective @ best > _RUNNING_KW):
            try:
                best = _improved(model, switches, best, mixed, mixed.objective(columns, costs), budget)
            except Unsolved as error:
                if not cost_is_least:
                    raise
                notes.append(f"The cost is the least, but ties among on/off offers were left open: {error}.")
                break
        if columns and best is not None:
            reached = float(objective @ best)
            mixed.between(-INFINITY, zip(columns, costs, strict=True), reached + _slack(reached))
        cost_is_least |= objective is model.costs and best is not None
    assert best is not None  # a switch has an offer, so some objective has a column
    return _fixed(model.program, switches, best), best


def _improved(
    model: Model, switches: list[Switch], best: Vector | None, mixed: Program, costs: Vector, budget: Budget
) -> Vector:
    # SCIP gets half of what is left, so that there is time to price even if it uses all of that.
    share = Budget(budget.seconds / 2)
    budget.seconds -= share.seconds
    try:
        proposal = mixed.minimise_whole(costs, share)
    finally:
        budget.seconds += share.seconds
    values = _fixed(model.program, switches, proposal).minimise(model.objectives + model.last_ties, budget)
    if best is None:
        return values
    for objective in model.objectives:
        old, new = float(objective @ best), float(objective @ values)
        if abs(new - old) > _slack(old):
            return values if new < old else best
    return best


def _slack(value: float) -> float:
    return 1e-4 + 1e-12 * abs(value)


def _with_switches(program: Program, switches: list[Switch]) -> Program:
    mixed = program.copy()
    groups = defaultdict(list)
    for switch in switches:
        on = mixed.column(0, 1)
        mixed.whole.append(on)
        for column in switch.offers:
            mixed.between(-INFINITY, [(column, 1), (on, -program.upper[column])], 0)
        for column, least, most in switch.bounds:
            lower, upper = program.lower[column], program.upper[column]
            if least > lower:
                mixed.between(lower, [(column, 1), (on, lower - least)], INFINITY)
            if most < upper:
                mixed.between(-INFINITY, [(column, 1), (on, upper - most)], upper)
        if switch.exclusive:
            groups[switch.exclusive].append((on, 1))
    for group in groups.values():
        mixed.between(0, group, 1)
    return mixed


def _fixed(program: Program, switches: list[Switch], values: Vector) -> Program:
    """A switch is on if its offers give anything. Its own column would be arbitrary when they do not."""
    fixed = program.copy()
    for switch in switches:
        on = any(values[column] > _RUNNING_KW for column in switch.offers)
        for column, least, most in switch.bounds if on else [(column, 0, 0) for column in switch.offers]:
            fixed.lower[column] = max(fixed.lower[column], least)
            fixed.upper[column] = min(fixed.upper[column], most)
    return fixed
