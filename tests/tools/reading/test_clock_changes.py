"""Tables on the local clock, in the nights when it changes."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, QUARTER_MS, to_datetime
from lastgate.tools._folder import load
from support import at, market_folder

CLOCK = ZoneInfo("Europe/Copenhagen")
AUTUMN = at("2024-10-27T01:00Z")
ENDS = {
    "as the clock shows": lambda start_ms, step_ms: wall(start_ms + step_ms),
    "as if it never changed": lambda start_ms, step_ms: wall(start_ms, step_ms),
}


def wall(time_ms, later_ms=0):
    return f"{to_datetime(time_ms).astimezone(CLOCK) + timedelta(milliseconds=later_ms):%d.%m.%Y %H:%M}"


def needs(tmp_path, rows, header="zone,start,end,mw"):
    folder = load(market_folder(tmp_path, needs="\n".join([header, *rows, ""])))
    return [(need.zone, need.start_ms, need.end_ms) for _, need in folder.standing]


@pytest.mark.parametrize("step_ms", [HOUR_MS, QUARTER_MS])
@pytest.mark.parametrize("end", ENDS)
@pytest.mark.parametrize("order", ["by time", "by zone", "newest first"])
def test_row_order_settles_both_changes_of_several_years(tmp_path, step_ms, end, order):
    changes = (at("2023-10-29T01:00Z"), at("2024-03-31T01:00Z"), AUTUMN)
    starts = [t for change in changes for t in range(change - 8 * HOUR_MS, change + 8 * HOUR_MS, step_ms)]
    spans = [(zone, start_ms, start_ms + step_ms) for start_ms in starts for zone in "AB"]
    spans = {"by time": spans, "by zone": sorted(spans), "newest first": spans[::-1]}[order]
    rows = [f"{zone},{wall(start_ms)},{ENDS[end](start_ms, step_ms)},1" for zone, start_ms, _ in spans]
    assert needs(tmp_path, rows) == spans


def test_a_whole_year_with_no_ends(tmp_path):
    year = range(at("2023-12-31T23:00Z"), at("2024-12-31T23:00Z"), HOUR_MS)
    read = needs(tmp_path, [f"A,{wall(start_ms)},1" for start_ms in year], "zone,start,mw")
    assert [start_ms for _, start_ms, _ in read] == list(year)


@pytest.mark.parametrize(
    "times",
    [
        "01:00 02:00 03:00",
        "02:00 02:00",
        "01:00 02:00 02:00 02:00 03:00",
        "03:00 01:00 02:00 02:00 04:00",
        "01:00 01:00 02:00 02:00 03:00 03:00",
        "01:45 02:00 02:00 02:15 02:15 03:00",
    ],
)
def test_an_order_that_leaves_it_open_is_a_fault(tmp_path, times):
    with pytest.raises(BadInput, match="comes twice"):
        needs(tmp_path, [f"A,2024-10-27 {time},2024-10-28 00:00,1" for time in times.split()])


def test_the_times_of_orders_step_back_once(tmp_path):
    times = [AUTUMN + minutes * MINUTE_MS for minutes in (-70, -20, -20, -1, 5, 5, 50)]
    orders = "time,member,action\n" + "".join(f"{wall(time_ms)},alice,cancel_all\n" for time_ms in times)
    assert [row[0] for row in load(market_folder(tmp_path, orders=orders)).rows] == times


def test_only_an_empty_row_may_lie_in_the_skipped_hour(tmp_path):
    prices = "zone,start,day_ahead_price\nA,2024-03-31 01:00,5\nA,2024-03-31 02:00,{}\n"
    assert len(load(market_folder(tmp_path, prices=prices.format("-"))).standing) == 1
    with pytest.raises(BadInput, match="never comes"):
        load(market_folder(tmp_path, prices=prices.format(0)))
