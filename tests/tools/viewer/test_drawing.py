import pytest

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.tools._viewer.boards.jumping import read_jump
from lastgate.tools._viewer.boards.layout import PAGES, arrange
from lastgate.tools._viewer.boards.trading import read_kw, read_price_cents
from lastgate.tools._viewer.drawing.plot import Plot
from lastgate.tools._viewer.drawing.styles import PLAIN, countdown, delivery, shortened, styled, width_of
from lastgate.tools._viewer.drawing.table import Bar, Column, table
from support import at

CALENDAR = Calendar(Rules({}))


def texts(lines):
    return ["".join(part.text for part in line).rstrip() for line in lines]


def test_users_text_is_shown_and_never_obeyed():
    assert styled("[bold]x\x1b[2J\n\u202e").text == "[bold]x\\x1b[2J\\n\\u202e"
    assert shortened("\x1b]0;a title\x07", 8) == "\\x1b]0;…"


def test_a_narrow_table_drops_a_column_and_cuts_no_number():
    columns = Column("Zone", left=True, spare=1), Column("Price"), Column("", 4, bars=True)
    rows = [[styled("東京"), styled("-9999.99"), Bar(0.5, PLAIN)]]
    assert texts(table(columns, rows, 20, 0)) == [" Zone    Price", "▶東京 -9999.99 ██"]
    assert texts(table(columns, rows, 15)) == ["    Price", " -9999.99 ██"]


def test_a_chart_puts_each_price_on_the_row_with_its_label():
    plot = Plot(12, 4, 0, 6, [-1000, 1000])
    plot.line(dict(enumerate([0, 0, 1000, 1000, -1000, -1000])), PLAIN)
    assert texts(plot.lines())[:3] == ["  10 ┤  ╭─╮", "   0 ┤──╯ │", " -10 ┤    ╰─"]
    assert {width_of(line) for line in plot.lines()} == {12}


@pytest.mark.parametrize(
    ("left_ms", "text"), [(1, "0m 01s"), (-5, "0m 00s"), (HOUR_MS - 1, "1h 00m"), (27 * HOUR_MS, "1d 03h")]
)
def test_countdown(left_ms, text):
    assert countdown(left_ms) == text


def test_the_repeated_hour_is_told_apart():
    spans = (CALENDAR.span(name) for name in ("QH-20241027-09", "QH-20241027-09X"))
    assert [delivery(CALENDAR, *span) for span in spans] == ["Sun 02:00-02:15", "Sun 02:00X-02:15"]


@pytest.mark.parametrize("size", [(80, 21), (100, 30), (120, 37), (200, 60)])
@pytest.mark.parametrize("page", PAGES)
def test_panels_fill_the_screen_with_the_page_among_them(size, page):
    regions = arrange(*size, page, pages=PAGES)
    assert {"contracts", "depth", page} <= regions.keys()
    assert sum(region.area for region in regions.values()) == size[0] * size[1]
    assert not any(a.intersection(b).area for a in regions.values() for b in regions.values() if a is not b)


@pytest.mark.parametrize(("text", "cents"), [("45.1", 4510), ("-3", -300), ("0,07", 7), (".5", 50), ("0", 0)])
def test_prices_are_read_exactly(text, cents):
    assert read_price_cents(text, 999_900) == cents


@pytest.mark.parametrize("text", ["", "1,000", "1e3", "nan", "10000", "4 5"])
def test_doubtful_numbers_are_refused(text):
    for read in read_price_cents, read_kw:
        with pytest.raises(BadInput):
            read(text, 999_900)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("18:30", "17:30"), ("3:00", "2024-01-31T02:00Z"), ("-2h", "10:00"), ("2024-01-30T09:00Z", "09:00")],
)
def test_a_jump_is_by_the_markets_clock(text, expected):
    assert read_jump(text, CALENDAR, at("12:00"), at("08:00"), at("2024-01-31T06:00Z")) == at(expected)
