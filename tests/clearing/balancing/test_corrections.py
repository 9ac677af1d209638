"""What format 2 corrected. Each test also holds format 1 to what its members were told."""

import random

import pytest

from lastgate.clearing._commands import Forecast, Offer, Price, Schedule, Special
from lastgate.clearing._events import Balanced
from lastgate.exchange._vocabulary.commands import Order, Upgrade
from lastgate.exchange._vocabulary.rules import OPERATOR


def in_format(market, format):
    market.engine.apply(0, OPERATOR, Upgrade("", format))
    return market


def zone(market, name="A"):
    [found] = [each for each in market.last.zones if each.zone == name]
    return tuple(kw / 1000 for kw in (found.need_kw, found.up_kw, found.down_kw, found.uncovered_kw))


@pytest.mark.parametrize(
    ("schedules", "forecasts", "needs"),
    [
        ({"gas": 100, "wind": 20}, [("wind", 15)], (105, 5)),
        ({"": 100, "wind": 20}, [("wind", 15)], (105, 5)),
        ({"": 120}, [("wind", 15), ("gas", 100)], (5, 5)),
        ({"gas": 100, "wind": 20}, [("", 115)], (5, 5)),
        ({"gas": 100, "wind": 20}, [("wind", 10), ("", 115)], (-5, 5)),
        ({"gas": 100, "wind": 20}, [("", 90), ("wind", 15)], (15, 5)),
        ({"gas": 100, "wind": 20}, [("wind", 10, (0, 30))], (55, 5)),
    ],
)
def test_a_unit_with_no_forecast_counts_at_its_schedule(new_market, schedules, forecasts, needs):
    for format, need in enumerate(needs, 1):
        market = in_format(new_market(), format)
        for unit, mw in schedules.items():
            market.send(Schedule, member="m", unit=unit, sold_kw=mw * 1000)
        for unit, mw, *minutes in forecasts:
            market.send(Forecast, "m", *minutes, unit=unit, production_kw=mw * 1000)
        market.gate()
        assert zone(market)[0] == need


def left_short(market):
    market.offer("u", "up", 70, 20)
    market.offer("d", "down", 30, 20, zone=list(market.rules.zones)[-1])
    market.need(25)
    return market.at(-30)


@pytest.mark.parametrize(
    ("format", "further", "expected"),
    [(1, -5, (20, 20, 5, 5)), (2, -5, (20, 20, 0, 0)), (2, -2, (23, 20, 0, 3)), (2, -8, (17, 20, 3, 0))],
)
def test_a_further_need_first_meets_what_is_uncovered(new_market, format, further, expected):
    market = left_short(in_format(new_market(), 1))
    in_format(market, format).restart()
    market.need(further)
    assert (zone(market), market.prices) == (expected, {"A": 70})


def test_a_neighbours_further_need_meets_it_as_far_as_the_border_allows(new_market):
    market = new_market("AB")
    market.capacity("B", "A", 3)
    left_short(market).need(-5, zone="B")
    assert (zone(market), zone(market, "B"), market.paid) == ((25, 20, 0, 2), (-5, 0, 2, 0), {"d": (2, 30)})


def test_a_further_need_meets_it_only_while_it_lasts(market):
    market.offer("d", "down", 30, 20)
    market.at(-30).need(4, minutes=(15, 30))
    market.need(-4)
    runs = [(a.start_ms, a.end_ms) for each in market.events(Balanced) for a in each.activations]
    assert runs == [(market.ms(0), market.ms(15)), (market.ms(30), market.ms(60))]
    assert zone(market) == (-3, 0, 3, 0)


def test_a_shortage_that_is_carried_over_counts_once_towards_the_price(new_market):
    market = new_market("AB", scarcity_cents=500_000)
    market.offer("d", "down", 30, 20)
    market.need(2)
    market.at(-30)
    for _ in range(5):
        market.need(1, zone="B")
    market.need(-9)
    assert (zone(market), market.prices) == ((-7, 0, 7, 0), {"A": 30, "B": 5000})


@pytest.mark.parametrize("seed", range(8))
def test_a_zone_is_never_regulated_against_what_it_lacks(market, seed):
    chance = random.Random(seed)
    market.offer("u", "up", 70, 6)
    market.offer("d", "down", 30, 1000)
    market.at(-30)
    needs = [(chance.randint(-9, 14), sorted(chance.sample(range(0, 61, 10), 2))) for _ in range(8)]
    lacking = dict.fromkeys(range(0, 60, 10), 0)
    for mw, minutes in needs:
        market.feed.clear()
        market.need(mw, minutes=minutes)
        for minute in range(*minutes, 10):
            taken = [a for each in market.events(Balanced) for a in each.activations]
            taken = [a for a in taken if a.start_ms <= market.ms(minute) < a.end_ms]
            lacking[minute] += mw * 1000 - sum(a.kw if a.direction == "up" else -a.kw for a in taken)
            assert lacking[minute] >= 0
            assert not lacking[minute] or all(a.direction == "up" for a in taken)
    assert abs(zone(market)[3] - sum(lacking.values()) / 6000) < 0.001


