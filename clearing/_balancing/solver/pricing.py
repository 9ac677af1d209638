"""Balancing prices: of the duals that support a dispatch, those nearest day-ahead, then the lowest.

A solver's own dual is an arbitrary one of them, so they are found by a second program. A column that could
rise must not be worth more than it costs, and one that could fall must not be worth less.
"""

from collections import defaultdict
from typing import Final

import numpy as np

from lastgate.clearing._balancing.solver.model import Model
from lastgate.clearing._lp.program import INFINITY, Program
from lastgate.clearing._lp.solvers import Budget, Vector
from lastgate.exchange._vocabulary.units import divide

_NOISE_KW: Final = 1e-4  # this near a bound is on it


def prices_cents(model: Model, program: Program, values: Vector, budget: Budget) -> dict[str, int]:
    """`program` is the model's, with any on/off decisions fixed, and `values` is its optimum."""
    duals = _supporting_duals(model, program, values)
    day_ahead_cents = model.problem.day_ahead_cents
    distances = []
    for zone, cents in day_ahead_cents.items():
        row = duals.row(cents, [(model.rows[zone], 1)])
        distances += [duals.column(0, INFINITY, [(row, sign)]) for sign in (1, -1)]
    prices = [model.rows[zone] for zone in day_ahead_cents]
    found = duals.minimise([duals.objective(distances), duals.objective(prices)], budget)
    return {zone: divide(round(found[model.rows[zone]] * 10**6), 10**6) for zone in day_ahead_cents}


def _supporting_duals(model: Model, program: Program, values: Vector) -> Program:
    """A program whose column n is the dual of row n."""
    most_worth = np.where(values < np.array(program.upper) - _NOISE_KW, model.costs, INFINITY)
    least_worth = np.where(values > np.array(program.lower) + _NOISE_KW, model.costs, -INFINITY)
    held = [*model.uncovered.values(), *model.overloads]
    least_worth[held], most_worth[held] = -INFINITY, INFINITY
    rows, columns, factors = program.matrix()
    alone = np.bincount(columns)[columns] == 1

    # Most columns are offers, which stand in one row and so only bound its dual.
    ends = np.array([least_worth[columns[alone]], most_worth[columns[alone]]]) / factors[alone]
    lower, upper = np.full(len(program.targets), -INFINITY), np.full(len(program.targets), INFINITY)
    np.maximum.at(lower, rows[alone], ends.min(axis=0))
    np.minimum.at(upper, rows[alone], ends.max(axis=0))
    duals = Program()
    for bounds in zip(lower.tolist(), upper.tolist(), strict=True):
        duals.column(*bounds)

    worth = defaultdict(list)
    for row, column, factor in zip(
        *(part[~alone].tolist() for part in (rows, columns, factors)), strict=True
    ):
        worth[column].append((row, factor))
    for column, terms in worth.items():
        if least_worth[column] > -INFINITY or most_worth[column] < INFINITY:
            duals.between(least_worth[column], terms, most_worth[column])
    return duals
