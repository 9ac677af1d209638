"""Every solver's time counts against the limit."""

import numpy as np
import pytest

from lastgate.clearing._lp.solvers import Budget, Matrix, OutOfTime, Region, glop


def region_and_costs(rows, columns):
    chance = np.random.default_rng(1)
    factors = chance.uniform(1, 9, (rows, columns))
    matrix = Matrix(*np.indices(factors.shape).reshape(2, -1), factors.ravel())
    return Region(matrix, factors.sum(axis=1) / 2, np.zeros(columns), np.ones(columns)), chance.random(
        columns
    )


def test_many_short_solves_use_up_the_limit():
    budget, problem = Budget(0.005), region_and_costs(2, 5)
    with pytest.raises(OutOfTime):
        for _ in range(5000):
            glop(*problem, budget)


def test_one_long_solve_is_cut_off():
    with pytest.raises(OutOfTime):
        glop(*region_and_costs(150, 400), Budget(0.0001))
