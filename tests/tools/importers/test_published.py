"""Prices, bids and networks. All files here are small look-alikes with made-up figures."""

import gzip
import json

import pytest

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Line
from lastgate.exchange._vocabulary.units import HOUR_MS, QUARTER_MS, iso
from lastgate.tools._folder import load
from lastgate.tools._importers import Options, import_files
from support import at, lastgate, market_folder

LONG_DAY = range(at("2024-10-26T22:00Z"), at("2024-10-27T23:00Z"), HOUR_MS)
SPOT = "\ufeffHourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n" + "".join(
    f"{iso(time_ms)[:16].replace('T', ' ')};x;DK1;{n * 7},5;{n}\n"
    for n, time_ms in [*enumerate(LONG_DAY)][::-1]
)


def run(tmp_path, *texts, **options):
    files = [tmp_path / f"download-{n}" for n in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.write_bytes(text if isinstance(text, bytes) else text.encode())
    outcome = import_files(files, tmp_path / "market", Options(**options))
    return "\n".join(outcome.lines + outcome.warnings), load(tmp_path / "market")


def prices(folder):
    return [
        (p.start_ms, p.end_ms - p.start_ms, p.day_ahead_cents, p.balancing_cents) for _, p in folder.standing
    ]


def period(start, end, resolution, *points):
    return (
        f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>{resolution}</resolution>"
        + "".join(f"<Point><position>{position}</position>{body}</Point>" for position, body in points)
        + "</Period>"
    )


def a44(*curves):
    series = "".join(
        "<TimeSeries><in_Domain.mRID>10YBE----------2</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name>"
        f"<curveType>{curve}</curveType>"
        + period(*span, *((n, f"<price.amount>{price}</price.amount>") for n, price in points.items()))
        + "</TimeSeries>\n"
        for curve, span, points in curves
    )
    return (
        f'<Publication_MarketDocument xmlns="urn:x"><type>A44</type>\n{series}</Publication_MarketDocument>'
    )


def bid(id, divisible, more="", point="", status="A06"):
    figures = (
        f"<quantity.quantity>20</quantity.quantity><energy_Price.amount>-5.5</energy_Price.amount>{point}"
    )
    return (
        f"<Bid_TimeSeries><mRID>{id}</mRID><connecting_Domain.mRID>10YNO-2--------T</connecting_Domain.mRID>"
        f"<quantity_Measurement_Unit.name>MAW</quantity_Measurement_Unit.name><divisible>{divisible}</divisible>"
        f"<status><value>{status}</value></status><flowDirection.direction>A02</flowDirection.direction>{more}"
        + period("2024-01-30T17:00Z", "2024-01-30T17:15Z", "PT15M", (1, figures))
        + "</Bid_TimeSeries>"
    )


CASE = """function mpc = three  % a comment with ] in it
mpc.bus = [1 3 0; 2 1 30.5; 7 1 0];
mpc.branch = [
  1, 2, 0.03, 0.04, 0, 400, 0, 0, 0, 0, 1;
  2  7  0  1e-1  0  0  0  0 ...
     1.05  0  1
  1  7  0  0.1  0  50  0  0  0  0  0;  % out of service
];
"""


@pytest.mark.parametrize(("currency", "cents"), [(None, lambda n: 100 * n), ("DKK", lambda n: 700 * n + 50)])
def test_energinet_loses_no_hour_of_the_long_day(tmp_path, currency, cents):
    _, folder = run(tmp_path, SPOT, currency=currency)
    assert prices(folder) == [(time_ms, HOUR_MS, cents(n), None) for n, time_ms in enumerate(LONG_DAY)]
    assert folder.rules.currency == (currency or "EUR")


def test_energinet_imbalance_prices_as_json_and_an_empty_price(tmp_path):
    records = [
        {"TimeUTC": f"2024-01-30T17:{minute}:00", "PriceArea": "DK2", "ImbalancePriceEUR": price}
        for minute, price in (("00", 0), ("15", None), ("30", -1.235))
    ]
    report, folder = run(tmp_path, json.dumps({"total": 3, "records": records}))
    assert prices(folder) == [(at("17:00"), QUARTER_MS, None, 0), (at("17:30"), QUARTER_MS, None, -124)]
    assert folder.rules.period_minutes == 15
    assert "left: 1 row with no price" in report and "still lacks: day-ahead prices" in report


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a44_fills_repeated_points_only_where_the_curve_says_so(tmp_path, encoding):
    short_day = ("2024-03-30T23:00Z", "2024-03-31T22:00Z", "PT60M")
    next_hour = ("2024-03-31T22:00Z", "2024-03-31T23:00Z", "PT15M")
    covered = ("2024-03-30T23:00Z", "2024-03-31T00:00Z", "PT15M")
    document = a44(
        ("A03", covered, {1: 9}), ("A03", short_day, {1: 5, 3: 0}), ("A01", next_hour, {1: 1, 4: -2})
    )
    report, folder = run(tmp_path, ('\n<?xml version="1.0" encoding="utf-8"?>' + document).encode(encoding))
    assert [price[2] for price in prices(folder)] == [500] * 2 + [0] * 21 + [100, -200]
    assert list(folder.rules.zones) == ["BE"]
    assert "2 steps with no price" in report and "4 prices for times that another series covers" in report


def test_reserve_bids(tmp_path):
    bids = (
        bid("a", "A02", "<exclusiveBidsIdentification>x</exclusiveBidsIdentification>"),
        bid(
            "=b",
            "A01",
            "<multipartBidIdentification>m</multipartBidIdentification>",
            "<minimum_Quantity.quantity>2.125</minimum_Quantity.quantity>",
        ),
        bid("c", "A01", "<resting_ConstraintDuration.duration>PT1H</resting_ConstraintDuration.duration>"),
        bid("d", "A01", status="A66"),
    )
    sender = "<sender_MarketParticipant.mRID>77</sender_MarketParticipant.mRID>"
    report, folder = run(
        tmp_path, f"<ReserveBid_MarketDocument>{sender}{''.join(bids)}</ReserveBid_MarketDocument>"
    )
    assert [(o.offer, o.min_kw, o.exclusive, o.multipart) for _, o in folder.standing] == [
        ("a", 20000, "x", ""), ("=b", 2125, "", "m"), ("c", 0, "", ""),
    ]  # fmt: skip
    assert {(m, o.zone, o.direction, o.price_cents, o.kw) for m, o in folder.standing} == {
        ("77", "NO2", "down", -550, 20000)
    }
    assert (
        "does not honour <resting_ConstraintDuration.duration>" in report
        and "1 bid with status A66" in report
    )


def test_a_matpower_case(tmp_path):
    run(tmp_path, CASE)
    report, folder = run(tmp_path, CASE.replace("\n", "\r\n"))
    assert folder.rules.lines == (Line("N1", "N2", 16.0, 400_000), Line("N2", "N7", 10.0, None))
    assert "N2,N7,10," in (tmp_path / "market/lines.csv").read_text()
    assert "1 line out of service" in report and "1 transformer" in report
    with pytest.raises(BadInput, match="one network"):
        run(tmp_path, CASE.replace("400", "300"))


@pytest.mark.parametrize("is_plain", [True, False])
def test_the_rows_that_a_folder_has_are_kept(tmp_path, is_plain):
    market = market_folder(tmp_path / "market", 'zones = {DK1 = {}}\n[files]\ndecimal = ","\n')
    old = b'remark,Zone,Start,End,Day ahead price,Balancing price\nours,DK1,2024-01-30T17:00Z,,"1,5",'
    name = "prices.csv" if is_plain else "prices.csv.gz"
    (market / name).write_bytes(old if is_plain else gzip.compress(old))
    run(tmp_path, SPOT)
    _, folder = run(tmp_path, SPOT, SPOT.replace("DK1", "DK2"))
    assert prices(folder)[0] == (at("17:00"), HOUR_MS, 150, None) and len(prices(folder)) == 51
    kept = (
        (market / name).read_bytes() if is_plain else gzip.decompress((market / f"{name}.1.bak").read_bytes())
    )
    assert kept.startswith(old)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities are never read"),
        (
            a44(("A03", ("2024-01-30T17:00Z", "2024-01-30T18:00Z", "PT60M"), {2: 5})),
            "line 2: <Point>: position 2",
        ),
        (
            a44(("A03", ("1980-01-01T00:00Z", "2190-01-01T00:00Z", "PT1M"), {1: 5})),
            "limit of 2,000,000 steps",
        ),
        (
            a44(("A03", ("2024-01-30T17:00Z", "2024-01-30T18:00Z", "PT60M"), {1: ""})),
            "needs one <price.amount>",
        ),
        (a44()[:-5], "not well-formed"),
        ("<a>" * 100, "nested too deeply"),
        ('{"a":' * 100_000, "nested too deeply"),
        ('{"contracts": [{"deliveryStart": 5}]}', "not a Nord Pool order history"),
        ("HourUTC,PriceArea,SpotPriceDKK\n2024-01-30T17:00,DK1,5\n", "in `DKK` and the market's in `EUR`"),
        ("HourDK,PriceArea,SpotPriceEUR\n2024-01-30T17:00,DK1,5\n", "no column `HourUTC`"),
        (
            "time,start,end,price,mw\n03/04/2024 08:00,03/04/2024 17:00,03/04/2024 18:00,5,1\n",
            "--dates day-first",
        ),
        (CASE.replace("0.04", "1/3"), "line 4: `1/3` is not a plain number"),
        ("a,b\n1,2\n", "its format is not known"),
        ("", "it is empty"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_file_leaves_no_trace(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        run(tmp_path, SPOT, text)
    assert not (tmp_path / "market").exists()


def test_the_command(tmp_path):
    (tmp_path / "spot.csv").write_text(SPOT)
    done = lastgate("import", tmp_path / "spot.csv", "--into", tmp_path / "market", "--decimal", ",")
    assert done.returncode == 0 and "took: 25 day-ahead prices in DK1" in done.stdout
    done = lastgate("import", tmp_path / "none.csv", "--into", tmp_path / "market")
    assert done.returncode == 2 and "none.csv: cannot read it" in done.stderr
