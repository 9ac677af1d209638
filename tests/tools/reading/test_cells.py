from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastgate.tools._folder.writer import cell, write_csv
from lastgate.tools._reading.cells import MONEY, Column, Id, Text, tidy
from lastgate.tools._reading.faults import Findings, Unreadable
from lastgate.tools._reading.numbers import Numbers, in_ticks
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.table import Table
from lastgate.tools._reading.times import Times
from support import at

DANISH = Style("Europe/Copenhagen", currency="EUR")


@pytest.mark.parametrize(
    ("text", "delimiter", "others", "value"),
    [
        ("1.234", ",", [], "1.234"),
        ("1.234", ",", ["45,1"], "1234"),
        ("1.234", ";", ["0.125"], "1.234"),
        ("1,234", ";", ["1.234.567"], "1.234"),
        ("1,234", ",", ["45.1"], "1234"),
        ("1'234.5", ";", [], "1234.5"),
        ("−5", ",", [], "-5"),
        ("(5.5)", ",", [], "-5.5"),
        ("5-", ",", [], "-5"),
        ("45,-", ";", [], "45"),
        ("1.234,– €", ";", [], "1234"),
        ("-45.--", ";", [], "-45"),
        (".5", ",", [], "0.5"),
        ("1,5E+3", ";", [], "1500"),
        ("-€ 45,10", ";", [], "-45.1"),
        ("45.1 EUR/MWh", ",", [], "45.1"),
    ],
)
def test_numbers(text, delimiter, others, value):
    assert Numbers(DANISH, delimiter, lambda: others).read(text, MONEY) == Decimal(value)


@pytest.mark.parametrize("text", ["inf", "1_000", "12,34,5", "1.2.3", "--5", ".", "5 kW", "$5", "1e999", "٣"])
def test_what_is_no_number(text):
    with pytest.raises(Unreadable):
        Numbers(DANISH, ",", tuple).read(text, MONEY)


@pytest.mark.parametrize(
    ("text", "delimiter", "others"),
    [("1,234", ",", []), ("1.234", ";", ["5", "2.500"]), ("1.234", ",", ["1,5", "2.5"])],
)
def test_a_number_that_nothing_settles(text, delimiter, others):
    with pytest.raises(Unreadable, match=r"may be 1\.2340 or 1234.*decimal"):
        Numbers(DANISH, delimiter, lambda: others).read(text)


def test_float_noise_is_on_the_tick_and_a_real_digit_is_not():
    ticks = [
        in_ticks(Decimal(n), 2) for n in ("45.10000000000001", "45.099999999999994", "45.100001", "5e-17")
    ]
    assert ticks == [4510, 4510, None, 0]


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2024-01-30 18.30", "17:30"),
        ("20240130T183000Z", "18:30"),
        ("Jan 30, 2024 6:30 PM", "17:30"),
        ("30-Jan-24 18:30", "17:30"),
        ("30.1.2024 kl. 18.30", "17:30"),
        ("1/30/2024 12:05 am", "2024-01-29T23:05Z"),
        ("29.01.2024 24:00", "2024-01-29T23:00Z"),
        ("2024-01-30", "2024-01-29T23:00Z"),
        ("2024-01-30 18:30:00.1234567 UTC", "18:30:00.123"),
        ("45321.75", "17:00"),
        ("1706601600123", "08:00:00.123"),
        ("04/04/2024 12:00", "2024-04-04T10:00Z"),
        ("03.04.2024 12:00", "2024-04-03T10:00Z"),
        ("2024-10-27 02:30 CEST", "2024-10-27T00:30Z"),
        ("2024-10-27 02:30 CET", "2024-10-27T01:30Z"),
    ],
)
def test_times(text, utc):
    assert Times(DANISH).read(text) == at(utc)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("03/04/2024 18:00", "day or its month first.*day-first"),
        ("24-01-30 18:00", "start or end with its year"),
        ("2024-10-27T02:30", r"comes twice.*\+02:00 for the first or \+01:00"),
        ("2024-03-31T02:30", "skips that hour"),
        ("2024-07-01 12:00 CET", "give an offset"),
        ("2024-02-30T10:00", "not a time"),
        ("18:00", "not a time"),
        ("1899-12-30T00:00Z", "between 1970 and 2200"),
    ],
)
def test_times_that_are_refused(text, message):
    with pytest.raises(Unreadable, match=message):
        Times(DANISH).read(text)


def test_a_spreadsheet_runs_nothing_that_was_written():
    assert [cell(text) for text in ("=1+1", " @x", "-x", "-4.5")] == ["'=1+1", "'@x", "'-x", "-4.5"]


NAMES = st.text(" =+-@'\",;#\t\naø1", min_size=1).map(tidy).filter(bool)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(NAMES, NAMES), min_size=1, max_size=4))
def test_written_text_reads_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_csv(path, ["member", "id"], rows)
    table = Table(Source(path), [Column("member", Text()), Column("id", Id())], Style(), Findings())
    assert [row for block in table.blocks() for row in zip(*block.columns.values(), strict=True)] == rows
