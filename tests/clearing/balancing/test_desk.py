"""Commands before the gate, and a period's life."""

import subprocess
import sys

import pytest

from lastgate.clearing._balancing.desk import checks
from lastgate.clearing._balancing.solver.solve import solve
from lastgate.clearing._commands import Forecast, Meter, Price, Reserve, Schedule, Special, Unit
from lastgate.clearing._events import Activated, Balanced, Frozen, Metered, OwnSchedule, Reserved
from lastgate.exchange._vocabulary.commands import Order

FINAL_MINUTE = 60 + 13 * 24 * 60


def listed(market):
    return [(each.offer, each.price_cents / 100, each.kw / 1000) for each in market.events(Frozen)[0].offers]


def story(market):
    return " ".join(type(event).__name__ for event in market.feed[1:])


def test_an_offer_given_again_goes_to_the_back_and_zero_withdraws_it(market):
    for name in "abc":
        market.offer(name, "up", 50, 10)
    market.offer("a", "up", 55, 5)
    market.offer("b", "up", 0, 0)
    market.gate()
    assert listed(market) == [("c", 50, 10), ("a", 55, 5)]


def test_a_command_is_refused_whole_from_the_instant_of_its_first_gate(market):
    market.gate()
    assert market.offer("a", "up", 50, 10, minutes=(0, 120)) == "gate_closed"
    assert market.send(Forecast, "m", production_kw=1) == "gate_closed"
    assert market.send(Unit, "m", max_kw=1) == "gate_closed"
    assert market.offer("a", "up", 50, 10, minutes=(60, 120)) is None


def test_offers_keep_to_their_side_of_the_day_ahead_price(market, new_market):
    assert market.offer("a", "up", 39.99, 1) == market.offer("a", "down", 40.01, 1) == "offer_bounds"
    assert market.offer("a", "up", 40, 1) is market.offer("b", "down", 40, 1) is None
    assert new_market(offer_bounds="none").offer("a", "up", -5, 1) is None


def test_an_offer_made_before_the_price_meets_the_bounds_at_the_gate(new_market):
    market = new_market(day_ahead=None)
    market.offer("low", "up", 30, 10)
    market.offer("fine", "up", 50, 10)
    market.send(Price, day_ahead_cents=4000)
    market.gate()
    assert listed(market) == [("fine", 50, 10)]
    assert market.passed_over == {"low": "offer_bounds"}


def test_inputs_finer_than_the_period_average(market):
    market.send(Price, minutes=(0, 15), day_ahead_cents=2000)
    market.offer("a", "up", 50, 8, minutes=(0, 15))
    market.offer("a", "up", 70, 16, minutes=(15, 30))
    market.offer("b", "up", 90, 8)
    market.offer("b", "up", 0, 0, minutes=(45, 60))
    market.need(8, minutes=(0, 30))
    assert market.gate().zones[0].need_kw == 4000
    assert listed(market) == [("a", 60, 6), ("b", 90, 6)]


def test_the_need_is_position_minus_forecast_of_those_who_gave_one(market):
    market.send(Schedule, member="wind", sold_kw=40_000)
    market.send(Schedule, member="city", bought_kw=40_000)
    market.apply("gas", Order("s", "A", "QH-20240130-45", "sell", 4000, 8000))
    market.apply("wind", Order("b", "A", "QH-20240130-45", "buy", 4000, 8000))
    market.send(Forecast, "wind", unit="east", production_kw=99_000)
    market.send(Forecast, "wind", unit="east", production_kw=20_000)
    market.send(Forecast, "wind", unit="west", production_kw=11_000, consumption_kw=1000)
    assert market.gate().zones[0].need_kw == 8000


def test_time_without_a_forecast_adds_no_need(market):
    market.send(Schedule, member="wind", sold_kw=40_000)
    market.send(Forecast, "wind", minutes=(0, 15), production_kw=36_000)
    assert market.gate().zones[0].need_kw == 1000


def test_the_operators_need_replaces_the_forecasts_even_when_zero(market):
    market.send(Forecast, "wind", production_kw=9000)
    market.need(0)
    assert market.gate().zones[0].need_kw == 0


def test_a_reserve_stands_in_the_list_and_only_the_operator_changes_it(market):
    reserve = {"member": "m", "offer": "r", "direction": "up", "price_cents": 3500, "capacity_cents": 300}
    market.send(Reserve, kw=9000, **reserve)
    assert market.offer("r", "up", 50, 0) == market.offer("r", "up", 500, 9) == "committed"
    assert market.send(Reserve, "m", kw=0, **reserve) == "not_allowed"
    market.send(Reserve, kw=5000, **reserve)
    market.gate()
    assert listed(market) == [("r", 35, 5)]
    assert [event.kw for event in market.events(Reserved)] == [9000, 5000]


