"""What the rows of a folder become."""

import gc

from lastgate.clearing import _commands as clearing
from lastgate.exchange._vocabulary import commands as exchange
from lastgate.exchange._vocabulary import rules
from lastgate.tools._folder import load, load_rules
from support import HOUR, at, market_folder

START, T = "2024-01-30T17:00Z", "2024-01-30T08:00Z"
SPAN = {"zone": "A", "start_ms": at("17:00"), "end_ms": at("18:00")}
COLUMNS = (
    "time,member,action,id,order,zone,start,end,contract,side,price,mw,restriction,"
    "peak_mw,peak_step,expires,basket,trade,to"
)


def orders(tmp_path, *rows):
    usual = {"time": T, "member": "alice", "action": "order"}
    lines = [",".join(str((usual | row).get(name, "")) for name in COLUMNS.split(",")) for row in rows]
    return [row[2] for row in load(market_folder(tmp_path, orders="\n".join([COLUMNS, *lines]))).rows]


def sell(id, **cells):
    return {"id": id, "zone": "A", "start": START, "side": "sell", "price": 45, "mw": 1} | cells


def order(id, **fields):
    return exchange.Order(id, "A", HOUR, "sell", 4500, 1000, **fields)


def test_defaults_are_the_engines(tmp_path):
    folder = load(market_folder(tmp_path, "[zones.A]"))
    assert folder.rules == rules.Rules({"A": rules.Zone()})
    assert (folder.rows, folder.first_ms, folder.last_ms, gc.isenabled()) == ([], None, None, True)


def test_every_setting(tmp_path):
    toml = """
        format = 1
        timezone = "Europe/Oslo"
        currency = "nok"
        period_minutes = 15
        price_limit = 500.5
        limits.open_orders = 7
        borders = [{zones = ["a", "B"], gate_minutes = 30, ramp_mw = 600}]
        zones = {A = {gate_minutes = "5"}, B = {}}
        [intraday]
        matching = "HIT"
        products = [60]
        opens = 14:30:00
        max_block_hours = 3
        max_mw = 50.5
        self_trade = "reject"
        [balancing]
        gate_minutes = 25
        offer_bounds = "none"
        payment = "pay-as-bid"
        scarcity_price = 5000
        time_limit_seconds = 0.5
        stages = true
        [settlement]
        rule = "nordic"
        final_after_hours = 2
        fees = {traded = 0.1, metered = 0.0125, imbalance = 1.15}
        [members."Å B"]
        physical = false
        micro = true
        login = "ab"
        max_order_mw = 1.5
        max_position_mw = 20
        credit = 1000.01
    """
    market_folder(tmp_path, toml, lines="from,to,susceptance,limit_mw\nA,B,2.5,90\nB,A,1,\n")
    assert load(tmp_path).limits.open_orders == 7
    assert load_rules(tmp_path) == rules.Rules(
        {"A": rules.Zone(5), "B": rules.Zone()}, "Europe/Oslo", "NOK", 15, 50050,
        rules.IntradayRules("hit", (60,), 870, 3, 50500, "reject"),
        rules.BalancingRules(25, "none", "pay-as-bid", 500000, 500, True),
        rules.SettlementRules("nordic", 2, rules.Fees(100000, 12500, 1150000)),
        (rules.Border(("A", "B"), 30, 600000),),
        (rules.Line("A", "B", 2.5, 90000), rules.Line("B", "A", 1.0, None)),
        {"Å B": rules.Member(False, True, "ab", 1500, 20000, 100001)},
    )  # fmt: skip


def test_every_action(tmp_path):
    assert orders(
        tmp_path,
        sell("a", peak_mw=0.5, peak_step=0.1, expires="2024-01-30T09:00Z"),
        sell("b", start="", contract=HOUR, restriction="FOK"),
        {"action": "modify", "order": "a", "price": 0},
        {"action": "hit", "member": "bob", "order": "a", "mw": 0.05},
        {"action": "hit", "order": "nobody's", "zone": "B"},
        *({"action": action, "order": "a"} for action in ("hibernate", "reactivate", "cancel")),
        {"action": "cancel_all", "contract": HOUR},
        {"action": "on_disconnect"},
        {"action": "disconnected"},
        {"action": "cancel_trade", "member": "", "trade": 3},
        {"action": "halt", "member": "operator", "zone": "A", "to": "B"},
        {"action": "resume", "member": "", "zone": "A"},
    ) == [
        order("a", peak_kw=500, peak_step_cents=10, expires_ms=at("09:00")),
        order("b", restriction="fok"),
        exchange.Modify("", "a", 0),
        exchange.RecordedHit("", None, "alice", "a", None, 50),
        exchange.RecordedHit("", "B", "", "nobody's"),
        exchange.Hibernate("", "a"),
        exchange.Reactivate("", "a"),
        exchange.Cancel("", "a"),
        exchange.CancelAll("", HOUR),
        exchange.OnDisconnect("", True),
        exchange.Disconnected(""),
        exchange.CancelTrade("", 3),
        exchange.Halt("", "A", "B"),
        exchange.Resume("", "A"),
    ]


