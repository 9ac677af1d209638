"""From the auction, through `lastgate replay`, to the statement."""

import shutil

import pytest

HOUR = "DK1,2021-03-28T18:00"


@pytest.fixture
def market(lastgate, examples, tmp_path):
    """The market folder of the example in which the wind drops."""
    assert lastgate("reserves", examples / "wind-drops" / "auction.toml", "--out", tmp_path)[0] == 0
    for path in (examples / "wind-drops").glob("*.csv"):
        shutil.copy(path, tmp_path / "market")
    return tmp_path / "market"


@pytest.fixture
def replay(lastgate, table, tmp_path):
    """Replay the market, and give a reader of its results."""

    def run():
        status, printed = lastgate("replay", tmp_path / "market", "--out", tmp_path / "results")
        assert status == 0, printed
        return lambda name, key="member": table(tmp_path / "results" / f"{name}.csv", key)

    return run


def column(rows, name):
    return {member: row[name] for member, row in rows.items()}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_wind_farm_with_rights_is_shielded_and_the_one_without_is_not(market, replay):
    results = replay()
    statement = results("statement")
    assert results("balancing", "zone")["DK1"]["short_price"] == "80.00"
    for farm, imbalance, reserves, total in (
        ("covered-wind", "-220.00", "-44.22", "167.78"),  # 4 MWh at 55, and 2.948 MW at 15
        ("bare-wind", "-320.00", "0.00", "112.00"),  # 4 MWh at 80
    ):
        assert results("imbalances")[farm]["imbalance_mwh"] == "-4"
        floors = [
            statement[farm][name] for name in ("day_ahead", "intraday", "imbalance", "reserves", "total")
        ]
        assert floors == ["480.00", "-48.00", imbalance, reserves, total]


def test_the_right_shields_under_the_nordic_rule_too(market, replay):
    edit(market / "market.toml", "two-price", "nordic")
    imbalance = column(replay()("statement"), "imbalance")
    assert (imbalance["covered-wind"], imbalance["bare-wind"]) == ("-220.00", "-320.00")


def test_what_goes_beyond_a_right_is_an_ordinary_imbalance(market, replay):
    edit(market / "meters.csv", f"covered-wind,{HOUR},7", f"covered-wind,{HOUR},3")
    assert replay()("statement")["covered-wind"]["imbalance"] == "-486.50"  # 6.14 at 55, and 1.86 at 80


def test_a_reserve_cannot_be_withdrawn_and_is_paid_for_its_capacity(market, replay):
    results = replay()
    assert list(results("rejects")) == ["gas"]
    assert column(results("activations"), "mw") == {"hydro": "3", "gas": "5.8"}
    assert results("statement")["gas"]["reserves"] == "6.22"


def test_a_right_that_has_passed_shields_its_buyer(market, replay):
    statement = replay()("statement")
    assert statement["farm-turbine"]["imbalance"] == "-44.00"  # all 0.8 MWh at 55
    # From 6.29 and 1.40, the buyer takes on the price of 2.00 and 1.10 for nominal flexibility.
    assert (statement["farm-turbine"]["reserves"], statement["mill"]["reserves"]) == ("-9.39", "1.70")


def test_a_right_does_not_pass_at_the_gate(market, replay):
    edit(market / "transfers.csv", "T16:05", "T17:15")
    results = replay()
    assert results("rejects")["mill"]["reason"] == "gate_closed"
    assert results("statement")["farm-turbine"]["imbalance"] == "-46.83"  # 0.687 at 55, and 0.113 at 80


def test_a_micro_generator_is_not_charged(market, replay):
    row = replay()("imbalances")["roofs"]
    assert (row["imbalance_mwh"], row["amount"]) == ("-0.1", "0.00")


@pytest.mark.parametrize(
    ("stages", "activated"),
    [("false", {"hydro": "3", "gas": "5.8"}), ("true", {"battery": "4", "hydro": "3", "gas": "1.8"})],
)
def test_with_stages_a_dearer_bid_goes_before_the_reserves(market, replay, stages, activated):
    edit(market / "market.toml", "stages = false", f"stages = {stages}")
    (market / "offers.csv").write_text(f"member,id,zone,start,direction,price,mw\nbattery,b,{HOUR},up,95,4\n")
    assert column(replay()("activations"), "mw") == activated


def test_the_four_stages_are_used_up_in_turn_and_each_is_paid_its_way(market, replay):
    edit(market / "market.toml", "stages = false", "stages = true")
    (market / "needs.csv").write_text(f"zone,start,mw\n{HOUR},20\n")
    (market / "offers.csv").write_text(
        "member,id,zone,start,direction,price,mw,stage\n"
        f"diesel,o,{HOUR},up,41,50,out-of-market\nriver,o,{HOUR},up,0,3,quantity\nbattery,o,{HOUR},up,95,4,\n"
    )
    results = replay()
    assert [(name, row["mw"], row["price"]) for name, row in results("activations").items()] == [
        ("battery", "4", "95.00"),
        ("river", "3", "95.00"),
        ("hydro", "3", "80.00"),
        ("gas", "6.217", "80.00"),
        ("diesel", "3.783", "41.00"),
    ]
    assert results("balancing", "zone")["DK1"]["balancing_price"] == "95.00"


def test_without_reserves_and_rights_the_same_day_settles_by_the_plain_rule(market, replay):
    for name in ("reserves", "rights", "transfers"):
        (market / f"{name}.csv").unlink()
    (market / "offers.csv").write_text(f"member,id,zone,start,direction,price,mw\ngas,o,{HOUR},up,80,30\n")
    statement = replay()("statement")
    assert set(column(statement, "reserves").values()) == {"0.00"}
    assert statement["covered-wind"]["total"] == statement["bare-wind"]["total"] == "112.00"


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("T18:00:00", "T18:00:00\nend = 2021-03-28T20:00:00\nperiod_minutes = 15\nstages = true")],
        [("firm.G3", 'firm."=Río, \\"Alto\\""'), ("medium.H1", 'medium."# 1"'), ('"DK1"', '"Zona 1"')],
        [("deployment_price = 5", "deployment_price = 0")],  # a down offer above the day-ahead price
        [("price = 2719", "price = 2719000"), ("price = 30 }", "price = 30000 }"), ("= 40 }", "= 40000 }")],
    ],
)
def test_replay_takes_the_folder_as_it_is(lastgate, replay, examples, tmp_path, changes):
    text = (examples / "case-2.toml").read_text(encoding="utf-8")
    for old, new in changes:
        text = text.replace(old, new)
    (tmp_path / "auction.toml").write_text(text, encoding="utf-8")
    assert lastgate("reserves", tmp_path / "auction.toml", "--out", tmp_path)[0] == 0
    results = replay()
    assert results("rejects") == {}
    assert len(results("statement")) == 9
    assert set(column(results("statement"), "imbalance").values()) == {"0.00"}
    assert results("statement")["H4"]["reserves"].startswith("-")
