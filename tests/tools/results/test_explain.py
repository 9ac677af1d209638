from decimal import Decimal

import pytest

from feeds import (
    DELIVERED,
    END,
    FINALIZED,
    HOUR,
    START,
    Written,
    activation,
    balanced,
    metered,
    opened,
    priced,
    right,
    scheduled,
    simulated_feed,
    traded,
)  # fmt: skip
from lastgate.clearing._events import Reserved
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Fees
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS
from lastgate.tools._cli.explain import explain
from lastgate.tools._results.explain import explanation


def words(lines):
    return [" ".join(line.split()) for line in lines if line]


def test_every_floor_is_explained(tmp_path, capsys):
    cleared = balanced({"A": 90}, activation("=wind", 1, 90, 80))
    cleared.zones[0].set_by = "gas", "peak"
    Written(tmp_path, [
        opened(settlement={"fees": Fees(traded_micros=100_000)}), priced(72), scheduled("=wind", 42.3),
        right("=wind", "down", 2, 30, 2, 8), Reserved(0, "A", *HOUR, "=wind", "spin", "up", 1000, 300),
        traded("=wind", "hydro", 32, 4), traded("hydro", "=wind", 10, 1, (START - HOUR_MS, END), 2), cleared,
        DELIVERED, metered("=wind", 30), FINALIZED, metered("=wind", 31, at=END + 20 * DAY_MS),
    ])  # fmt: skip
    explain(tmp_path, member="=wind", start="2024-01-30T18:20")
    assert words(capsys.readouterr().out.splitlines()) == [
        "=wind, 2024-01-30 18:00 to 19:00 Europe/Copenhagen (2024-01-30T17:00:00Z)",
        "In EUR, under the two-price rule. Positive is received.",
        "Zone A",
        "Day-ahead price 72.00",
        "Balancing price 90.00, set by the offer peak of gas",
        "Need 0 MW: 0 up, 0 down, 0 uncovered",
        "Day-ahead 3,045.60",
        "sold 42.3 MWh at the day-ahead price of 72.00",
        "Intraday -128.00",
        f"13:00 bought 4 MW of C{START}-{END} at 32.00 (order b1): -128.00",
        f"13:00 sold 1 MW of C{START - HOUR_MS}-{END} at 10.00 (order s2): 20.00, "
        "booked in the period from 17:00",
        "Balancing 90.00",
        "offer o asked 80.00: 1 MW up from 18:00 to 19:00",
        "1 MWh at 90.00: 90.00",
        "Imbalance -717.00",
        "19:00 reading: 30 MWh produced, 0 consumed (replaced)",
        "2024-02-19 19:00 reading: 31 MWh produced, 0 consumed",
        "position: 42.3 day-ahead + (-3) intraday = 39.3 MWh",
        "31 metered - 39.3 position - 1 activated = -9.3 MWh",
        "-2 MWh within rights, at their prices: -60.00",
        "short pays the higher of the balancing and day-ahead prices",
        "-7.3 MWh at 90.00: -657.00",
        "booked as final: -807.00",
        "2024-02-19 19:00 corrected by +90.00",
        "Reserves and rights -13.00",
        "reserve spin, up: 1 MW at 3.00 per MW and hour: 3.00",
        "right r to be 2 MW short at 30.00",
        "nominal flexibility of 2 MW at 8.00 per MW and hour: -16.00",
        "Fees -0.50",
        "0.1 per MWh traded intraday: -0.50",
        "Total, final and corrected 2,277.10",
    ]


@pytest.mark.parametrize("rule", ["two-price", "nordic", "real-time"])
def test_the_periods_explained_add_up_to_the_statement(tmp_path, rule):
    results = Written(tmp_path, simulated_feed(3, opened(rule).rules))
    for member in ("a", "b", "operator"):
        starts = set(results.show("ledger", "start", member=member))
        totals = [explanation(tmp_path, member, start)[-1].split()[-1].replace(",", "") for start in starts]
        assert [str(sum(map(Decimal, totals)))] == results.show("statement", "total", member=member)


@pytest.mark.parametrize(
    ("folder", "member", "start", "message"),
    [
        ("", "wnid", "2024-01-30T18:00", "did you mean wind"),
        ("", "wind", "teatime", "--start: .* is not a time"),
        ("", "wind", "2024-01-31T18:00", "nothing in the period .* runs from 2024-01-30T17:00:00Z"),
        ("nowhere", "wind", "2024-01-30T18:00", "give a folder that `lastgate replay`"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, folder, member, start, message):
    Written(tmp_path, [opened(), priced(1), scheduled("wind", 1)])
    with pytest.raises(BadInput, match=message):
        explanation(tmp_path / folder, member, start)
