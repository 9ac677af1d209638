"""After the gate: further needs and special regulation."""

import copy

import pytest

from lastgate.clearing._commands import Need, Reserve, Schedule, Special, Unit
from lastgate.clearing._events import Balanced, Delivered, Frozen


@pytest.fixture
def market(new_market):
    market = new_market("AB")
    market.offer("a", "up", 50, 10)
    market.offer("b", "up", 70, 10)
    market.offer("d", "down", 30, 40)
    return market


def test_a_further_need_takes_what_is_left_from_now_to_its_end(market):
    market.need(8)
    market.gate()
    frozen = copy.deepcopy(market.events(Frozen))
    market.restart()
    market.at(30).need(6)
    assert market.paid == {"a": (2, 70), "b": (4, 70)}
    assert {(each.start_ms, each.end_ms) for each in market.last.activations} == {
        (market.ms(30), market.ms(60))
    }
    assert (market.last.round, market.last.zones[0].up_kw, market.prices["A"]) == (1, 11_000, 70)
    assert market.events(Frozen) == frozen


def test_an_offer_and_a_border_are_free_again_once_their_need_has_ended(market):
    market.capacity("A", "B", 6)
    market.at(0).need(6, zone="B", minutes=(0, 10))
    market.at(5).need(6, zone="B", minutes=(5, 15))
    assert market.paid == {}
    market.at(10).need(6, zone="B", minutes=(10, 20))
    assert (market.paid, market.last.flows[0].balancing_kw) == ({"a": (6, 50)}, 2000)


@pytest.mark.parametrize(("down", "price"), [(15, 50), (20, 40), (25, 30)])
def test_the_direction_with_more_energy_sets_the_price_in_the_whole_area(market, down, price):
    market.capacity("A", "B", 50)
    market.capacity("B", "A", 50)
    market.need(5, zone="B")
    market.at(45).need(-down, zone="B")
    assert market.paid == {"d": (down, 30)}
    assert market.prices == {"A": price, "B": price}


def test_needs_of_one_instant_and_span_net_across_zones(market):
    market.capacity("B", "A", 6)
    market.offer("e", "down", 20, 40, zone="B")
    market.at(0)
    for zone, minutes, mw in (("A", (0, 5), 9), ("A", (5, 10), 5), ("B", (0, 5), -9), ("B", (5, 10), -5)):
        market.send(Need, zone=zone, minutes=minutes, kw=mw * 1000)
        market.restart()
    market.at(1)
    rounds = [[(each.offer, each.kw) for each in done.activations] for done in market.events(Balanced)]
    assert rounds == [[], [("a", 3000), ("e", 3000)], []]
    assert market.events(Balanced)[1].activations[0].start_ms == market.ms(0)


def test_a_need_in_the_last_millisecond_is_cleared_before_delivery(market):
    market.at(59).engine.clock.advance(market.ms(60) - 1)
    market.need(5)
    assert [type(event) for event in market.feed[-2:]] == [Balanced, Delivered]
    assert market.paid == {"a": (5, 50)}


@pytest.mark.parametrize("limits", [{"max_kw": 0}, {"min_kw": 9000}])
def test_unit_limits_do_not_withdraw_a_committed_reserve(market, limits):
    market.send(Reserve, member="r", offer="r", direction="up", price_cents=4500, kw=5000)
    market.send(Unit, "r", **limits)
    market.need(4)
    market.gate()
    assert market.paid == {"r": (4, 45)}


def test_a_need_for_time_that_is_over_is_refused(market):
    assert market.at(20).need(5, minutes=(0, 20)) == "gate_closed"
    assert market.at(60).need(5, minutes=(0, 120)) == "gate_closed"


def test_conditions_carry_over_from_round_to_round(market):
    market.send(Schedule, member="m", unit="u", sold_kw=10_000)
    market.send(Unit, "m", unit="u", max_kw=17_000)
    market.offer("x", "up", 41, 9, min_kw=5000, unit="u", exclusive="g")
    market.offer("y", "up", 42, 9, exclusive="g")
    market.need(6)
    market.gate()
    assert market.paid == {"x": (6, 41)}
    market.at(10).need(3)
    assert market.paid == {"x": (1, 50), "a": (2, 50)}


def test_a_part_is_barred_while_the_one_before_cannot_run_in_full(market):
    market.offer("p1", "up", 41, 5, multipart="g")
    market.offer("p2", "up", 42, 5, multipart="g")
    market.at(0).need(5, minutes=(0, 30))
    market.need(2)
    assert market.paid == {"a": (2, 50)}
    market.need(1, minutes=(0, 30))
    assert market.paid == {"p2": (1, 42)}


def test_special_regulation_is_paid_as_bid_and_sets_no_price(market):
    market.need(5)
    market.at(30).send(Special, member="m", offer="b", kw=4000)
    assert (market.last.method, market.paid, market.prices["A"]) == ("special", {"b": (4, 70)}, 50)
    assert market.send(Special, member="m", offer="b", kw=7000) == "bad_quantity"
    market.send(Special, member="m", offer="b")
    assert market.paid == {"b": (6, 70)}
    assert market.send(Special, member="m", offer="b") == "bad_quantity"


def test_an_offer_picked_before_the_gate_is_committed_and_runs_with_the_first_round(market):
    assert market.send(Special, member="m", offer="a", zone="B") == "unknown_offer"
    market.send(Special, member="m", offer="a")
    assert market.offer("a", "up", 50, 0) == "committed"
    market.need(5)
    market.restart()
    assert [each.special for each in market.gate().activations] == [True, False]
    assert market.paid == {"a": (10, 50), "b": (5, 70)}


def test_special_regulation_lapses_if_a_waiting_round_takes_its_offer(market):
    market.solving = False
    market.need(10)
    assert market.at(0).send(Special, member="m", offer="a") is None
    market.solving = True
    market.collect()
    assert market.paid == {}
    assert "lapsed" in market.last.notes[0]