def test_readable_rows_that_are_refused(tmp_path):
    commands = orders(
        tmp_path,
        sell("a", price=45.001),
        sell("b", mw=1.0001),
        sell("c", end="2024-01-30T17:45Z"),
        sell("d", time="2024-01-30T09:00Z", price=46),
        sell("d"),
    )
    assert commands.pop(3) == order("d")
    assert [(c.id, c.reason) for c in commands] == [
        ("a", "bad_price"), ("b", "bad_quantity"), ("c", "unknown_contract"), ("d", "duplicate_id"),
    ]  # fmt: skip


def test_baskets(tmp_path):
    hit = {"action": "hit", "member": "bob", "order": "x", "basket": "h"}
    commands = orders(
        tmp_path, sell("a", basket="k"), sell("x"), sell("b", basket="k"), hit, hit,
        sell("c", basket="bad"), sell("d", basket="bad", price=0.001),
    )  # fmt: skip
    assert commands[:3] == [
        exchange.Basket("k", [order("a"), order("b")]),
        order("x"),
        exchange.RecordedHits("h", [exchange.RecordedHit("", None, "alice", "x")] * 2),
    ]
    assert [(c.id, c.reason) for c in commands[3:]] == [("bad", "bad_price")]


def test_an_id_that_a_data_frame_made_a_float_is_still_found(tmp_path):
    commands = orders(tmp_path, sell(1001), {"action": "hit", "order": "1001.0"})
    assert commands[1] == exchange.RecordedHit("", None, "alice", "1001")


def test_the_other_files_and_their_order(tmp_path):
    a, late = f"A,{START}", "2024-01-30T18:00Z"
    folder = load(
        market_folder(
            tmp_path,
            meters=f"member,zone,start,consumed_mwh\ncity,{a},1.5\nmute,{a},\n",
            transfers=f"time,member,action,right,counterparty,zone,start,amount\n{T},bob,take,r,wind,{a},3\n",
            special=f"time,member,offer,zone,start\n{late},bob,o,{a}\n",
            offers=f"member,id,zone,start,direction,price,mw,divisible,exclusive,stage\nbob,o,{a},up,0,2,no,g,quantity\n",
            rights=f"member,id,zone,start,direction,price,mw,nominal_mw,capacity_price\nwind,r,{a},down,1,2,3,4\n",
            reserves=f"member,id,zone,start,direction,price,mw,capacity_price\nbob,s,{a},up,1,2,3\n",
            units=f"member,zone,start,unit,max_mw\nbob,{a},u,9\n",
            schedules=f"member,zone,start,sold_mw,bought_mw\nbob,{a},5,\nbob,{a},,2\n",
            prices=f"zone,start,day_ahead_price,balancing_price\n{a},,0\n",
        )
    )
    up = {"direction": "up", "kw": 2000, **SPAN}
    assert folder.standing == [
        ("operator", clearing.Price("", balancing_cents=0, **SPAN)),
        ("operator", clearing.Schedule("", member="bob", sold_kw=5000, bought_kw=2000, **SPAN)),
        ("bob", clearing.Unit("", unit="u", max_kw=9000, **SPAN)),
        (
            "operator",
            clearing.Reserve("s", member="bob", offer="s", price_cents=100, capacity_cents=300, **up),
        ),
        (
            "operator",
            clearing.Right(
                "r",
                member="wind",
                right="r",
                direction="down",
                price_cents=100,
                kw=2000,
                nominal_kw=3000,
                capacity_cents=400,
                **SPAN,
            ),
        ),
        (
            "bob",
            clearing.Offer("o", offer="o", price_cents=0, min_kw=2000, exclusive="g", stage="quantity", **up),
        ),
    ]
    assert folder.rows == [
        (at("08:00"), "bob", clearing.TakeRight("r", right="r", member="wind", amount_cents=300, **SPAN)),
        (at("18:00"), "operator", clearing.Special("o", member="bob", offer="o", **SPAN)),
        (at("18:00"), "operator", clearing.Meter("", member="city", consumed_wh=1_500_000, **SPAN)),
    ]
    assert (folder.first_ms, folder.last_ms) == (at("08:00"), at("18:00"))
    assert "line 3: the row has no produced_mwh or consumed_mwh" in folder.warnings[0]


def test_the_day_begins_before_every_gate(tmp_path):
    needs = f"time,zone,start,mw\n,A,{START},5\n{START},A,{START},1\n"
    assert load(market_folder(tmp_path, needs=needs)).first_ms == at("2024-01-29T14:00Z")
    market_folder(tmp_path, '[intraday]\nopens = "23:00"\n[zones.A]\ngate_minutes = 1440')
    assert load(tmp_path).first_ms < at("2024-01-29T17:00Z")


def test_what_is_changed_or_passed_over_is_told(tmp_path):
    prices = f"zone,start,day_ahead_price,remark\nA,{START},1.005,x\nA,{START},2,y\n"
    shares = []
    folder = load(market_folder(tmp_path, prices=prices, notes=""), shares.append)
    assert folder.standing[0][1].day_ahead_cents == 101
    assert shares == sorted(shares) and shares[-1] == 1
    for part in ("notes.csv: not read", "not read: `remark`", "were rounded", "line 3: the row replaces"):
        assert part in "\n".join(folder.warnings)
