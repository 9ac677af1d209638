"""The round at the gate: networks, real offers, payment, stages and the fallback."""

import pytest

from lastgate.clearing._balancing.solver import optimum
from lastgate.clearing._commands import Price, Reserve, Schedule, Unit

TRIANGLE = [("A", "B", 1, None), ("B", "C", 1, None), ("A", "C", 1, 10)]


def flows_mw(market):
    return [(flow.scheduled_kw / 1000, flow.balancing_kw / 1000) for flow in market.last.flows]


def steps(market):
    market.offer("a", "up", 50, 10)
    market.offer("b", "up", 70, 10)
    market.offer("d", "down", 30, 10)
    return market


@pytest.mark.parametrize(("need", "price"), [(0, 40), (10, 50), (10.001, 70), (99, 70), (-10, 30)])
def test_a_need_that_ends_on_a_step_has_its_price(market, need, price):
    steps(market).need(need)
    market.gate()
    assert market.prices == {"A": price}


def test_pay_as_bid_leaves_the_price_marginal(new_market):
    market = steps(new_market(payment="pay-as-bid"))
    market.need(15)
    assert market.gate().zones[0].set_by == ("m", "b")
    assert (market.paid, market.prices) == ({"a": (10, 50), "b": (5, 70)}, {"A": 70})


@pytest.mark.parametrize(("need", "price", "note"), [(25, 5000, "5 MW short"), (-12, -5000, "2 MW long")])
def test_a_zone_left_uncovered_has_the_scarcity_price(new_market, need, price, note):
    market = steps(new_market("AB", scarcity_cents=500_000))
    market.need(need)
    assert market.gate().notes == [f"A is left {note}."]
    assert market.prices == {"A": price, "B": 40}
    assert {paid for _, paid in market.paid.values()} == {price}


def test_opposite_needs_net_over_a_border_at_the_day_ahead_price(new_market):
    market = steps(new_market("AB"))
    market.capacity("B", "A", 20)
    market.need(5)
    market.need(-5, zone="B")
    market.gate()
    assert (market.paid, market.prices, flows_mw(market)) == ({}, {"A": 40, "B": 40}, [(0, -5)])


def test_energy_passes_through_a_zone_with_no_price(new_market):
    market = new_market("ABC", day_ahead=None)
    for zone in "AC":
        market.send(Price, zone=zone, day_ahead_cents=4000)
    market.capacity("A", "B", 20)
    market.capacity("B", "C", 20)
    market.offer("a", "up", 50, 10)
    market.offer("b", "up", 45, 10, zone="B")
    market.need(5, zone="C")
    assert market.gate().notes == ["Not balanced, for want of a day-ahead price: B."]
    assert (market.paid, market.prices) == ({"a": (5, 50)}, {"A": 50, "C": 50})


def test_a_congested_loop_prices_every_node_apart(new_market):
    market = new_market("ABC", TRIANGLE)
    market.offer("a", "up", 50, 100)
    market.offer("c", "up", 80, 100, zone="C")
    market.need(30, zone="C")
    market.gate()
    assert (market.paid, market.prices) == ({"a": (15, 50), "c": (15, 80)}, {"A": 50, "B": 65, "C": 80})
    assert flows_mw(market) == [(0, 5), (0, 5), (0, 10)]


def test_a_nodal_price_is_the_dual_even_beyond_the_price_limit(new_market):
    market = new_market("ABC", TRIANGLE)
    market.offer("a", "up", 50, 100)
    market.offer("b", "up", 9000, 100, zone="B")
    market.need(20, zone="C")
    assert market.gate().notes == ["Congestion puts the price beyond `price_limit` in C."]
    assert market.prices == {"A": 50, "B": 9000, "C": 17_950}


def test_parallel_lines_share_by_susceptance_and_islands_clear_alone(new_market):
    market = new_market("ABC", [("A", "B", 3, 100), ("B", "A", 1, 2)])
    for zone, price in zip("ABC", (50, 60, 45), strict=True):
        market.offer(zone, "up", price, 100, zone=zone)
    market.need(10, zone="B")
    market.need(1, zone="C")
    market.gate()
    assert market.paid == {"A": (8, 50), "B": (2, 60), "C": (1, 45)}
    assert flows_mw(market) == [(0, 6), (0, -2)]


def test_an_overloaded_line_is_relieved_as_far_as_offers_go_and_then_named(new_market):
    market = steps(new_market("AB", [("A", "B", 1, 10)]))
    market.send(Schedule, member="x", sold_kw=30_000)
    market.send(Schedule, member="y", zone="B", bought_kw=25_000)
    market.offer("relief", "up", 90, 50, zone="B")
    assert market.gate().notes == [
        "The positions on A's network sum to 5 MW, not zero. The difference is absorbed at A.",
        "The line from A to B stays 5 MW over its limit.",
    ]
    assert (market.paid, flows_mw(market)) == ({"d": (10, 30), "relief": (10, 90)}, [(25, -10)])


def test_line_flows_are_given_even_with_no_price(new_market):
    market = new_market("ABC", TRIANGLE, day_ahead=None)
    market.send(Schedule, member="x", sold_kw=9000)
    market.send(Schedule, member="y", zone="C", bought_kw=9000)
    assert market.gate().method == "none"
    assert flows_mw(market) == [(3, 0), (3, 0), (6, 0)]


