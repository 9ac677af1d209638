"""Clearing by optimisation: GLOP alone, unless there are on/off decisions to take first."""

from lastgate.clearing._balancing.problem import Problem
from lastgate.clearing._balancing.solver.decisions import Search
from lastgate.clearing._balancing.solver.model import Model
from lastgate.clearing._balancing.solver.pricing import prices_cents
from lastgate.clearing._balancing.solver.switches import find_switches
from lastgate.clearing._commands import Dispatch
from lastgate.clearing._lp.solvers import Budget


class Optimiser:
    """Clears the stages of one round, within one time limit."""

    def __init__(self, time_limit_ms: int) -> None:
        self._budget = Budget(time_limit_ms / 1000)
        self.notes: list[str] = []
        self.switched = False

    def clear(self, problem: Problem) -> Dispatch:
        model = Model(problem)
        if switches := find_switches(model):
            self.switched = True
            program, values = Search(model, switches, self._budget).run(self.notes)
        else:
            program = model.program
            values = model.optimum(program, self._budget)
        activated_kw, uncovered_kw = model.whole_kw(values)
        taken = [
            (offer.member, offer.offer, kw)
            for offer, kw in zip(problem.offers, activated_kw, strict=True)
            if kw
        ]
        prices = prices_cents(model, program, values, self._budget) if taken else problem.day_ahead_cents
        return Dispatch(taken, prices, uncovered_kw, model.flows_kw(values))
