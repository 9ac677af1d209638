from datetime import date

import pytest

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Trade
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.statistics import Statistics, Tally
from lastgate.exchange._vocabulary.units import iso, money, mw, value_cents
from support import HOUR, at


@pytest.mark.parametrize("timezone", ["Europe/Copenhagen", "Europe/London", "Asia/Kolkata", "America/Bogota"])
@pytest.mark.parametrize("day", [date(2024, 1, 30), date(2024, 3, 31), date(2024, 10, 27)])
def test_every_contract_of_a_day_is_found_by_its_name(timezone, day):
    calendar = Calendar(Rules({}, timezone))
    contracts = calendar.day(day)
    assert [calendar.named(contract.name) for contract in contracts] == contracts


def test_the_short_day_skips_an_hour_and_the_long_day_repeats_one():
    short, long = (
        [c.name for c in Calendar(Rules({})).day(day)] for day in (date(2024, 3, 31), date(2024, 10, 27))
    )
    assert (len(short), len(long)) == (23 * 7, 25 * 7)
    assert [name[-3:] for name in long if name[0] == "Q" and name[-1] == "X"] == ["09X", "10X", "11X", "12X"]


@pytest.mark.parametrize(
    "name",
    ["PH-20240331-03", "PH-20240130-03X", "PH-20240230-01", "PH-20240130-00", "PH-00010101-01",
     "PH-99991231-24", "PH-20240130-19_PH-20240130-18", "QH-20240130-01_QH-20240130-03",
     "PH-20240130-01_PH-20240131-01", "", "_"],
)  # fmt: skip
def test_what_is_no_contract_is_refused(name):
    with pytest.raises(Refusal, match="unknown_contract"):
        Calendar(Rules({})).named(name)


def test_a_block_has_one_name_whatever_it_is_called():
    assert Calendar(Rules({})).named("QH-20240130-73_QH-20240130-80").name == "PH-20240130-19_PH-20240130-20"


def test_amounts_round_halves_away_from_zero_and_print_exactly():
    assert [value_cents(price, 100, 900_000) for price in (20, -20, 19, 3333)] == [1, -1, 0, 83]
    assert (money(-5), mw(-50), mw(10_000), mw(0)) == ("-0.05", "-0.05", "10", "0")
    assert (iso(at("08:00")), iso(at("08:00") + 7)) == ("2024-01-30T08:00:00Z", "2024-01-30T08:00:00.007Z")


def test_statistics_weigh_by_volume_over_the_last_hours_of_trading():
    tape = [("12:59", 1000, 5000), ("13:00", 4000, 1000), ("15:00", 2000, 1000), ("15:59", 3000, 3000)]
    trades = [Trade(at(time), 1, HOUR, 0, 0, price, kw, *"abcdef") for time, price, kw in tape]
    expected = Statistics(HOUR, 3000, 4000, 1000, 10_000, 2000, 3000, 2750)
    assert Tally.of(HOUR, at("16:00"), trades).statistics() == expected
