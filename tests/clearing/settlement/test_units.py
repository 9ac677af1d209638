"""Members of whose units only some have a forecast or a reading, and the plan that `nordic` infers."""

import pytest

from feeds import DELIVERED, END, START, activation, balanced, forecast, metered, opened, priced, scheduled
from lastgate.clearing._events import Flow
from lastgate.exchange._vocabulary.units import HOUR_MS

FIRST_HALF = START, START + HOUR_MS // 2
UNITS = scheduled("m", 100, unit="gas"), scheduled("m", 20, unit="wind"), scheduled("m", -30, unit="mill")
GAS, WIND, MILL = (
    metered("m", 100, unit="gas"),
    metered("m", 15, unit="wind"),
    metered("m", 0, 30, unit="mill"),
)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ([forecast("m", 15, unit="wind")], "85 estimated"),
        ([forecast("m", 15, unit="wind"), forecast("m", 80)], "80 estimated"),
        ([forecast("m", 80), forecast("m", 15, unit="wind")], "85 estimated"),
        ([forecast("m", 80), WIND], "85 estimated"),
        ([forecast("m", 15, unit="wind"), metered("m", 98, unit="gas")], "83 estimated"),
        ([GAS, WIND, MILL, metered("m", 84)], "84 metered"),
        ([metered("m", 84), GAS, WIND, MILL], "85 metered"),
        ([GAS, metered("m", 84), WIND], "85 estimated"),
        ([GAS, WIND, MILL, metered("m", 40, span=FIRST_HALF)], "82.5 metered"),
    ],
)
def test_each_unit_counts_once(settled, inputs, expected):
    results = settled(opened(), priced(40), *UNITS, *inputs, DELIVERED)
    assert results.show("imbalances", "metered_mwh status") == [expected]


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ([*UNITS, forecast("m", 15, unit="wind")], ["0", "-5"]),
        ([*UNITS, forecast("m", 15, unit="wind"), GAS, WIND, MILL], ["0", "-5"]),
        ([*UNITS, forecast("m", 20, unit="wind"), GAS, WIND, MILL], ["-5", "0"]),
        ([scheduled("m", 10), forecast("m", 10, span=FIRST_HALF), metered("m", 10)], ["0", "0"]),
        ([scheduled("m", 4), forecast("m", 104, 100, span=(FIRST_HALF[1], END))], ["0", "0"]),
        ([scheduled("m", 70), metered("m", 100, 30)], ["0", "0"]),
        ([scheduled("m", 70), metered("m", 90, 30)], ["0", "-10"]),
        ([scheduled("m", 70), balanced({}, activation("m", -10, 30)), metered("m", 90, 30)], ["0", "0"]),
        ([scheduled("m", 70), balanced({}, activation("m", 10, 50)), metered("m", 110, 30)], ["0", "0"]),
        ([scheduled("m", 50), metered("m", 0)], ["-50", "0"]),
        ([scheduled("m", -50), balanced({}, activation("m", -10, 30)), metered("m", 0, 65)], ["-5"]),
    ],
)
def test_nordic_plans_what_has_no_forecast(settled, inputs, expected):
    results = settled(opened("nordic"), priced(40), *inputs, DELIVERED)
    assert results.show("imbalances", "imbalance_mwh") == expected


def test_rent_is_rounded_once(settled):
    flow = Flow("A", "B", 0, 0, 1, 1, balancing_kw_ms=HOUR_MS // 2 - 1)  # just short of half a cent's worth
    results = settled(opened(), priced(40), priced(40, zone="B"), balanced({"A": 50, "B": 60}, flows=[flow]))
    assert results.show("flows", "congestion_rent") == ["0.00"]
