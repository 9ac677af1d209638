"""The auction's three linear programs.

I and II choose each firm unit's schedule and reserves. III keeps II's schedules, and meets every scenario
twice: with all rights to be short in use, and with all rights to be long in use.

Among equal costs, each awards the least rights, reserve and deployment. Where a price is not unique it is the
lowest, so demand that ends exactly on a step gets that step's price.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lastgate.clearing._lp.duals import dual_range
from lastgate.clearing._lp.program import Program
from lastgate.clearing._lp.solvers import (
    PRESOLVED,
    Budget,
    Indices,
    Infeasible,
    Optimum,
    Region,
    Vector,
    glop,
)
from lastgate.clearing._reserves.description import Auction, Medium
from lastgate.clearing._reserves.scenarios import Scenarios

# A right outweighs the reserve and the deployment that it could save.
_RIGHT_RELUCTANCE: Final = 100.0
_HALF_KW: Final = 0.0005


class Price(NamedTuple):
    """A price, and the range in which it could as well lie. None is no bound."""

    value: float
    lowest: float | None
    highest: float | None


class Positions(NamedTuple):
    """In MW, for each firm unit its schedule and reserves, or for each bidder its schedule and rights."""

    schedule: Vector
    up: Vector
    down: Vector


class Equilibrium(NamedTuple):
    scenarios: Scenarios
    firm: Positions
    variable: Positions | None
    prices: tuple[Price, ...]  # one, or in III the short case's and the long case's
    cost: float  # per hour
    loss_of_load_probability: float
    expected_shed_mw: float
    expected_spill_mw: float


def clear_firm(auction: Auction, scenarios: Scenarios) -> Equilibrium | None:
    """I or II, or None if the scenarios cannot be met."""
    model = _Model(auction, scenarios, None)
    model.meet_scenarios(np.inf, np.inf)
    return model.solve()


def clear_rights(
    auction: Auction, scenarios: Scenarios, bidders: Sequence[Medium], second: Positions
) -> Equilibrium | None:
    """III, given II's firm positions, or None if the scenarios cannot be met."""
    model = _Model(auction, scenarios, second.schedule)
    short = model.meet_scenarios(np.inf, second.down)
    long = model.meet_scenarios(second.up, np.inf)
    schedule, up, down = model.admit(bidders)
    model.program.add(short, schedule)
    model.program.add(short, down, -1)
    model.program.add(long, schedule)
    model.program.add(long, up)
    return model.solve()


