"""Seeded random markets, cleared again by SciPy's HiGHS from a formulation that shares nothing with ours."""

import itertools
import random

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import linprog

from lastgate.clearing._balancing.problem import Headroom, Link, Problem
from lastgate.clearing._balancing.solver.solve import solve
from lastgate.clearing._events import ListedOffer
from lastgate.clearing._lp.program import Program

SEEDS = range(40)


def market(seed, dc=False, distinct=False, most_offers=25):
    """Round figures, so that ties and needs that end on a step are common."""
    draw = random.Random(seed)
    zones = [f"Z{n}" for n in range(draw.randint(2 if dc else 1, 6))]
    pairs = [pair for pair in itertools.combinations(zones, 2) if draw.random() < 0.5]
    if dc:
        pairs = [(zone, draw.choice(zones[:n])) for n, zone in enumerate(zones) if n] + pairs
        limits = [draw.choice([None, 5000, 10_000, 30_000]) for _ in pairs]
        links = [Link(*pair, kw, kw, draw.uniform(1, 50)) for pair, kw in zip(pairs, limits, strict=True)]
    else:
        links = [Link(*pair, 5000 * draw.randint(0, 3), 5000 * draw.randint(0, 3)) for pair in pairs]
    count = draw.randint(1, most_offers)
    steps = (
        draw.sample(range(-500, 5000), count) if distinct else draw.choices(range(-500, 3000, 500), k=count)
    )
    offers = []
    for n, step in enumerate(steps):
        direction = draw.choice(["up", "down"])
        cents = 4000 + 2 * step if direction == "up" else 4000 - 2 * step - distinct
        offers.append(
            ListedOffer("m", f"o{n}", draw.choice(zones), direction, cents, 5000 * draw.randint(1, 4))
        )
    return Problem(
        zones=zones,
        day_ahead_cents={zone: draw.choice([3500, 4000, 4000]) for zone in zones},
        needs_kw={zone: 5000 * draw.randint(-4, 5) for zone in zones},
        offers=offers,
        links=links,
    )


def sign(offer):
    return 1 if offer.direction == "up" else -1


def incidence(problem):
    rows = [
        [(zone == link.from_zone) - (zone == link.to_zone) for zone in problem.zones]
        for link in problem.links
    ]
    return np.array(rows, float).reshape(-1, len(problem.zones))


def reference(problem, bounds=None, uncovered_kw=None, needs_kw=None):
    """The least uncovered kW, cost, activation, flow and lateness, in that order; None if infeasible."""
    zones, offers, links = problem.zones, problem.offers, problem.links
    needs = np.array([problem.needs_kw[zone] for zone in zones])
    placed = np.array([[sign(offer) * (offer.zone == zone) for offer in offers] for zone in zones])
    exports = incidence(problem).T
    injections = np.hstack([placed, np.diag(np.sign(needs))])
    matrix = np.hstack([injections, -exports, exports])
    targets = np.array(needs if needs_kw is None else needs_kw, float)
    if links and links[0].susceptance:
        weighted = np.diag([link.susceptance for link in links]) @ exports.T
        shift_factors = weighted @ np.linalg.pinv(exports @ weighted, 1e-10)
        flows = np.hstack([shift_factors @ injections, -np.eye(len(links)), np.eye(len(links))])
        matrix, targets = np.vstack([matrix, flows]), np.append(targets, shift_factors @ targets)
    bounds = list(bounds or [(0, offer.kw) for offer in offers])
    for zone, need in zip(zones, needs, strict=True):
        bounds.append((0, abs(need)) if uncovered_kw is None else (abs(uncovered_kw.get(zone, 0)),) * 2)
    bounds += [(0, link.forward_kw) for link in links] + [(0, link.backward_kw) for link in links]

    def vector(of_offers=0, of_zones=0, of_links=0):
        sizes = (len(offers), len(zones), 2 * len(links))
        return np.concatenate(list(map(np.broadcast_to, (of_offers, of_zones, of_links), sizes)))

    caps, most = [vector()], [0]
    for room in problem.headrooms:
        net = vector([sign(offer) * (offer.unit == room.unit[2]) for offer in offers])
        caps, most = [*caps, net, -net], [*most, room.most_kw, -room.least_kw]
    objectives = [vector(of_zones=1), vector([sign(offer) * offer.price_cents for offer in offers])]
    if needs_kw is None and not (links and links[0].susceptance):
        objectives += [vector(1), vector(of_links=1), vector(range(1, len(offers) + 1))]
    optima = []
    for objective in objectives:
        result = linprog(objective, caps, most, matrix, targets, bounds)
        if result.status:
            return None
        optima.append(result.fun)
        caps, most = [*caps, objective], [*most, result.fun + 1e-6]
    return optima


