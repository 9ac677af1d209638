"""The array-built programs against the formulas written out term by term, on random auctions."""

import random

import msgspec
import numpy as np
import pytest
from ortools.linear_solver import pywraplp
from pytest import approx

from lastgate.clearing._reserves.description import Auction
from lastgate.clearing._reserves.equilibria import clear_firm, clear_rights
from lastgate.clearing._reserves.scenarios import Scenarios, partial_and_residual
from lastgate.clearing._reserves.sharing import share_ties


def random_auction(seed):
    pick = random.Random(seed).randint

    def reserve():
        return {"mw": pick(0, 30), "capacity_price": pick(0, 8), "deployment_price": pick(0, 4)}

    def bid(price):
        return {"mw": pick(0, 8), "capacity_price": pick(9, 11), "price": price}

    def firm():
        blocks = [{"mw": pick(25, 60), "price": pick(-5, 50)} for _ in range(pick(1, 3))]
        return {"blocks": blocks, "min_mw": pick(0, 20), "up": reserve(), "down": reserve()}

    def medium():
        offer, forecast = {"mw": pick(6, 16), "price": pick(0, 1)}, {"mean_mw": 10, "sd_mw": pick(1, 5)}
        limits = {"min_mw": pick(0, 5), "max_mw": 20}
        return {"offer": offer, "forecast": forecast, "up": bid(20), "down": bid(40), **limits}

    tables = {
        "firm": {f"G{n}": firm() for n in range(4)},
        "medium": {f"H{n}": medium() for n in range(4)},
        "demand": {"forecast": {"mean_mw": pick(120, 280), "sd_mw": pick(2, 15)}},
        "scenarios": {"count": pick(2, 6)},
        "shed": {
            "blocks": [{"share": 0.02, "price": 60}, {"share": 0.5, "price": 900}],
            "max_expected_share": 0.3,
        },
        "spill": {"price": pick(0, 50), "max_expected_share": pick(1, 9) / 200},
    }
    return msgspec.convert(tables, Auction)


def plain_cost(auction, scenarios, second=None):
    solver = pywraplp.Solver.CreateSolver("GLOP")
    costs, units = [], list(auction.firm.values())

    def variable(most, cost=0):
        created = solver.NumVar(0, most, "")
        costs.append(cost * created)
        return created

    firm = []
    for index, unit in enumerate(units):
        s = variable(unit.size_mw)
        up, down = (variable(offer.mw, offer.capacity_price) for offer in (unit.up, unit.down))
        solver.Add(s + up <= unit.size_mw)
        solver.Add(s - down >= unit.min_mw)
        if second:
            solver.Add(s == second.schedule[index])
        firm.append((s, up, down))
    cases = {"only": 0}
    if second:
        cases = {"short": 0, "long": 0}
        for bidder in auction.medium.values():
            h = variable(bidder.offer.mw, bidder.offer.price)
            long = variable(bidder.up.mw, -(bidder.up.capacity_price - bidder.up.price))
            short = variable(bidder.down.mw, -(bidder.down.capacity_price + bidder.down.price))
            solver.Add(h + long <= bidder.max_mw)
            solver.Add(h - short >= bidder.min_mw)
            cases = {"short": cases["short"] + h - short, "long": cases["long"] + h + long}
    expected_shed = expected_spill = 0
    for demand, p in zip(scenarios.mw.tolist(), scenarios.probabilities.tolist(), strict=True):
        shed = sum(variable(block.share * demand, p * block.price) for block in auction.shed.blocks)
        spill = variable(solver.infinity(), p * auction.spill.price)
        expected_shed, expected_spill = expected_shed + p * shed, expected_spill + p * spill
        for name, supply in cases.items():
            for index, (unit, (s, up, down)) in enumerate(zip(units, firm, strict=True)):
                g = sum(variable(block.mw, p * block.price) for block in unit.blocks)
                u = variable(second.up[index] if name == "long" else 1e4, p * unit.up.deployment_price)
                d = variable(second.down[index] if name == "short" else 1e4, p * unit.down.deployment_price)
                for row in (g - s == u - d, u <= up, d <= down):
                    solver.Add(row)
                supply = supply + g
            solver.Add(supply + shed - spill == demand)
    solver.Add(expected_shed <= auction.shed.max_expected_share * scenarios.expected_mw)
    solver.Add(expected_spill <= auction.spill.max_expected_share * scenarios.expected_mw)
    solver.Minimize(sum(costs))
    return solver.Objective().Value() if solver.Solve() == solver.OPTIMAL else None


@pytest.mark.parametrize("seed", range(30))
def test_costs_match_the_plain_formulas_and_ties_stay_within_limits(seed):
    auction = random_auction(seed)
    partial, residual = partial_and_residual(auction)
    second = clear_firm(auction, residual)
    assert (second and second.cost) == approx(plain_cost(auction, residual))
    if not second:
        return
    bidders = list(auction.medium.values())
    third = clear_rights(auction, partial, bidders, second.firm)
    assert (third and third.cost) == approx(plain_cost(auction, partial, second.firm))
    if not third:
        return
    shared = share_ties(bidders, third.variable)
    assert np.sum(shared, axis=1) == approx(np.sum(third.variable, axis=1), abs=1e-9)
    for bidder, schedule, up, down in zip(bidders, *shared, strict=True):
        assert bidder.min_mw - 1e-9 <= schedule - down <= schedule + up <= bidder.max_mw + 1e-9
        assert max(schedule - bidder.offer.mw, up - bidder.up.mw, down - bidder.down.mw) < 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_the_price_range_is_the_slope_of_the_cost_on_either_side(seed):
    auction = random_auction(seed)
    auction = msgspec.structs.replace(
        auction,  # limits that are shares of demand would move with it
        shed=type(auction.shed)(auction.shed.blocks[1:]),
        spill=type(auction.spill)(auction.spill.price),
    )
    residual = partial_and_residual(auction)[1]
    below, at, above = (
        clear_firm(auction, Scenarios(residual.mw.round(-1) + step, residual.probabilities))
        for step in (-0.01, 0, 0.01)
    )
    slopes = (at.cost - below.cost) / 0.01, (above.cost - at.cost) / 0.01
    assert at.prices[0] == approx((slopes[0], *slopes), abs=1e-4)