class _Model:
    """Arrays have a row for each scenario, and a column for each unit or block."""

    def __init__(self, auction: Auction, scenarios: Scenarios, schedule_mw: Vector | None) -> None:
        self.program = Program()
        self._ranked: list[tuple[Indices, ArrayLike, ArrayLike]] = []  # columns, cost and reluctance
        self._units = units = list(auction.firm.values())
        self._scenarios = scenarios
        self._weights = scenarios.probabilities[:, None]
        self._balances: list[Indices] = []
        self._variable: tuple[Indices, Indices, Indices] | None = None
        least, most = np.array([(unit.min_mw, unit.size_mw) for unit in units]).T
        schedule = self._variables(*((least, most) if schedule_mw is None else (schedule_mw, schedule_mw)))
        up, down = (
            self._variables(0, [offer.mw for offer in offers], [offer.capacity_price for offer in offers], 1)
            for offers in ([unit.up for unit in units], [unit.down for unit in units])
        )
        self._firm = schedule, up, down
        self._keep_within(least, most, *self._firm)
        self._shed, self._spill = self._shed_and_spill(auction)

    def meet_scenarios(self, most_up_mw: ArrayLike, most_down_mw: ArrayLike) -> Indices:
        """Add a dispatch for every scenario, and return the rows that balance them."""
        program, units, weights = self.program, self._units, self._weights
        schedule, up, down = self._firm
        owners = [index for index, unit in enumerate(units) for _ in unit.blocks]
        sizes, prices = np.array([(block.mw, block.price) for unit in units for block in unit.blocks]).T
        output = self._variables(0, sizes, weights * prices)

        deviation = program.rows(np.zeros((len(weights), len(units))))  # Σg − s − u + d = 0
        program.add(deviation[:, owners], output)
        program.add(deviation, schedule, -1)
        for sign, reserve, most_mw, deployment_prices in (
            (-1, up, most_up_mw, [unit.up.deployment_price for unit in units]),
            (1, down, most_down_mw, [unit.down.deployment_price for unit in units]),
        ):
            deployed = self._variables(0, most_mw, weights * deployment_prices, weights)
            program.add(deviation, deployed, sign)
            held = program.at_most(np.zeros(deployed.shape))  # u ≤ R↑, and d ≤ R↓
            program.add(held, deployed)
            program.add(held, reserve, -1)

        balance = program.rows(self._scenarios.mw[:, None])  # Σg + shed − spill = demand
        program.add(balance, output)
        program.add(balance, self._shed)
        program.add(balance, self._spill, -1)
        self._balances.append(balance)
        return balance

    def admit(self, bidders: Sequence[Medium]) -> tuple[Indices, Indices, Indices]:
        """Add the variable generators' schedules, rights to be long and rights to be short."""
        variables = self._variables
        least, most = np.array([b.min_mw for b in bidders]), np.array([b.max_mw for b in bidders])
        schedule = variables(0, [b.offer.mw for b in bidders], [b.offer.price for b in bidders])
        up = variables(0, [b.up.mw for b in bidders], [long_cost(b) for b in bidders], _RIGHT_RELUCTANCE)
        down = variables(0, [b.down.mw for b in bidders], [short_cost(b) for b in bidders], _RIGHT_RELUCTANCE)
        self._variable = schedule, up, down
        self._keep_within(least, most, *self._variable)
        return self._variable

    def solve(self) -> Equilibrium | None:
        region = self.program.region()
        costs, reluctance = np.zeros((2, len(region.lower)))
        for columns, cost, weight in self._ranked:
            costs[columns], reluctance[columns] = cost, weight
        try:
            optimum = glop(region, costs, Budget(), PRESOLVED)
        except Infeasible:
            return None
        with suppress(Infeasible):
            cheapest = region.holding(optimum.reduced_costs != 0, optimum.values)
            optimum = optimum._replace(values=glop(cheapest, reluctance, Budget(), PRESOLVED).values)
        values, probabilities = optimum.values.clip(min=0), self._scenarios.probabilities
        shed_mw, spill_mw = values[self._shed].sum(axis=1), values[self._spill].sum(axis=1)
        return Equilibrium(
            self._scenarios,
            firm=Positions(*(values[part] for part in self._firm)),
            variable=Positions(*(values[part] for part in self._variable)) if self._variable else None,
            prices=tuple(_price(region, optimum, balance) for balance in self._balances),
            cost=float(costs @ values),
            loss_of_load_probability=float(probabilities[shed_mw >= _HALF_KW].sum()),
            expected_shed_mw=float(probabilities @ shed_mw),
            expected_spill_mw=float(probabilities @ spill_mw),
        )

    def _variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, reluctance: ArrayLike = 0.0
    ) -> Indices:
        """Columns in the shape that the arguments broadcast to. `reluctance` decides among equal costs."""
        columns = self.program.columns(*np.broadcast_arrays(lower, upper, cost, reluctance)[:2])
        self._ranked.append((columns, cost, reluctance))
        return columns

    def _keep_within(
        self, least: Vector, most: Vector, schedule: Indices, up: Indices, down: Indices
    ) -> None:
        ceiling, floor = self.program.at_most(most), self.program.at_most(-least)
        self.program.add(ceiling, schedule)
        self.program.add(ceiling, up)
        self.program.add(floor, schedule, -1)
        self.program.add(floor, down)

    def _shed_and_spill(self, auction: Auction) -> tuple[Indices, Indices]:
        program, weights, blocks = self.program, self._weights, auction.shed.blocks
        most_mw = self._scenarios.mw.clip(min=0)[:, None] * [block.share for block in blocks]
        shed = self._variables(0, most_mw, weights * [block.price for block in blocks], weights)
        spill = self._variables(0, np.inf, weights * auction.spill.price, weights)
        for lost, share in (
            (shed, auction.shed.max_expected_share),
            (spill, auction.spill.max_expected_share),
        ):
            if share is not None:
                program.add(program.at_most(share * max(self._scenarios.expected_mw, 0)), lost, weights)
        return shed, spill


def _price(region: Region, optimum: Optimum, balance: Indices) -> Price:
    lowest, highest = dual_range(region, optimum, balance, PRESOLVED)
    bounds = [bound for bound in (lowest, highest) if bound is not None]
    return Price(bounds[0] if bounds else float(optimum.duals[balance].sum()), lowest, highest)


def long_cost(bidder: Medium) -> float:
    """What a MW of the right to be long adds to III's cost: γ↑ − Ω↑."""
    return round(bidder.up.price - bidder.up.capacity_price, 2)


def short_cost(bidder: Medium) -> float:
    """What a MW of the right to be short adds to III's cost: −(Ω↓ + γ↓)."""
    return -round(bidder.down.price + bidder.down.capacity_price, 2)
