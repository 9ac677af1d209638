"""The plain method for an auction, on scipy's HiGHS: a column for every bid, and nothing left out.

Solve for the most welfare with on/off blocks, fix them, and look for prices. If there are none, rule that
choice out and solve again. It knows no tie rules and does not centre its prices. Inside it is in MW and in
currency per MWh. As a program, it reads a problem's JSON and prints the welfare, the rounds and the seconds.
"""

import json
import sys
from collections import defaultdict
from time import perf_counter, process_time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

NOISE = 1e-6


class Rows:
    def __init__(self):
        self.entries, self.lower, self.upper = [], [], []

    def add(self, lower, terms, upper):
        self.entries += [(len(self.lower), column, factor) for column, factor in terms]
        self.lower.append(lower)
        self.upper.append(upper)

    def solve(self, costs, lower, upper, whole=None):
        rows, columns, factors = zip(*self.entries, (0, 0, 0), strict=True)
        matrix = coo_array((factors, (rows, columns)), shape=(len(self.lower) + 1, len(costs)))
        limits = LinearConstraint(matrix, [*self.lower, 0], [*self.upper, 0])
        options = {"mip_rel_gap": 0}
        return milp(
            costs, integrality=whole, bounds=Bounds(lower, upper), constraints=limits, options=options
        ).x


class Plain:
    """`problem` is an `AuctionProblem` as plain data. The columns: ratios, flows, switches."""

    def __init__(self, problem):
        self.problem, start_ms, period_ms = problem, problem["start_ms"], problem["period_ms"]
        self.periods = periods = (problem["end_ms"] - start_ms) // period_ms
        firsts = {zone: n * periods for n, zone in enumerate(problem["zones"])}
        self.sold, self.costs, self.blocks, self.parents = [], [], {}, {}
        names, groups = {}, defaultdict(list)
        for n, bid in enumerate(problem["bids"]):
            member, name, zone, side, cents, from_ms, to_ms, kw, profile, least_ppm, parent, group = bid
            first, sign = firsts[zone] + (from_ms - start_ms) // period_ms, 1 if side == "sell" else -1
            kws = profile or [kw] * ((to_ms - from_ms) // period_ms)
            self.sold.append([(node, sign * kw / 1000) for node, kw in enumerate(kws, first)])
            self.costs.append(sign * sum(kws) * cents / 100_000)
            if profile:
                names[member, name], self.blocks[n] = n, least_ppm / 1e6
                self.parents[n] = (member, parent)
            if group:
                groups[member, group].append((n, 1))
        self.parents = {n: names.get(parent) for n, parent in self.parents.items()}
        self.flows = [
            (firsts[b["from_zone"]] + t, firsts[b["to_zone"]] + t, -backward_kw / 1000, forward_kw / 1000)
            for b in problem["borders"]
            for t, (backward_kw, forward_kw) in enumerate(zip(b["backward_kw"], b["forward_kw"], strict=True))
        ]
        bids = len(self.sold)
        self.switches = np.arange(len(self.blocks)) + bids + len(self.flows)
        self.lower = np.array([0] * bids + [flow[2] for flow in self.flows] + [0] * len(self.blocks), float)
        self.upper = np.array([1] * bids + [flow[3] for flow in self.flows] + [1] * len(self.blocks), float)
        self.objective = np.append(self.costs, np.zeros(len(self.lower) - bids))
        self.rows = self._rows(groups.values())

    def _rows(self, groups):
        rows, balances = Rows(), defaultdict(list)
        for n, sold in enumerate(self.sold):
            for node, mw in sold:
                balances[node].append((n, mw))
        for n, (source, sink, _, _) in enumerate(self.flows, len(self.sold)):
            balances[source].append((n, -1))
            balances[sink].append((n, 1))
        for terms in balances.values():
            rows.add(0, terms, 0)
        for (n, least), switch in zip(self.blocks.items(), self.switches, strict=True):
            rows.add(-np.inf, [(n, 1), (switch, -1)], 0)
            rows.add(0, [(n, 1), (switch, -least)], np.inf)
            if self.parents[n] is not None:
                rows.add(-np.inf, [(n, 1), (self.parents[n], -1)], 0)
        for group in groups:
            rows.add(0, group, 1)
        return rows

    def fixed(self, choice):
        """The best quantities with these blocks on, or None."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.switches] = upper[self.switches] = choice
        return self.rows.solve(self.objective, lower, upper)

    def has_prices(self, values):
        rows, gains, limits = Rows(), defaultdict(list), defaultdict(float)
        for n, (sold, cost) in enumerate(zip(self.sold, self.costs, strict=True)):
            if n not in self.blocks:
                size = abs(sum(mw for _, mw in sold))
                least = cost / size if values[n] * size > NOISE else -np.inf
                most = cost / size if (1 - values[n]) * size > NOISE else np.inf
                rows.add(least, [(node, mw / size) for node, mw in sold], most)
            head = n if n in self.blocks and values[n] > NOISE else None
            while head is not None:
                gains[head] += [(node, mw * values[n]) for node, mw in sold]
                limits[head] += cost * values[n]
                head = self.parents[head]
        for head, terms in gains.items():
            rows.add(limits[head] - NOISE, terms, np.inf)
        for mw, (source, sink, least, most) in zip(values[len(self.sold) :], self.flows, strict=False):
            rows.add(
                0 if mw > least + NOISE else -np.inf,
                [(sink, 1), (source, -1)],
                0 if mw < most - NOISE else np.inf,
            )
        costs = np.zeros(len(self.problem["zones"]) * self.periods)
        return rows.solve(costs, self.problem["min_cents"] / 100, self.problem["max_cents"] / 100) is not None

    def welfare(self, values):
        return -float(self.objective @ values) * self.problem["period_ms"] / 3_600_000

    def clear(self):
        """The welfare, and the rounds that it took."""
        whole = np.isin(np.arange(len(self.lower)), self.switches)
        for rounds in range(1, 2 ** len(self.blocks) + 1):
            choice = np.rint(self.rows.solve(self.objective, self.lower, self.upper, whole)[self.switches])
            values = self.fixed(choice)
            if self.has_prices(values):
                return self.welfare(values), rounds
            self.rows.add(-np.inf, zip(self.switches, 2 * choice - 1, strict=True), choice.sum() - 1)
        raise ValueError("no choice of blocks has prices")


if __name__ == "__main__":
    problem = json.load(sys.stdin)
    began_s, cpu_s = perf_counter(), process_time()
    welfare, rounds = Plain(problem).clear()
    seconds, cpu_s = perf_counter() - began_s, process_time() - cpu_s
    print(json.dumps({"welfare": welfare, "rounds": rounds, "seconds": seconds, "cpu_seconds": cpu_s}))