@pytest.mark.parametrize(("sign", "direction"), [(1, "up"), (-1, "down")])
@pytest.mark.parametrize(("first", "second", "scarce"), [(50, 50, "ABC"), (50, 20, "AB"), (20, 50, "A")])
def test_a_scarcity_price_reaches_as_far_as_a_zone_could_help(
    new_market, sign, direction, first, second, scarce
):
    market = new_market("ABCD", scarcity_cents=500_000)
    for ends, mw in ("BA", first), ("CB", second), ("AD", 99):
        market.capacity(*ends[::sign], mw)
    market.offer("o", direction, 40 + sign * 30, 20, zone="C")
    market.need(sign * 30)
    market.gate()
    assert "".join(name for name, price in market.prices.items() if price == sign * 5000) == scarce


@pytest.mark.parametrize(("limit", "scarce"), [(100, "ABC"), (10, "A")])
def test_on_lines_one_full_line_in_a_loop_stops_it(new_market, limit, scarce):
    lines = ("B", "A", 1, limit), ("B", "C", 1, 100), ("C", "A", 1, 100), ("D", "E", 1, 100)
    market = new_market("ABCDE", lines, scarcity_cents=500_000)
    market.offer("o", "up", 70, 20, zone="B")
    market.need(30)
    market.gate()
    assert "".join(name for name, price in market.prices.items() if price == 5000) == scarce


@pytest.mark.parametrize(("format", "price", "passed_over"), [(1, 5, {"whole": "indivisible"}), (2, 40, {})])
def test_an_island_keeps_its_day_ahead_price(new_market, format, price, passed_over):
    market = in_format(new_market("AB", offer_bounds="none"), format)
    market.offer("u", "up", 50, 10)
    market.offer("cheap", "up", 5, 10, zone="B")
    market.offer("whole", "up", 4, 10, zone="B", min_kw=10_000)
    market.need(1)
    market.gate()
    assert (market.prices, market.passed_over) == ({"A": 50, "B": price}, passed_over)


@pytest.mark.parametrize(("format", "reason"), [(1, None), (2, "bad_price")])
def test_a_quantity_offer_needs_the_stages(new_market, format, reason):
    assert in_format(new_market(), format).offer("q", "down", 0, 10, stage="quantity") == reason


def test_only_a_quantity_offer_has_no_price_even_when_it_is_picked(new_market):
    market = new_market(stages=True, day_ahead=None)
    assert market.send(Offer, "m", offer="q", direction="up", kw=5000) == "malformed"
    assert market.send(Offer, "m", offer="q", direction="up", kw=5000, stage="quantity") is None
    assert market.send(Special, member="m", offer="q") == "bad_price"
    market.send(Price, day_ahead_cents=4000)
    market.send(Special, member="m", offer="q")
    market.gate()
    assert market.paid == {"q": (5, 40)}


@pytest.mark.parametrize(
    ("contract", "reasons"),
    [
        ("PH-20241027-01_PH-20241027-24", ("unknown_contract", None)),
        ("PH-20241027-01_PH-20241028-01", ("unknown_contract", "unknown_contract")),
        ("PH-20240331-01_PH-20240331-24", (None, None)),
        ("PH-20240331-01_PH-20240401-01", (None, "unknown_contract")),
        ("PH-20240330-03_PH-20240331-02", (None, None)),
    ],
)
def test_a_blocks_length_counts_by_the_local_clock(new_market, contract, reasons):
    for format, reason in enumerate(reasons, 1):
        market = in_format(new_market(day_ahead=None), format)
        market.engine.clock.advance(market.engine.calendar.span(contract)[0] - 2 * 3_600_000)
        assert market.apply("m", Order("o", "A", contract, "sell", 5000, 1000)) == reason
        in_format(market, 2).restart()
        assert market.apply("m", Order("p", "A", contract, "sell", 5000, 1000)) in (reason, reasons[1])
        assert ("o" in market.engine.exchange.accounts["m"].orders) == (reason is None)


@pytest.mark.parametrize(
    ("setting", "bid_mw", "paid"), [("day-ahead", 5, 40), ("system", 5, 60), ("system", 0, 40)]
)
def test_the_second_stage_is_paid_the_price_that_the_setting_names(new_market, setting, bid_mw, paid):
    market = new_market(stages=True, quantity_price=setting)
    market.offer("b", "up", 60, bid_mw)
    market.offer("q", "up", 0, 10, stage="quantity")
    market.need(bid_mw + 2)
    market.gate()
    assert (market.paid["q"], market.prices) == ((2, paid), {"A": 60 if bid_mw else 40})


def test_the_system_price_is_the_zones_last_one(new_market):
    market = new_market("AB", stages=True, quantity_price="system")
    market.offer("up", "up", 60, 50)
    market.offer("down", "down", 25, 1)
    market.offer("q", "down", 0, 10, stage="quantity")
    market.offer("elsewhere", "up", 90, 10, zone="B")
    market.need(20)
    market.at(-30).send(Special, member="m", offer="q", kw=1000)
    assert market.paid == {"q": (1, 60)}
    market.need(-3)
    assert market.paid == {"down": (1, 25), "q": (2, 25)}
    market.need(1, zone="B")
    market.restart()
    market.need(-1)
    assert market.paid == {"q": (1, 25)}
