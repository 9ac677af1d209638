import pytest

from feeds import (
    DELIVERED,
    END,
    HOUR,
    START,
    activation,
    balanced,
    forecast,
    metered,
    opened,
    priced,
    right,
    scheduled,
    traded,
)  # fmt: skip
from lastgate.clearing._events import Delivered, Reserved, RightPassed
from lastgate.exchange._vocabulary.events import Admitted
from lastgate.exchange._vocabulary.rules import Member
from lastgate.exchange._vocabulary.units import QUARTER_MS


@pytest.mark.parametrize(
    ("rule", "balancing", "produced", "expected"),
    [
        ("two-price", 65, 12, "400.00 80.00"),
        ("two-price", 65, 8, "400.00 -130.00"),
        ("two-price", 25, 12, "400.00 50.00"),
        ("two-price", 25, 8, "400.00 -80.00"),
        ("two-price", -5, 12, "400.00 -10.00"),
        ("one-price", 65, 12, "400.00 130.00"),
        ("one-price", 25, 8, "400.00 -50.00"),
        ("real-time", 65, 8, "650.00 -130.00"),
    ],
)
def test_each_rule_prices_long_and_short(settled, rule, balancing, produced, expected):
    feed = opened(), priced(40, balancing), scheduled("m", 10), DELIVERED, metered("m", produced)
    assert settled(*feed, rule=rule).show("statement", "day_ahead imbalance", member="m") == [expected]


def test_nordic_keeps_two_balances(settled):
    results = settled(
        opened("nordic", members={"trader": Member(physical=False)}), priced(40, 65),
        scheduled("utility", 30), forecast("utility", 50, 20), scheduled("trader", -2), scheduled("mill", -9),
        balanced({"A": 65}, activation("utility", 3, 65), activation("mill", 4, 65)), DELIVERED,
        metered("utility", 60, 15), metered("mill", 0, 6), metered("trader", 99),
    )  # fmt: skip
    assert results.show("imbalances", "member balance activated_mwh imbalance_mwh price status") == [
        "mill consumption 4 -1 65.00 metered",
        "trader consumption 0 2 65.00 metered",
        "utility production 3 7 40.00 metered",
        "utility consumption 0 5 65.00 metered",
    ]


@pytest.mark.parametrize(("produced", "amount"), [(10, "0.00"), (12, "80.00"), (8, "-130.00")])
def test_under_nordic_a_producer_with_no_forecast_is_measured_from_its_position(settled, produced, amount):
    results = settled(opened("nordic"), priced(40, 65), scheduled("m", 10), DELIVERED, metered("m", produced))
    assert results.show("imbalances", "balance amount") == [f"production {amount}", "consumption 0.00"]


def test_quarters_do_not_net_and_half_a_cent_rounds_away_from_zero(settled):
    first, second = (START, START + QUARTER_MS), (START + QUARTER_MS, START + 2 * QUARTER_MS)
    results = settled(
        opened(period_minutes=15), priced(40), priced(None, -10.01, span=first), scheduled("m", 10),
        Delivered(END, first[0]), Delivered(END, second[0]),
        metered("m", 3, span=first), metered("m", 2, span=second),
    )  # fmt: skip
    assert results.show("imbalances", "imbalance_mwh amount") == ["0.5 -5.01", "-0.5 -20.00"]


def test_an_undelivered_activation_is_an_imbalance_for_the_time_that_it_ran(settled):
    five_minutes = activation("m", 12, 90, span=(END - 300_000, END))
    results = settled(opened(), priced(40), balanced({"A": 90}, five_minutes), DELIVERED, metered("m", 0.25))
    assert results.show("imbalances", "activated_mwh imbalance_mwh amount") == ["1 -0.75 -67.50"]
    assert results.show("activations", "mw mwh amount") == ["12 1 90.00"]


def test_there_is_no_imbalance_before_delivery(settled):
    results = settled(opened(), priced(40), scheduled("m", 10), forecast("m", 3), traded("m", "n", 30, 2))
    assert results.rows("imbalances") == results.rows("balancing") == []
    assert results.show("statement", "day_ahead intraday imbalance", member="m") == ["400.00 -60.00 0.00"]


def test_a_zone_with_no_day_ahead_price_is_not_settled_until_it_has_one(settled):
    feed = opened(), priced(40), metered("m", 1, zone="B"), DELIVERED
    results = settled(*feed)
    assert results.rows("imbalances") == []
    assert results.notes == [
        "2024-01-30T17:00:00Z in B: No day-ahead price, so neither balanced nor settled for imbalance."
    ]
    results = settled(*feed, priced(50, zone="B", at=END))
    assert (results.show("imbalances", "amount"), results.notes) == (["50.00"], [])


def test_a_published_price_replaces_the_cleared_one_but_no_offer_gets_less_than_it_asked(settled):
    taken = activation("a", 1, 70, 50), activation("b", 1, 70), activation("c", 1, 70, special=True)
    feed = opened(), priced(40), balanced({"A": 70}, *taken), DELIVERED
    results = settled(*feed, priced(None, 60, at=END))
    assert results.show("balancing", "balancing_price price_source") == ["60.00 published"]
    assert results.show("activations", "price") == ["60.00", "70.00", "70.00"]
    assert settled(*feed, priced(None, 80)).show("activations", "price") == ["80.00", "80.00", "70.00"]