OFFER = {"name": "a", "direction": "up", "price": 50, "mw": 1}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"price": 10**30}, "bad_price"),
        ({"mw": -1}, "bad_quantity"),
        ({"mw": 10**30}, "bad_quantity"),
        ({"min_kw": 1001}, "bad_quantity"),
        ({"name": ""}, "malformed"),
        ({"unit": "u" * 201}, "malformed"),
        ({"zone": "X"}, "unknown_zone"),
        ({"minutes": (60, 0)}, "bad_time"),
        ({"minutes": (0, 10**30)}, "bad_time"),
    ],
)
def test_a_bad_offer_is_refused(market, change, reason):
    assert market.offer(**OFFER | change) == reason


@pytest.mark.parametrize(
    ("kind", "fields", "reason"),
    [
        (Price, {}, "malformed"),
        (Price, {"balancing_cents": -(10**30)}, "bad_price"),
        (Schedule, {"member": "m", "sold_kw": -1}, "bad_quantity"),
        (Forecast, {"consumption_kw": 10**30}, "bad_quantity"),
        (Meter, {"produced_wh": -1}, "bad_quantity"),
        (Meter, {"sender": "m", "member": "other"}, "not_allowed"),
        (Unit, {"min_kw": 2, "max_kw": 1}, "bad_quantity"),
        (Special, {"member": "m", "offer": "a"}, "unknown_offer"),
        (Special, {"member": "m", "offer": "a", "kw": 0}, "bad_quantity"),
    ],
)
def test_other_bad_commands_are_refused(market, kind, fields, reason):
    assert market.send(kind, **fields) == reason


def test_a_members_offers_and_units_are_bounded(market, monkeypatch):
    monkeypatch.setattr(checks, "MAX_PER_MEMBER", 2)
    assert [market.offer(name, "up", 50, 1) for name in "abca"] == [None, None, "limit", None]
    assert [market.send(Forecast, "m", unit=unit) for unit in "abca"] == [None, None, "limit", None]
    assert market.offer("c", "up", 50, 1, sender="other") is None


def test_a_period_is_frozen_balanced_delivered_and_final_and_then_forgotten(market, new_market):
    market.at(FINAL_MINUTE - 1).send(Meter, "m", produced_wh=1)
    market.at(FINAL_MINUTE)
    assert story(market) == "Priced Frozen Balanced Delivered Metered Finalized"
    assert market.engine.desk.dump() == new_market(day_ahead=None).engine.desk.dump()


@pytest.mark.parametrize(
    ("minute", "events"),
    [(10, "Priced Frozen Balanced"), (60, "Priced Delivered"), (FINAL_MINUTE, "Priced Delivered Finalized")],
)
def test_a_period_first_touched_late_catches_up(new_market, minute, events):
    market = new_market(day_ahead=None).at(minute)
    market.send(Price, day_ahead_cents=4000)
    assert story(market) == events
    assert all(event.zones for event in market.events(Balanced))


def test_the_operator_may_send_a_members_reading(market):
    market.send(Meter, member="m", produced_wh=5)
    assert [(event.member, event.produced_wh) for event in market.events(Metered)] == [("m", 5)]


def test_no_day_ahead_price_means_no_balancing(new_market):
    market = new_market(day_ahead=None)
    market.offer("a", "up", 50, 10)
    market.need(5)
    balanced = market.gate()
    assert (balanced.method, balanced.zones, balanced.activations) == ("none", [], [])
    assert "no day-ahead price" in balanced.notes[0]


def test_rounds_wait_their_turn_across_a_restart_and_hold_back_delivery(market):
    market.solving = False
    market.offer("a", "up", 50, 10)
    market.need(8)
    market.at(30).need(8)
    market.at(FINAL_MINUTE).restart()
    assert list(market.engine.desk.pending) == [(market.ms(0), 0)]
    answer = solve(market.engine.desk.pending[market.ms(0), 0])
    for _ in range(2):
        market.engine.apply(0, "operator", answer)
    assert list(market.engine.desk.pending) == [(market.ms(0), 1)]
    market.restart()
    market.solving = True
    market.collect()
    assert story(market).endswith("Balanced Delivered Finalized")
    assert market.paid == {"a": (2, 50)}


def test_a_member_is_told_its_own_schedule_and_activations(market):
    market.send(Schedule, member="m", unit="1", sold_kw=5000)
    market.send(Schedule, member="m", unit="2", bought_kw=1000)
    market.offer("a", "up", 50, 10)
    market.need(3)
    market.gate()
    span = market.ms(0), market.ms(60)
    own = [OwnSchedule("m", "A", *span, 4000), Activated("m", "a", "A", *span, "up", 3000, 5000)]
    assert market.engine.desk.own_state("m") == own == market.events(OwnSchedule | Activated)[1:]
    assert market.engine.desk.own_state("other") == market.at(60).engine.desk.own_state("m") == []


def test_the_solver_is_not_loaded_until_it_is_needed():
    code = "import sys, lastgate.clearing._stepping; assert not {'numpy', 'ortools'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
