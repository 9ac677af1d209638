"""Published long and short prices replace those that the rule would give."""

import pytest

from feeds import DELIVERED, END, FINALIZED, HOUR, START, forecast, metered, opened, priced, scheduled
from lastgate.clearing._events import Priced
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS
from lastgate.tools._replay.run import replay
from lastgate.tools._results.explain import explanation
from support import market_folder

BOTH_SIDES = (
    scheduled("long", 10),
    scheduled("short", 10),
    DELIVERED,
    metered("long", 12),
    metered("short", 7),
)


def sides(long, short, span=HOUR, at=0):
    return Priced(at, "A", *span, None, None, long and long * 100, short and short * 100)


@pytest.mark.parametrize(
    ("rule", "published", "expected"),
    [
        ("two-price", (55, 70), ["110.00", "-210.00"]),
        ("one-price", (55, 70), ["110.00", "-210.00"]),
        ("two-price", (None, 70), ["80.00", "-210.00"]),
        ("one-price", (0, None), ["0.00", "-195.00"]),
        ("two-price", (90, -10), ["180.00", "30.00"]),
    ],
)
def test_each_side_is_settled_at_its_own_price(settled, rule, published, expected):
    results = settled(opened(rule), priced(40, 65), sides(*published), *BOTH_SIDES)
    assert results.show("imbalances", "amount") == expected
    assert "rounding" not in results.operator()


@pytest.mark.parametrize(("balancing", "price"), [(65, "65.00"), (None, "70.00")])
def test_nordic_consumption_keeps_a_published_balancing_price(settled, balancing, price):
    feed = priced(40, balancing), sides(55, 70), scheduled("m", 5), forecast("m", 10, 5), DELIVERED
    results = settled(opened("nordic"), *feed, metered("m", 9, 6))
    assert results.show("imbalances", "balance price") == ["production 70.00", f"consumption {price}"]


def test_finer_prices_average_and_late_ones_correct(settled):
    half, late = START + HOUR_MS // 2, END + 20 * DAY_MS
    halves = sides(50, 60, (START, half)), sides(30, 80, (half, END))
    results = settled(opened(), priced(40), *halves, *BOTH_SIDES, FINALIZED, sides(None, 100, at=late))
    assert results.show("imbalances", "final_amount amount") == ["80.00 80.00", "-210.00 -300.00"]
    assert results.show("balancing", "long_price short_price short_source") == ["40.00 100.00 published"]


def test_a_folder_gives_them_and_explain_names_them(tmp_path):
    start = "2024-01-30T12:00Z"
    folder = market_folder(
        tmp_path / "market",
        prices=f"zone,start,day_ahead_price,long_price,short_price\nA,{start},40,,\nA,{start},,31,77\n",
        meters=f"member,zone,start,consumed_mwh\nalice,A,{start},2\n",
    )
    assert replay(folder, tmp_path / "out") == []
    text = "\n".join(explanation(tmp_path / "out", "alice", start))
    assert "Long price 31.00, as published" in text
    assert "short pays the published short price\n      -2 MWh at 77.00: -154.00" in text


def test_a_column_that_only_resembles_them_is_passed_over_as_before(tmp_path):
    prices = "zone,start,day_ahead_price,spot_price\nA,2024-01-30T12:00Z,40,41\n"
    [warning] = replay(market_folder(tmp_path / "market", prices=prices), tmp_path / "out")
    assert "columns not read" in warning