def test_a_published_price_reaches_a_block_above_the_cleared_price_but_not_another_round(settled):
    taken = activation("a", 1, 50), activation("block", 1, 90, margin=50), activation("down", -1, 30)
    results = settled(opened(), priced(40, 100), balanced({"A": 50}, *taken), DELIVERED)
    assert results.show("activations", "price") == ["100.00", "100.00", "30.00"]


def test_a_period_with_no_activation_follows_a_corrected_day_ahead_price(settled):
    results = settled(opened(), priced(40), balanced({"A": 40}), DELIVERED, priced(45, at=END))
    assert results.show("balancing", "balancing_price price_source") == ["45.00 day-ahead"]


@pytest.mark.parametrize(
    ("produced", "expected"),
    [(9, "-1 -30.00 -30.00"), (5, "-3 -95.00 -295.00"), (11, "1 20.00 20.00"), (14, "1.5 30.00 130.00")],
)
def test_a_deviation_within_rights_settles_at_their_prices_best_first(settled, produced, expected):
    rights = (
        right("m", "down", 1, 35, name="dear"),
        right("m", "down", 2, 30),
        right("m", "up", 1.5, 20, name="up"),
    )
    results = settled(
        opened(), priced(40, 100), scheduled("m", 10), *rights, DELIVERED, metered("m", produced)
    )
    assert results.show("imbalances", "right_mwh right_amount amount") == [expected]


@pytest.mark.parametrize(
    ("planned", "expected"),
    [
        (12, ["-4 -320.00", "0 0.00"]),  # the forecast was wrong
        (7, ["0 0.00", "-4 -320.00"]),  # it was right, and the shortfall was not bought back
        (9, ["-2 -110.00", "-2 -210.00"]),
        (0, ["0 280.00", "-4 -1020.00"]),  # production is long, yet the member is short
    ],
)
def test_under_nordic_a_right_covers_the_net_deviation(settled, planned, expected):
    rights = right("m", "down", 4, 55), right("m", "up", 4, 20, name="up")
    feed = opened("nordic"), priced(40, 100), scheduled("m", 12), forecast("m", planned), *rights
    assert settled(*feed, DELIVERED, metered("m", 7)).show("imbalances", "right_mwh amount") == expected


def test_a_passed_right_shields_its_buyer_who_pays_for_it(settled):
    results = settled(
        opened(), priced(40, 100), right("a", "down", 2, 30, nominal=1.5, capacity=8),
        RightPassed(0, "A", *HOUR, "r", "a", "b", 500), DELIVERED, metered("a", 0, 2), metered("b", 0, 2),
    )  # fmt: skip
    assert results.show("statement", "member imbalance reserves total") == [
        "a -200.00 5.00 -195.00",
        "b -60.00 -17.00 -77.00",
        "operator 260.00 12.00 272.00",
    ]


def test_a_revoked_right_costs_and_shields_nothing(settled):
    rights = right("m", "down", 2, 30, 2, 8), right("m", "down", 0, 30, 2, 8)
    results = settled(opened(), priced(40, 100), *rights, DELIVERED, metered("m", 0, 1))
    assert results.show("statement", "imbalance reserves", member="m") == ["-100.00 0.00"]


def test_reserve_capacity_is_paid_once_for_the_time_that_it_is_held(settled):
    first = Reserved(0, "A", *HOUR, "m", "spin", "up", 99_000, 300)
    replaced = Reserved(0, "B", START, START + QUARTER_MS, "m", "spin", "up", 52_670, 300)
    results = settled(opened(), first, replaced)
    assert results.show("reserve_payments", "zone item paid_mw amount") == ["B reserve_capacity 52.67 39.50"]
    assert results.operator() == {"reserves": "-39.50"}


def test_a_reserve_given_by_the_quarter_is_paid_for_every_quarter(settled):
    quarters = [(START + n * QUARTER_MS, START + (n + 1) * QUARTER_MS) for n in range(4)]
    given = [(HOUR, 8000), (quarters[1], 4000), (quarters[2], 0), (quarters[3], 12_000)]
    results = settled(opened(), *(Reserved(0, "A", *span, "m", "spin", "up", kw, 300) for span, kw in given))
    assert results.show("reserve_payments", "paid_mw amount") == ["8 6.00", "4 3.00", "12 9.00"]


def test_a_micro_generator_is_never_charged(settled):
    results = settled(
        opened(), Admitted(0, "roof", Member(micro=True)), priced(40, 100), scheduled("roof", 0.01),
        DELIVERED, metered("roof", 0),
    )  # fmt: skip
    assert results.show("imbalances", "imbalance_mwh amount") == ["-0.01 0.00"]
    assert results.operator()["micro_imbalance"] == "-1.00"


def test_new_settings_leave_past_periods_alone(settled):
    feed = opened(), priced(40), scheduled("m", 1), DELIVERED, Admitted(END, "m", Member(physical=False))
    assert settled(*feed).show("imbalances", "imbalance_mwh status") == ["0 estimated"]
