"""What is read as written, with a warning."""

import pytest

from lastgate.tools._folder import load
from support import market_folder

ZONES = "[zones.A]\n[zones.B]\n"
BORDER = ZONES + '[[borders]]\nzones = ["A", "B"]\ngate_minutes = {}\n'
METERS = "member,zone,unit,start,produced_mwh,consumed_mwh\n"
HOURS = [f"2024-01-30T{hour}:00" for hour in (17, 18, 19)]


def warnings(path, toml=ZONES, **tables):
    return [text.removeprefix(f"{path}/") for text in load(market_folder(path, toml, **tables)).warnings]


@pytest.mark.parametrize("text", ["", "zone,start,mw\n", "zone,start,mw\n,,\n# soon\n"])
def test_an_empty_table(tmp_path, text):
    assert warnings(tmp_path, needs=text) == ["needs.csv: it has no rows"]


def test_a_price_beyond_the_limit(tmp_path):
    rows = "".join(f"A,{hour},50,{price}\n" for hour, price in zip(HOURS, (9999, -10000, 8e7), strict=True))
    assert warnings(tmp_path, prices="zone,start,day_ahead_price,balancing_price\n" + rows) == [
        "prices.csv, line 3, column balancing_price: the price is beyond the limit of ±9999.00, "
        "and was taken as it is (and 1 more like it)"
    ]


def test_a_reading_that_lacks_a_figure_which_the_others_have(tmp_path):
    whole = f"m,A,wind,{HOURS[0]},5,\nm,A,pump,{HOURS[0]},,2\nm,A,wind,{HOURS[1]},0,0\n"
    assert warnings(tmp_path, meters=METERS + whole) == []
    (warning,) = warnings(tmp_path, meters=f"{METERS}m,A,wind,{HOURS[2]},,0\n{whole}")
    assert warning.startswith("meters.csv, line 2, column produced_mwh: the cell is empty and counts as zero")


def test_a_border_gate_that_the_balancing_gate_overrides(tmp_path):
    assert warnings(tmp_path, BORDER.format(45)) == []
    (warning,) = warnings(tmp_path, BORDER.format(30))
    assert warning.startswith("market.toml, line 5: the border A–B closes at the balancing gate, 45 minutes")


def test_hours_with_no_end_in_a_market_of_quarters(tmp_path):
    needs = "zone,start,mw\n" + "".join(f"A,{hour},5\n" for hour in HOURS)
    assert warnings(tmp_path, needs=needs) == []
    (warning,) = warnings(tmp_path, "period_minutes = 15\n" + ZONES, needs=needs)
    assert "an hour apart, but each lasts one period of 15 minutes" in warning
