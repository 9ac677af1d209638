import pytest

from feeds import (
    DELIVERED,
    END,
    START,
    activation,
    balanced,
    forecast,
    metered,
    opened,
    priced,
    scheduled,
    traded,
)  # fmt: skip
from lastgate.clearing._events import Delivered, Frozen, ListedOffer
from lastgate.exchange._vocabulary.units import HOUR_MS, QUARTER_MS

FIRST_HALF, SECOND_HALF = (START, START + HOUR_MS // 2), (START + HOUR_MS // 2, END)
UP = balanced({"A": 50}, activation("m", 2, 50))


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ([], "10 0 estimated"),
        ([UP], "12 0 estimated"),
        ([forecast("m", 9), forecast("m", 7, 1), UP], "8 -4 estimated"),
        ([forecast("m", 4, span=FIRST_HALF)], "7 -3 estimated"),
        ([forecast("m", 3, unit="a"), forecast("m", 4, unit="b")], "7 -3 estimated"),
        ([metered("m", 1, span=FIRST_HALF), UP], "7 -5 estimated"),
        ([metered("m", 1, span=FIRST_HALF), traded("m", "n", 1, 4, SECOND_HALF)], "4 -4 estimated"),
        ([metered("m", 1, span=SECOND_HALF), metered("m", 2, span=FIRST_HALF)], "3 -7 metered"),
        ([metered("m", 8), metered("m", 8)], "8 -2 metered"),
        ([metered("m", 8), metered("m", 1, span=FIRST_HALF)], "5 -5 metered"),
        ([metered("m", 1, span=FIRST_HALF), metered("m", 8)], "8 -2 metered"),
        ([metered("m", 8, unit="a"), metered("m", 0, 3, unit="b")], "5 -5 metered"),
        (
            [forecast("m", 3, unit="a"), forecast("m", 4, unit="b"), metered("m", 2, unit="a")],
            "6 -4 estimated",
        ),
        ([forecast("m", 3, unit="a"), forecast("m", 4, unit="b"), metered("m", 2)], "2 -8 metered"),
        ([scheduled("m", 2, span=FIRST_HALF), metered("m", 6)], "6 0 metered"),
    ],
)
def test_readings_and_what_stands_in_for_them(settled, inputs, expected):
    results = settled(opened(), priced(40), scheduled("m", 10), *inputs, DELIVERED)
    assert results.show("imbalances", "metered_mwh imbalance_mwh status", member="m") == [expected]


def test_a_unit_with_no_reading_is_taken_to_have_delivered_its_own_activation(settled):
    results = settled(
        opened(), priced(40), scheduled("m", 3, unit="a"), scheduled("m", 4, unit="b"),
        Frozen(0, START, [ListedOffer("m", "o", "A", "up", 5000, 2000, unit="b")]), UP, DELIVERED,
        metered("m", 3, unit="a"),
    )  # fmt: skip
    assert results.show("imbalances", "metered_mwh imbalance_mwh status") == ["9 0 estimated"]


@pytest.mark.parametrize("mw", [10, -10, 0])
def test_an_estimate_with_no_forecast_leaves_both_nordic_balances_at_zero(settled, mw):
    results = settled(opened("nordic"), priced(40), scheduled("m", mw), UP, DELIVERED)
    assert set(results.show("imbalances", "imbalance_mwh")) == {"0"}


def test_a_reading_spread_over_periods_keeps_every_watt_hour(settled):
    quarters = [Delivered(END, start_ms) for start_ms in range(START, END, QUARTER_MS)]
    results = settled(opened(period_minutes=15), priced(40), *quarters, metered("m", 0.000006))
    assert results.show("imbalances", "metered_mwh") == ["0.000002", "0.000001", "0.000002", "0.000001"]


def test_finer_prices_average_over_the_time_that_they_cover(settled):
    quarter = (START, START + QUARTER_MS)
    results = settled(opened(), priced(10, 7, span=quarter), priced(40, span=SECOND_HALF), DELIVERED)
    assert results.show("balancing", "day_ahead_price balancing_price") == ["30.00 7.00"]


def test_a_block_is_rounded_once_and_moves_the_position_of_each_period(settled):
    both = (START, END + HOUR_MS)
    feed = (
        opened(),
        priced(40, span=both),
        traded("b", "s", 0.03, 0.1, both),
        DELIVERED,
        Delivered(both[1], END),
    )
    results = settled(*feed)
    assert results.show("imbalances", "position_mwh", member="s") == ["0.1", "0.1"]
    assert results.show("statement", "intraday", member="s") == ["0.01"]
