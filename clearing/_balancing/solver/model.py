"""A round as a linear program, in kW. In each zone: up − down + imports − exports + uncovered = need.

Doing nothing is always feasible: need may stay uncovered, and an overloaded line may stay as it is.
The objectives, in order: least overload, least uncovered need, least cost, least activation, least flow,
earliest offers. Any tie after those goes to the zones and links that were declared first.
"""

from statistics import median

import numpy as np

from lastgate.clearing._balancing.problem import SIGN, Link, Problem, UnitKey, islands, unit_of
from lastgate.clearing._lp.program import INFINITY, Program, Terms
from lastgate.clearing._lp.solvers import IN_KW_ONCE, Budget, Unsolved, Vector


class Model:
    """Row n is zone n's balance, and column n is offer n's activation."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = program = Program()
        self.rows = {zone: program.row(problem.needs_kw.get(zone, 0)) for zone in problem.zones}
        self._offer_rows = [self.rows[offer.zone] for offer in problem.offers]
        self._signs = [SIGN[offer.direction] for offer in problem.offers]
        program.add(self._offer_rows, program.columns(0, [offer.kw for offer in problem.offers]), self._signs)
        self.uncovered = {
            zone: program.column(0, abs(kw), [(self.rows[zone], 1 if kw > 0 else -1)])
            for zone, kw in problem.needs_kw.items()
            if kw
        }
        self.overloads: list[int] = []
        self.flows = [self._add_link(link) for link in problem.links]
        self._add_load_flow()
        self.unit_offers: dict[UnitKey, list[int]] = {headroom.unit: [] for headroom in problem.headrooms}
        self.unit_totals = self._add_units()

        offers = range(len(problem.offers))
        uncovered = list(self.uncovered.values())
        flows = [column for link in self.flows for column, _ in link]
        prices = np.array([offer.price_cents for offer in problem.offers], float)
        self.costs = program.objective(offers, prices * self._signs)
        self.objectives = [
            program.objective(self.overloads),
            program.objective(uncovered),
            self.costs,
            program.objective(offers),
            program.objective(flows),
            program.objective(offers, np.arange(len(offers)) + 1),
        ]
        self._last_ties = [
            program.objective(uncovered, range(len(uncovered), 0, -1)),
            program.objective(flows, range(1, len(flows) + 1)),
        ]

    def optimum(self, program: Program, budget: Budget) -> Vector:
        """Of the model's own program, or of a copy with tighter bounds."""
        objectives = self.objectives + self._last_ties
        # Most rounds can be covered in full. Assuming so skips the first two objectives, and half the time.
        covered = program.copy()
        for column in (*self.overloads, *self.uncovered.values()):
            covered.upper[column] = 0
        try:
            return covered.minimise(objectives, budget, IN_KW_ONCE)
        except Unsolved:
            return program.minimise(objectives, budget)

    def flows_kw(self, values: Vector) -> list[int]:
        return [round(sum(sign * float(values[column]) for column, sign in link)) for link in self.flows]

    def whole_kw(self, values: Vector) -> tuple[list[int], dict[str, int]]:
        """Each offer's activation and each zone's uncovered need, rounded so that every island balances.

        Only a DC network gives fractions of a kW. There, those nearest the next kW move first.
        """
        needs_kw = self.problem.needs_kw
        signs = np.array(self._signs + [1 if needs_kw[zone] > 0 else -1 for zone in self.uncovered])
        rows = np.array(self._offer_rows + [self.rows[zone] for zone in self.uncovered])
        exact = signs * values[: len(signs)]
        whole = np.rint(exact)
        for island in islands(self.problem.zones, self.problem.links):
            inside = np.flatnonzero(np.isin(rows, [self.rows[zone] for zone in island]))
            if missing := sum(needs_kw.get(zone, 0) for zone in island) - int(whole[inside].sum()):
                step = 1 if missing > 0 else -1
                nearest = np.argsort(step * (whole - exact)[inside], kind="stable")
                whole[inside[nearest[: abs(missing)]]] += step
        count = len(self._signs)
        uncovered = zip(self.uncovered, whole[count:].astype(int).tolist(), strict=True)
        return np.abs(whole[:count]).astype(int).tolist(), {zone: kw for zone, kw in uncovered if kw}

    def _add_link(self, link: Link) -> list[tuple[int, float]]:
        """The columns whose signed sum is the link's flow: one each way, and one for lasting overload."""
        forward = INFINITY if link.forward_kw is None else link.forward_kw
        backward = INFINITY if link.backward_kw is None else link.backward_kw
        columns: list[tuple[int, float]] = []
        for sign, room, other_room in ((1, forward, backward), (-1, backward, forward)):
            rows: Terms = [(self.rows[link.from_zone], -sign), (self.rows[link.to_zone], sign)]
            least = max(0, -other_room)
            columns.append((self.program.column(least, max(least, room), rows), sign))
            if room < 0:
                self.overloads.append(self.program.column(0, -room, rows))
                columns.append((self.overloads[-1], sign))
        return columns

    def _add_load_flow(self) -> None:
        """On a line, flow = susceptance × the difference of the angles at its ends."""
        lines = [link for link in self.problem.links if link.susceptance]
        if not lines:
            return
        typical = median(abs(line.susceptance or 0) for line in lines)
        angles = {}
        for first, *others in islands(self.problem.zones, lines):
            angles[first] = self.program.column(0, 0)
            angles.update({zone: self.program.column(-INFINITY, INFINITY) for zone in others})
        for link, flow in zip(self.problem.links, self.flows, strict=True):
            if link.susceptance:
                factor = link.susceptance / typical
                self.program.row(
                    0, [*flow, (angles[link.from_zone], -factor), (angles[link.to_zone], factor)]
                )

    def _add_units(self) -> dict[UnitKey, int]:
        """A column for each limited unit's net activation. Its bounds are widened to take in zero."""
        if self.unit_offers:
            for column, offer in enumerate(self.problem.offers):
                if unit_of(offer) in self.unit_offers:
                    self.unit_offers[unit_of(offer)].append(column)
        return {
            room.unit: self.program.between(
                min(0, room.least_kw),
                [(column, self._signs[column]) for column in self.unit_offers[room.unit]],
                max(0, room.most_kw),
            )
            for room in self.problem.headrooms
        }
