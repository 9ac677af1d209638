import gc
import os
import random
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

from feeds import (
    DELIVERED,
    END,
    HOUR,
    START,
    Written,
    balanced,
    metered,
    opened,
    priced,
    scheduled,
    simulated_feed,
    traded,
)  # fmt: skip
from lastgate.clearing._events import Delivered, PassedOver
from lastgate.clearing._settlement import consumer
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Admitted, CapacityOffered, Refused, Trade, TradeCancelled
from lastgate.exchange._vocabulary.rules import Member
from lastgate.exchange._vocabulary.units import HOUR_MS, QUARTER_MS
from lastgate.tools._results import Results, logs
from support import ROOT

CONTRACT_COLUMNS = {
    "trades": "time,contract,start,end,price,mw,buyer,buyer_zone,buy_order,seller,seller_zone,sell_order",
    "rejects": "time,member,id,reason,message",
    "activations": "start,zone,member,offer,direction,mw,price,offer_price",
    "balancing": "start,zone,need_mw,up_mw,down_mw,uncovered_mw,day_ahead_price,balancing_price,"
    "long_price,short_price",
    "imbalances": "start,zone,member,balance,position_mwh,activated_mwh,metered_mwh,imbalance_mwh,"
    "price,amount,status",
    "statement": "member,day_ahead,intraday,balancing,imbalance,total",
}


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


def test_an_empty_market_has_every_file_with_the_promised_columns_first(tmp_path):
    results = Written(tmp_path, [opened(members={"idle": Member()})])
    for file, columns in CONTRACT_COLUMNS.items():
        assert (tmp_path / f"{file}.csv").read_text().startswith(columns)
    assert results.show("statement", "member total") == ["idle 0.00", "operator 0.00"]


@pytest.mark.parametrize("seed", range(3))
def test_the_bytes_depend_on_neither_batches_nor_writes_nor_what_was_shelved(tmp_path, monkeypatch, seed):
    feed = simulated_feed(seed, opened("nordic", "ABC", period_minutes=30).rules, orders=200)
    for place, event in reversed(list(enumerate(feed))):
        if isinstance(event, Trade) and event.number % 5 == 0:
            feed.insert(place + 9, TradeCancelled(event.time_ms, event))
            feed.insert(place + 9, Admitted(event.time_ms, event.buyer, Member(physical=place % 2 == 0)))
    Written(tmp_path / "once", feed)
    monkeypatch.setattr(consumer, "_MOST_HELD", 37)
    monkeypatch.setattr(logs, "_MOST_LINES", 3)
    chance, batch = random.Random(seed), []
    with Results(tmp_path / "live") as results:
        for event in feed:
            batch.append(event)
            if chance.random() < 0.3:
                results.take(batch)
                batch.clear()
                chance.choices([results.write, results.statement, list], [1, 5, 20])[0]()
        results.take(batch)
        results.write()
    assert contents(tmp_path / "live") == contents(tmp_path / "once")


def test_the_bytes_do_not_depend_on_the_hash_seed(tmp_path):
    script = (
        "import sys, pathlib, feeds\n"
        "feeds.Written(pathlib.Path(sys.argv[1]), feeds.simulated_feed(1, feeds.opened(zones='ABC').rules))"
    )
    for seed in "12":
        environment = {"PYTHONHASHSEED": seed, "PYTHONPATH": str(Path(__file__).parents[2])}
        subprocess.run(
            [sys.executable, "-c", script, tmp_path / seed], env=os.environ | environment, check=True
        )
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_a_cancelled_trade_leaves_the_trades_the_money_and_the_statistics(tmp_path):
    kept, undone = traded("b", "s", 30, 1), traded("b", "s", 99, 2, number=2, zones="AB")
    results = Written(
        tmp_path, [opened(), priced(40), kept, undone, TradeCancelled(START, undone), DELIVERED]
    )
    assert results.show("trades", "number self_trade") == ["1 false"]
    assert results.show("cancelled_trades", "cancelled number") == ["2024-01-30T17:00:00Z 2"]
    assert results.show("contracts", "zone last high volume_mw") == ["A 30.00 30.00 1"]
    assert results.show("imbalances", "position_mwh", member="b") == ["-1"]
    assert results.show("statement", "intraday") == ["-30.00", "30.00", "0.00"]
    assert results.rows("flows") == []


def test_contracts_have_the_mean_prices_of_the_last_hours_before_the_gate(tmp_path):
    trades = [
        traded("b", "s", price, 1, number=h, at=START - h * HOUR_MS)
        for h, price in ((9, 10), (3, 50), (2, 30))
    ]
    results = Written(tmp_path, [opened(), *trades])
    assert results.show("contracts", "last high low volume_mwh vwap vwap_3h vwap_1h") == [
        "30.00 50.00 10.00 3 30.00 40.00 30.00"
    ]