def cleared(problem, method="lp"):
    answer = solve(problem)
    assert (answer.method, answer.notes) == (method, [])
    return answer.dispatches[0]


def activations(problem, dispatch):
    taken = {name: kw for _, name, kw in dispatch.taken}
    return [taken.get(offer.offer, 0) for offer in problem.offers]


def figures(problem, dispatch):
    kws = activations(problem, dispatch)
    return [
        sum(map(abs, dispatch.uncovered_kw.values())),
        sum(sign(offer) * offer.price_cents * kw for offer, kw in zip(problem.offers, kws, strict=True)),
        sum(kws),
        sum(map(abs, dispatch.flows_kw)),
        sum(rank * kw for rank, kw in enumerate(kws, 1)),
    ]


def imbalances_kw(problem, dispatch):
    net = {zone: dispatch.uncovered_kw.get(zone, 0) - kw for zone, kw in problem.needs_kw.items()}
    for offer, kw in zip(problem.offers, activations(problem, dispatch), strict=True):
        assert 0 <= kw <= offer.kw
        net[offer.zone] += sign(offer) * kw
    return np.array(list(net.values())) - incidence(problem).T @ dispatch.flows_kw


@pytest.mark.parametrize("seed", SEEDS)
def test_a_zonal_market_is_optimal_in_every_rank(seed):
    problem = market(seed)
    dispatch = cleared(problem)
    assert figures(problem, dispatch) == pytest.approx(reference(problem), abs=0.1)
    assert not imbalances_kw(problem, dispatch).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_dc_market_costs_the_same_but_for_rounding_to_the_kw(seed):
    problem = market(seed, dc=True)
    dispatch = cleared(problem)
    uncovered_kw, cost, *_ = figures(problem, dispatch)
    expected = reference(problem)
    assert uncovered_kw == pytest.approx(expected[0], abs=len(problem.zones))
    assert cost == pytest.approx(expected[1], abs=len(problem.zones) * 10_000)
    assert imbalances_kw(problem, dispatch).sum() == 0
    for link, kw in zip(problem.links, dispatch.flows_kw, strict=True):
        assert link.forward_kw is None or abs(kw) <= link.forward_kw


