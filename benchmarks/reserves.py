"""Time the reserve auction on simulated generators, and split the time between GLOP and everything else.

"Building" is all that is not GLOP: scenarios, matrices, messages to and from the solver, and awards.
Imports are left out. The exit status is 1 if building takes as long as solving.
"""

import argparse
import platform
import random
import sys
from time import perf_counter
from typing import Any

import msgspec

from lastgate.clearing._lp import solvers
from lastgate.clearing._reserves.auction import clear
from lastgate.clearing._reserves.description import Auction
from lastgate.exchange._vocabulary.units import money


def simulated_auction(firm_count: int, variable_count: int, scenario_count: int, seed: int) -> Auction:
    rng = random.Random(seed)
    firm = {f"G{n}": _firm(rng) for n in range(firm_count)}
    demand_mw = 0.6 * sum(block["mw"] for unit in firm.values() for block in unit["blocks"])
    description = {
        "firm": firm,
        "medium": {f"H{n}": _medium(rng) for n in range(variable_count)},
        "demand": {"forecast": {"mean_mw": demand_mw, "sd_mw": demand_mw / 400}},
        "scenarios": {"count": scenario_count},
        "shed": {"blocks": [{"share": 0.05, "price": 1000}, {"share": 0.95, "price": 3000}]},
        "spill": {"price": 500},
    }
    return msgspec.convert(description, Auction)


def _firm(rng: random.Random) -> dict[str, Any]:
    def reserve() -> dict[str, float]:
        prices = {"capacity_price": _price(rng, 2, 12), "deployment_price": _price(rng, 0, 6)}
        return {"mw": rng.randint(5, 25), **prices}

    blocks = [{"mw": rng.randint(20, 80), "price": _price(rng, low, low + 30)} for low in (10, 25, 40)]
    return {"blocks": blocks, "up": reserve(), "down": reserve()}


def _medium(rng: random.Random) -> dict[str, Any]:
    mean_mw = rng.randint(6, 12)
    return {
        "max_mw": 20,
        "forecast": {"weibull": {"shape": 2.5, "scale_mw": mean_mw / 0.887}},
        "offer": {"mw": mean_mw, "price": _price(rng, 0, 15)},
        "up": {"mw": rng.randint(1, 5), "capacity_price": _price(rng, 2, 12), "price": 40},
        "down": {"mw": rng.randint(1, 5), "capacity_price": _price(rng, 2, 12), "price": 50},
    }


def _price(rng: random.Random, low: int, high: int) -> float:
    return rng.randint(100 * low, 100 * high) / 100


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("firm", 100), ("variable", 50), ("scenarios", 51), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    clear(simulated_auction(3, 1, 3, seed=1))  # loads the solver

    solves: list[tuple[float, int, int]] = []
    solved = solvers._solved

    def timed(name: str, tuning: str, model: Any, *limits: Any) -> Any:
        started = perf_counter()
        try:
            return solved(name, tuning, model, *limits)
        finally:
            solves.append((perf_counter() - started, model.num_variables(), model.num_constraints()))

    solvers._solved = timed
    auction = simulated_auction(options.firm, options.variable, options.scenarios, options.seed)
    started = perf_counter()
    outcome = clear(auction)
    solving_s = sum(seconds for seconds, _, _ in solves)
    building_s = perf_counter() - started - solving_s

    _, variables, rows = max(solves, key=lambda solve: solve[1])
    print(f"{options.firm} firm and {options.variable} variable generators, {options.scenarios} scenarios")
    print(f"Python {platform.python_version()} on {platform.machine()}")
    print(f"{len(solves)} solves, the largest with {variables:,} variables and {rows:,} rows")
    print(f"price {money(outcome.price_cents)}")
    print(f"building {building_s:6.2f} s\nsolving  {solving_s:6.2f} s")
    return int(building_s >= solving_s)


if __name__ == "__main__":
    sys.exit(main())