def test_border_use_is_known_without_balancing(tmp_path):
    quarter = (START, START + QUARTER_MS)
    capacities = CapacityOffered(0, "B", "A", *HOUR, 9000), CapacityOffered(0, "B", "A", *quarter, 8000)
    results = Written(tmp_path, [opened(), *capacities, traded("b", "s", 30, 8, quarter, zones="AB")])
    assert results.show("flows", "from to kind flow_mw limit_mw reverse_limit_mw") == ["A B border -2 0 8"]


def test_passed_over_offers_are_listed(tmp_path):
    passed = PassedOver("m", "big", "A", "up", 50_000, 4500, 7000, "indivisible")
    results = Written(tmp_path, [opened(), priced(40), balanced({"A": 70}, passed_over=[passed])])
    assert results.show("passed_over", "offer mw offer_price balancing_price cause") == [
        "big 50 45.00 70.00 indivisible"
    ]


def test_notes_are_summarised_and_a_solvers_failure_is_never_crowded_out(tmp_path):
    feed = [opened(), priced(40, span=(START, END + HOUR_MS))]
    for hour in range(2):
        short = [f"Z{zone} is left {hour + 1} MW short." for zone in range(20)]
        feed.append(balanced({}, notes=[*short, "The solver failed."], start=START + hour * HOUR_MS))
    feed += [Delivered(END, START + hour * HOUR_MS) for hour in range(2, 5)]
    notes = Written(tmp_path, feed).notes
    assert [note.split("Z", 2)[2] for note in notes[:3]] == [
        ": The solver failed.",
        ": No day-ahead price, so neither balanced nor settled for imbalance.",
        ", such as: Z0 is left 1 MW short.",
    ]
    assert notes[1].startswith("3 periods from 2024-01-30T19:00:00Z to 2024-01-30T21:00:00Z")
    assert notes[10:] == ["12 more in notes.csv."]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"), (" @x", "' @x"), ("-a", "'-a"), ("+1", "'+1"), ("-5", "-5"), ("'=x", "''=x"),
        ('a,"b', 'a,"b'), ("a;=1", "a;=1"), ("a\r\n\x1b[2J", "a\\r\\n\\x1b[2J"), ("Ørsted <i>", "Ørsted <i>"),
    ],
)  # fmt: skip
def test_a_users_text_stays_text_and_negative_numbers_stay_numbers(tmp_path, name, cell):
    trade = traded(name, "zz", -3, 1, zones=(name, name))
    feed = (
        opened(zones=[name]),
        priced(-4, zone=name),
        trade,
        Refused(0, name, name, "malformed", name),
        DELIVERED,
    )
    results = Written(tmp_path, feed)
    assert results.show("trades", "buyer buyer_zone price") == [f"{cell} {cell} -3.00"]
    assert results.show("rejects", "member id message") == [f"{cell} {cell} {cell}"]
    assert results.show("imbalances", "zone position_mwh", member=cell) == [f"{cell} -1"]
    assert results.show("statement", "total", member=cell) == ["3.00"]


def test_only_results_are_left_even_after_a_killed_write(tmp_path):
    (tmp_path / ".draft").write_text("half a file")
    Written(tmp_path, [opened()])
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".html", ".json"}


def test_nothing_is_written_before_write(tmp_path):
    with Results(tmp_path / "out") as results:
        results.take([opened(), traded("b", "s", 1, 1)])
        assert [(row.member, row.total) for row in results.statement()] == [
            ("b", -100),
            ("s", 100),
            ("operator", 0),
        ]
    assert not (tmp_path / "out").exists()


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(BadInput, match="cannot be written"):
        Written(tmp_path / "out", [opened()])


def test_memory_levels_off(tmp_path, monkeypatch):
    monkeypatch.setattr(consumer, "_MOST_HELD", 200)
    monkeypatch.setattr(logs, "_MOST_LINES", 20)

    def run(results, hours):
        for hour in hours:
            span = START + hour * HOUR_MS, END + hour * HOUR_MS
            results.take([priced(40, span=span), scheduled("m", 1, span=span), Delivered(span[1], span[0])])
            results.take([traded("m", "n", 1, 1, span)] * 50 + [metered("m", 1, span=span, at=span[1])])
            results.statement()
        gc.collect()
        ours = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, f"{ROOT}/*")])
        return sum(trace.size for trace in ours.traces)

    with Results(tmp_path) as results:
        results.take([opened()])
        tracemalloc.start()
        try:
            early, late = run(results, range(20)), run(results, range(20, 120))
        finally:
            tracemalloc.stop()
    assert late - early < 100 * 2000  # bounded caches of times fill; one period's trades would be far more