@pytest.mark.parametrize("time_limit_ms", [10_000, 0])
@pytest.mark.parametrize(
    ("conditions", "taken", "passed_over"),
    [
        ({"min_kw": 20_000}, {"a": 10, "b": 5}, {"x": "indivisible"}),
        ({"min_kw": 16_000}, {"a": 10, "b": 5}, {"x": "minimum"}),
        ({"min_kw": 15_000}, {"x": 15}, {}),
        ({"unit": "u"}, {"a": 10, "b": 2, "x": 3}, {"x": "unit_limit"}),
    ],
)
def test_conditions_hold_with_and_without_the_solver(
    new_market, time_limit_ms, conditions, taken, passed_over
):
    market = steps(new_market(time_limit_ms=time_limit_ms))
    market.offer("d", "down", 0, 0)
    market.send(Schedule, member="m", unit="u", sold_kw=47_000)
    market.send(Unit, "m", unit="u", max_kw=50_000)
    market.offer("x", "up", 45, 20, **conditions)
    market.need(15)
    method = "mip" if "min_kw" in conditions else "lp"
    assert market.gate().method == (method if time_limit_ms else "merit-order")
    assert {name: mw for name, (mw, _) in market.paid.items()} == taken
    assert all(price >= 45 for _, price in market.paid.values())
    assert market.passed_over == passed_over


def test_an_indivisible_offer_above_the_price_is_paid_what_it_asked(market):
    market.offer("small", "up", 50, 8)
    market.offer("block", "up", 90, 10, min_kw=10_000)
    market.need(15)
    market.gate()
    assert (market.paid, market.prices) == ({"small": (5, 50), "block": (10, 90)}, {"A": 50})


def test_one_offer_of_an_exclusive_group_runs(market):
    market.offer("small", "up", 45, 5, exclusive="g")
    market.offer("large", "up", 50, 15, exclusive="g")
    market.offer("other", "up", 60, 5, sender="n", exclusive="g")
    market.need(18)
    market.gate()
    assert (market.paid, market.passed_over) == (
        {"large": (15, 60), "other": (3, 60)},
        {"small": "exclusive"},
    )


def test_a_later_part_needs_the_earlier_ones_in_full(market):
    market.offer("second", "up", 50, 10, multipart="g")
    market.offer("first", "up", 45, 10, multipart="g", min_kw=10_000)
    market.offer("plain", "up", 80, 10)
    market.need(5)
    market.gate()
    assert market.paid == {"plain": (5, 80)}
    assert market.passed_over == {"first": "indivisible", "second": "multipart"}


@pytest.mark.parametrize(
    ("scheduled", "need", "paid"),
    [(0, 5, {"a": (5, 50)}), (0, 8, {"start": (8, 45)}), (11, -5, {"d": (2, 30), "stop": (3, 30)})],
)
def test_a_unit_stays_as_scheduled_or_runs_above_its_minimum(market, scheduled, need, paid):
    steps(market).send(Unit, "n", min_kw=8000)
    market.send(Schedule, member="n", sold_kw=scheduled * 1000)
    market.offer("start", "up", 45, 20, sender="n")
    market.offer("stop", "down", 35, 20, sender="n")
    market.need(need)
    market.gate()
    assert market.paid == paid


def staged(market):
    market.offer("last", "up", 41, 10, stage="out-of-market")
    for name, cents in (("r2", 6000), ("r1", 5500)):
        market.send(Reserve, member="m", offer=name, direction="up", price_cents=cents, kw=5000)
    market.offer("q1", "up", 99, 5, stage="quantity")
    market.offer("q2", "up", 42, 5, stage="quantity")
    market.offer("b2", "up", 58, 5)
    market.offer("b1", "up", 50, 5)
    return market


@pytest.mark.parametrize("time_limit_ms", [10_000, 0])
@pytest.mark.parametrize(
    ("need", "later", "price"),
    [
        (10, {}, 58),
        (17, {"q1": (5, 40), "q2": (2, 40)}, 58),
        (22, {"q1": (5, 40), "q2": (5, 40), "r1": (2, 55)}, 58),
        (31, {"q1": (5, 40), "q2": (5, 40), "r1": (5, 60), "r2": (5, 60), "last": (1, 41)}, 60),
    ],
)
def test_each_stage_is_used_up_before_the_next(new_market, time_limit_ms, need, later, price):
    market = staged(new_market(stages=True, time_limit_ms=time_limit_ms))
    market.need(need)
    market.gate()
    assert (market.paid, market.prices) == ({"b1": (5, 50), "b2": (5, 58), **later}, {"A": price})


def test_without_the_stages_there_is_one_merit_order_and_no_offer_with_only_a_quantity(market):
    staged(market).need(17)
    assert market.offer("q", "up", 50, 5, stage="quantity") == "bad_price"
    market.gate()
    assert market.paid == {"last": (10, 55), "b1": (5, 55), "r1": (2, 55)}


def test_a_failing_solver_gives_way_to_merit_order_per_zone(new_market, monkeypatch):
    monkeypatch.setattr(optimum, "Model", lambda problem: 1 / 0)
    market = steps(new_market("AB"))
    market.capacity("A", "B", 50)
    market.need(12)
    market.need(3, zone="B")
    balanced = market.gate()
    assert (balanced.method, market.paid) == ("merit-order", {"a": (10, 70), "b": (2, 70)})
    assert balanced.notes == [
        "Cleared by merit order per zone, because the solver failed: division by zero.",
        "B is left 3 MW short.",
    ]