@pytest.mark.parametrize("dc", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_prices_support_the_dispatch(seed, dc):
    problem = market(seed, dc)
    dispatch = cleared(problem)
    if not dispatch.taken:
        assert dispatch.prices_cents == problem.day_ahead_cents
        return
    for offer, kw in zip(problem.offers, activations(problem, dispatch), strict=True):
        margin = sign(offer) * (dispatch.prices_cents[offer.zone] - offer.price_cents)
        assert margin >= 0 or kw == 0
        assert margin <= 0 or kw == offer.kw
    for link, kw in zip([] if dc else problem.links, dispatch.flows_kw, strict=False):
        spread = dispatch.prices_cents[link.to_zone] - dispatch.prices_cents[link.from_zone]
        assert spread <= 0 or kw == link.forward_kw
        assert spread >= 0 or kw == -link.backward_kw


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_zonal_prices_are_the_nearest_to_day_ahead_then_the_lowest(seed):
    problem = market(seed, most_offers=10)
    problem = replace(problem, offers=[*problem.offers, ListedOffer("m", "sure", "Z0", "up", 0, 5000)])
    problem.needs_kw["Z0"] = 20_000
    dispatch = cleared(problem)
    # The duals are the prices at which the dual objective reaches the cost. Columns: price, distance, rents.
    zones, offers, links = problem.zones, problem.offers, problem.links
    z, rents = len(zones), len(offers) + 2 * len(links)
    worth = [[sign(offer) * (offer.zone == zone) for zone in zones] for offer in offers]
    worth = np.vstack([worth, -incidence(problem), incidence(problem)])
    sizes = [o.kw for o in offers] + [k.forward_kw for k in links] + [k.backward_kw for k in links]
    covered = [problem.needs_kw[zone] - dispatch.uncovered_kw.get(zone, 0) for zone in zones]
    day_ahead = np.array(list(problem.day_ahead_cents.values()))
    caps = np.vstack([
        np.hstack([worth, np.zeros((rents, z)), -np.eye(rents)]),
        np.hstack([np.eye(z), -np.eye(z), np.zeros((z, rents))]),
        np.hstack([-np.eye(z), -np.eye(z), np.zeros((z, rents))]),
        np.hstack([np.negative(covered), np.zeros(z), sizes]),
    ])  # fmt: skip
    costs = [sign(offer) * offer.price_cents for offer in offers] + [0] * (2 * len(links))
    most = [*costs, *day_ahead, *-day_ahead, -figures(problem, dispatch)[1]]
    objective = [1] * z + [1000] * z + [0] * rents
    result = linprog(objective, caps, most, bounds=[(None, None)] * z + [(0, None)] * (z + rents))
    assert list(dispatch.prices_cents.values()) == pytest.approx(result.x[:z], abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_nodal_price_lies_between_the_costs_of_less_and_more_need(seed):
    problem = market(seed, dc=True)
    last_resort = [
        ListedOffer("m", f"{zone}{way}", zone, way, cents, 10**6)
        for zone in problem.zones
        for way, cents in (("up", 50_000), ("down", -50_000))
    ]
    problem = replace(problem, offers=problem.offers + last_resort)
    problem.needs_kw["Z0"] += 1000
    dispatch = cleared(problem)
    needs, node = np.array(list(problem.needs_kw.values())), seed % len(problem.zones)
    less, same, more = (
        reference(problem, uncovered_kw={}, needs_kw=needs + kw * np.eye(len(needs))[node])[1]
        for kw in (-1, 0, 1)
    )
    assert same - less - 0.6 <= dispatch.prices_cents[problem.zones[node]] <= more - same + 0.6


@pytest.mark.parametrize("dc", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_shuffling_offers_with_distinct_prices_changes_nothing(seed, dc):
    problem = market(seed, dc, distinct=True)
    shuffled = replace(problem, offers=random.Random(seed).sample(problem.offers, len(problem.offers)))
    first, second = cleared(problem), cleared(shuffled)
    assert replace(first, taken=sorted(first.taken)) == replace(second, taken=sorted(second.taken))


@pytest.mark.parametrize("noise_kw", [1e-11, -1e-11, 1e-6])
@pytest.mark.parametrize("seed", SEEDS[:20])
def test_solver_noise_never_sets_a_price(seed, noise_kw, monkeypatch):
    problem = market(seed, dc=seed % 2)
    exact = cleared(problem)
    minimise = Program.minimise

    def noisy_once(*arguments, **options):
        values = minimise(*arguments, **options)
        monkeypatch.undo()
        return values + noise_kw

    monkeypatch.setattr(Program, "minimise", noisy_once)
    assert cleared(problem) == exact


def with_conditions(problem, draw):
    offers = []
    for offer in problem.offers:
        kind = draw.choice(["min_kw", "exclusive", "multipart", "unit"]) if offers else "min_kw"
        value = draw.choice([3000, offer.kw]) if kind == "min_kw" else offer.zone if kind == "unit" else "g"
        offers.append(replace(offer, **{kind: value}))
    headrooms = [Headroom(("m", zone, zone), -4000, 7000) for zone in problem.zones]
    return replace(problem, offers=offers, headrooms=headrooms)


def every_choice(offers):
    """The offers' bounds under each allowed set of on/off decisions."""
    switched = [offer for offer in offers if offer.min_kw or offer.exclusive or offer.multipart]
    for choice in itertools.product([False, True], repeat=len(switched)):
        on = list(itertools.compress(switched, choice))
        bounds = {o.offer: (o.min_kw, o.kw) if o in on or o not in switched else (0, 0) for o in offers}
        for direction in ("up", "down"):
            parts = [offer for offer in offers if offer.multipart and offer.direction == direction]
            parts.sort(key=lambda offer: sign(offer) * offer.price_cents)
            for earlier, later in itertools.pairwise(parts):
                if later in on:
                    bounds[earlier.offer] = (earlier.kw, bounds[earlier.offer][1])
        if sum(bool(offer.exclusive) for offer in on) < 2 and all(a <= b for a, b in bounds.values()):
            yield list(bounds.values())


@pytest.mark.parametrize("seed", SEEDS[:25])
def test_on_off_decisions_are_the_best_of_all_that_are_allowed(seed):
    problem = with_conditions(market(seed, most_offers=6), random.Random(seed))
    optima = [reference(problem, bounds) for bounds in every_choice(problem.offers)]
    best = min([round(figure) for figure in optimum] for optimum in optima if optimum)
    dispatch = cleared(problem, "mip")
    assert figures(problem, dispatch) == best
    assert not imbalances_kw(problem, dispatch).any()
