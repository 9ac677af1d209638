"""On/off conditions: minimum sizes, exclusive groups, multipart offers, and units outside their limits."""

from collections import defaultdict
from typing import Final, NamedTuple

from lastgate.clearing._balancing.problem import parts_before
from lastgate.clearing._balancing.solver.model import Model
from lastgate.clearing._lp.program import INFINITY, Program
from lastgate.clearing._lp.solvers import Vector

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


def with_switches(program: Program, switches: list[Switch]) -> tuple[Program, list[int]]:
    """The program with a column for each switch, which is 1 for on and 0 for off, and those columns."""
    mixed = program.copy()
    columns = [mixed.column(0, 1) for _ in switches]
    groups = defaultdict(list)
    for switch, on in zip(switches, columns, strict=True):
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
    return mixed, columns


def running(switches: list[Switch], values: Vector) -> list[bool]:
    """A switch is on if its offers give anything. Its own column would be arbitrary when they do not."""
    return [any(values[column] > _RUNNING_KW for column in switch.offers) for switch in switches]


def rounded(switches: list[Switch], values: Vector) -> list[bool]:
    """Decisions near a solution that ignores the switches: on where it happens to meet their conditions."""
    decisions = []
    spent = set()
    for switch, on in zip(switches, running(switches, values), strict=True):
        met = on and all(
            a - _RUNNING_KW <= values[column] <= b + _RUNNING_KW for column, a, b in switch.bounds
        )
        decisions.append(met and switch.exclusive not in spent)
        if met and switch.exclusive:
            spent.add(switch.exclusive)
    return decisions


def with_decisions(program: Program, switches: list[Switch], decisions: list[bool]) -> Program:
    fixed = program.copy()
    for switch, on in zip(switches, decisions, strict=True):
        for column, least, most in switch.bounds if on else [(column, 0, 0) for column in switch.offers]:
            fixed.lower[column] = max(fixed.lower[column], least)
            fixed.upper[column] = min(fixed.upper[column], most)
    return fixed
