"""Prices, bids and networks. All files here are small look-alikes with made-up figures."""

import gzip
import io
import json
import zipfile

import pytest

from lastgate.clearing._commands import Need
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Line
from lastgate.exchange._vocabulary.units import HOUR_MS, QUARTER_MS, iso
from lastgate.tools._folder import load
from lastgate.tools._importers import Options, import_files
from support import at, lastgate, market_folder, read_csv

LONG_DAY = range(at("2024-10-26T22:00Z"), at("2024-10-27T23:00Z"), HOUR_MS)
SPOT = "\ufeffHourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n" + "".join(
    f"{iso(time_ms)[:16].replace('T', ' ')};x;DK1;{n * 7},5;{n}\n"
    for n, time_ms in [*enumerate(LONG_DAY)][::-1]
)
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
HOUR = ("2024-01-30T17:00Z", "2024-01-30T18:00Z", "PT60M")
SMARD = (
    "Datum von;Datum bis;"
    + ";".join(
        f"{name} [€/MWh] Originalauflösungen" for name in ("Dänemark 1", "∅ Anrainer DE/LU", "DE/AT/LU")
    )
    + "\n"
)
BIDS = (
    "DELIVERY_DATE;TYPE_OF_RESERVES;PRODUCT;ENERGY_PRICE_[EUR/MWh];ENERGY_PRICE_PAYMENT_DIRECTION;"
    "OFFERED_CAPACITY_[MW];ALLOCATED_CAPACITY_[MW];COUNTRY\n"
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


def document(kind, *series, root="Publication_MarketDocument", head=""):
    """Each series is its tags, and its points by their quarter of the hour from 17:00 UTC."""
    body = "".join(
        f"<TimeSeries>{tags}{period(*HOUR[:2], 'PT15M', *points.items())}</TimeSeries>"
        for tags, points in series
    )
    return f"<{root}><type>{kind}</type>{head}{body}</{root}>"


def tag(name, text):
    return f"<{name}>{text}</{name}>"


def unit(name):
    return tag("quantity_Measure_Unit.name", name)


def imbalances(kind, *tags_and_points):
    series = [
        (tag("currency_Unit.name", "EUR") + tags, points)
        for tags, points in zip(tags_and_points[::2], tags_and_points[1::2], strict=True)
    ]
    area = tag("controlArea_Domain.mRID", "10YNL----------L")
    return document(kind, *series, root="Balancing_MarketDocument", head=area)


def imbalance_price(price, category):
    return tag("imbalance_Price.amount", price) + tag("imbalance_Price.category", category)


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


@pytest.mark.parametrize(
    ("heading", "times", "minutes"),
    [
        ("hour_utc", "17:00 17:15 17:30 17:45 18:00", [15] * 5),
        ("TimeUTC", "17:00 18:00 19:00 22:00", [60, 60, 60, 15]),
        ("HourUTC", "16:00 17:00 18:00 18:15 18:45 19:00 19:30", [60, 60, 15, 15, 15, 15, 15]),
    ],
)
def test_the_spacing_gives_a_rows_length(tmp_path, heading, times, minutes):
    rows = "".join(f"2024-01-30 {time},DK1,5\n" for time in times.split())
    _, folder = run(tmp_path, f"{heading},price_area,spot_price_eur\n{rows}")
    assert [price[1] // 60_000 for price in prices(folder)] == minutes


def night(row, *spans):
    """The night in which the clock goes back: three hours from 01:00 in Denmark, and then a quarter."""
    return "".join(row.format(*span.split("-"), n=n) + "\n" for n, span in enumerate(spans))


AS_IF_UNCHANGED = ("01:00-02:00", "02:00-03:00", "02:00-03:00", "03:00-03:15")
NIGHTS = {
    "ENTSO-E, old": '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DK1"\n'
    '"31.03.2024 01:00 - 31.03.2024 02:00","n/e",""\n"31.03.2024 02:00 - 31.03.2024 03:00","",""\n'
    + night('"27.10.2024 {} - 27.10.2024 {}","{n}.50","EUR"', *AS_IF_UNCHANGED),
    "ENTSO-E, new": "MTU (EET/EEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
    + night(
        "27/10/2024 {0} - 27/10/2024 {1},BZN|DK1,Sequence 1,{n}.5,\n"
        "27/10/2024 {0} - 27/10/2024 {1},BZN|DK1,Sequence 2,99,",
        *("02:00-03:00 (EEST)", "03:00 (EEST)-03:00 (EET)", "03:00 (EET)-04:00", "04:00-04:15"),
    ),
    "Nord Pool": "Delivery Start (CET);Delivery End (CET);SYS Price (EUR);DK1 Price (EUR)\n"
    + night(
        "27.10.2024 {}:00;27.10.2024 {}:00;9;{n}.5",
        *("01:00-02:00", "02:00-02:00", "02:00-03:00", "03:00-03:15"),
    ),
    "SMARD": SMARD
    + night("27.10.2024 {};27.10.2024 {};{n},50;9;-", *AS_IF_UNCHANGED).replace(";27.", ";26.", 1),
    "SMARD, in English": "Start date;End date;Denmark 1 [€/MWh] Original resolutions\n"
    + night("Oct 27, 2024 {} AM;Oct 27, 2024 {} AM;{n}.50", *AS_IF_UNCHANGED),
}


@pytest.mark.parametrize("publisher", NIGHTS)
def test_a_table_of_prices_goes_by_its_own_clock(tmp_path, publisher):
    _, folder = run(tmp_path, NIGHTS[publisher], timezone="Europe/London")
    lengths = [HOUR_MS] * 3 + [QUARTER_MS]
    assert prices(folder) == [(LONG_DAY[1 + n], lengths[n], 100 * n + 50, None) for n in range(4)]
    assert list(folder.rules.zones) == ["DK1"]


def test_nord_pools_imbalance_prices_and_its_other_auctions(tmp_path):
    text = (
        "Delivery Start (UTC);Delivery End (UTC);NO2 Down Price (NOK);NO2 Imbalance Price (NOK)\n"
        "30.01.2024 17:00:00;30.01.2024 18:00:00;1;12000\n"
    )
    report, folder = run(tmp_path, text)
    assert prices(folder) == [(at("17:00"), HOUR_MS, None, 1_200_000)] and folder.rules.currency == "NOK"
    assert "line 2, column NO2 Imbalance Price (NOK): the price is beyond the limit" in report
    assert "it has no row to take" in run(tmp_path, text.partition("\n")[0])[0]
    (file := tmp_path / "AuctionPrice_2024_SIDC_IntradayAuction1.csv").write_text(NIGHTS["Nord Pool"])
    with pytest.raises(BadInput, match="no day-ahead prices"):
        import_files([file], tmp_path / "other", Options())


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


def test_a_system_operators_need_is_no_offer(tmp_path):
    acquirer = tag("acquiring_Domain.mRID", "10YCZ-CEPS-----N")
    bids = (bid(kind, "A01", tag("businessType", kind) + acquirer) for kind in ("B75", "B75", "B95"))
    report, folder = run(tmp_path, tag("ReserveBid_MarketDocument", "".join(bids)))
    assert [(type(need), need.zone, need.kw) for _, need in folder.standing] == [(Need, "CZ", -40_000)]
    assert "1 bid of business type B95" in report and "a need's price" in report


def test_a_second_auction_never_gives_the_day_ahead_price(tmp_path):
    zone = tag("in_Domain.mRID", "10Y1001A1001A82H") + tag("currency_Unit.name", "EUR")
    report, folder = run(
        tmp_path,
        document(
            "A44",
            (zone + tag(SEQUENCE, 2), {1: tag("price.amount", 98), 2: tag("price.amount", 99)}),
            (zone + tag(SEQUENCE, 1), {1: tag("price.amount", 10)}),
            (zone + tag("cancelledTS", "A01"), {3: tag("price.amount", 97)}),
        ),
    )
    assert prices(folder) == [(at("17:00"), QUARTER_MS, 1000, None)]
    assert "1 curve from a second auction" in report and "1 curve marked as cancelled" in report


def test_long_and_short_prices_are_kept_and_settled_by(tmp_path):
    meters = "member,zone,start,produced_mwh,consumed_mwh\n" + "".join(
        f"{member},NL,2024-01-30T17:15Z,{figures}\n"
        for member, figures in (("long", "2,0"), ("short", "0,3"))
    )
    market = market_folder(
        tmp_path / "market", "format = 1\nperiod_minutes = 15\n[zones.NL]\n", meters=meters
    )
    published = imbalances(
        "A85",
        "", {1: imbalance_price(45.9, "A04"), 2: imbalance_price(-20, "A04")},
        "", {1: imbalance_price(45.9, "A05"), 2: imbalance_price(300, "A05")},
    )  # fmt: skip
    _, folder = run(tmp_path, published, a44(("A01", HOUR, {1: 50})).replace("10YBE----------2", "NL"))
    assert [(p.balancing_cents, p.long_cents, p.short_cents) for _, p in folder.standing[:2]] == [
        (4590, 4590, 4590), (None, -2000, 30000),
    ]  # fmt: skip
    lastgate("replay", market, "--out", tmp_path / "out", check=True)
    amounts = {row["member"]: row["imbalance"] for row in read_csv(tmp_path / "out/statement.csv")}
    assert (amounts["long"], amounts["short"]) == ("-40.00", "-900.00")


def test_imbalance_volumes_become_needs_in_mw(tmp_path):
    surplus, deficit = (tag("flowDirection.direction", code) for code in ("A01", "A02"))
    report, folder = run(
        tmp_path,
        imbalances(
            "A86",
            surplus + unit("MWH"), {1: tag("quantity", 2.51), 2: tag("quantity", 0)},
            deficit + unit("MAW"), {2: tag("quantity", 7)},
            tag("businessType", "B33"), {3: tag("quantity", 9)},
        ),
    )  # fmt: skip
    assert [(n.zone, n.start_ms, n.kw) for _, n in folder.standing] == [
        ("NL", at("17:00"), -10_040), ("NL", at("17:15"), 7000),
    ]  # fmt: skip
    assert folder.rules.period_minutes == 15 and "<businessType> B33" in report


@pytest.mark.parametrize("kind", ["A31", "A61"])
def test_capacities_run_from_the_out_domain_and_the_intraday_ones_count(tmp_path, kind):
    border = tag("in_Domain.mRID", "10YBE----------2") + tag("out_Domain.mRID", "10YGB----------A")
    text = document(
        kind,
        (border + tag("curveType", "A03"), {1: tag("quantity", 900), 4: tag("quantity", 800)}),
        (border + tag("contract_MarketAgreement.type", "A07"), {2: tag("quantity", 40)}),
    )
    run(tmp_path, text)
    report, folder = run(tmp_path, text)
    assert [(c.from_zone, c.to_zone, c.kw // 1000) for _, c in folder.standing] == [
        ("GB", "BE", mw) for mw in (900, 40, 900, 800)
    ]
    assert (
        "from before the day-ahead auction" in report and "4 rows that capacities.csv has already" in report
    )


def test_a_bid_list_takes_its_signs_from_who_pays(tmp_path):
    rows = (
        "27.10.2024;aFRR;POS_001;80,5;GRID_TO_PROVIDER;5;4;DE",
        "27.10.2024;aFRR;POS_001;26;PROVIDER_TO_GRID;1;1;DE",
        "27.10.2024;aFRR;NEG_100;15000;GRID_TO_PROVIDER;2;2;DE",
        "27.10.2024;mFRR;NEG_00_04;7;PROVIDER_TO_GRID;3;3;DE",
        "27.10.2024;aFRR;POS_002;9;GRID_TO_PROVIDER;3;0;DE",
    )
    market_folder(tmp_path / "market", "[zones.DE-LU]\n")
    report, folder = run(tmp_path, BIDS + "\n".join(rows))
    assert [
        (o.start_ms, o.end_ms - o.start_ms, o.direction, o.price_cents, o.kw) for _, o in folder.standing
    ] == [
        (LONG_DAY[0], QUARTER_MS, "up", 8050, 4000),
        (LONG_DAY[0], QUARTER_MS, "up", -2600, 1000),
        (LONG_DAY.stop - QUARTER_MS, QUARTER_MS, "down", -1_500_000, 2000),
        (LONG_DAY[0], 5 * HOUR_MS, "down", 700, 3000),
    ]
    assert len({offer.offer for _, offer in folder.standing}) == 4 and list(folder.rules.zones) == ["DE-LU"]
    assert "1 bid with no allocated capacity" in report and "beyond the limit of ±9999.00" in report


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
        ('{"contracts": [{"deliveryStart": 5, "orders": []}]}', "not a Nord Pool order history"),
        (
            '{"contracts": [{"deliveryStart": "2024-01-30", "deliveryEnd": "2024-01-31"}]}',
            "format is not known",
        ),
        ('{"contracts": 12}', "its format is not known"),
        ("HourUTC,PriceArea,SpotPriceDKK\n2024-01-30T17:00,DK1,5\n", "in `DKK` and the market's in `EUR`"),
        ("HourDK,PriceArea,SpotPriceEUR\n2024-10-27T02:00,DK1,5\n", "comes twice"),
        (SPOT.replace(";24\n", ";79,980,003\n"), "line 2, column SpotPriceEUR: the price 79980003.00"),
        (a44(("A01", HOUR, {1: -999900})), "line 2: the price -999900.00 is 100 times the limit"),
        (a44().replace("A44", "A25"), "its type is `A25`"),
        (a44().replace("\n", "<docStatus><value>A13</value></docStatus>"), "the document is withdrawn"),
        ("<ReserveBid_MarketDocument><type>A38</type></ReserveBid_MarketDocument>", "its type is `A38`"),
        (imbalances("A85", "", {1: imbalance_price(5, "A09")}), "`A09` is not A04 or A05"),
        (imbalances("A86", unit("GWH"), {1: "<quantity>1</quantity>"}), "`GWH` is not MW or"),
        (BIDS + "31.03.2024;aFRR;POS_093;1;GRID_TO_PROVIDER;1;1;DE\n", "`POS_093` is no product of that day"),
        (SMARD + "01.01.2024;02.01.2024;5,00;1,00;-\n", "a mean over more than an hour"),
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


def test_an_archives_list_is_read_once_however_many_files_it_holds(tmp_path, monkeypatch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for n in range(20):
            archive.writestr(f"{n}.csv", SPOT.replace("DK1", f"Z{n}"))
    openings, open_archive = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: openings.append(file) or open_archive(file))
    _, folder = run(tmp_path, packed.getvalue())
    assert (len(folder.standing), len(openings)) == (20 * len(LONG_DAY), 1)


def test_the_command(tmp_path):
    (tmp_path / "spot.csv").write_text(SPOT)
    done = lastgate("import", tmp_path / "spot.csv", "--into", tmp_path / "market", "--decimal", ",")
    assert done.returncode == 0 and "took: 25 day-ahead prices in DK1" in done.stdout
    done = lastgate("import", tmp_path / "none.csv", "--into", tmp_path / "market")
    assert done.returncode == 2 and "none.csv: cannot read it" in done.stderr
