"""Bilateral contracts, balance responsible parties, recovered costs, rights in part, and fees by member."""

import random
from collections import Counter
from decimal import Decimal

import pytest
from msgspec.structs import replace

from feeds import (
    DELIVERED,
    END,
    FINALIZED,
    HOUR,
    START,
    Written,
    activation,
    balanced,
    forecast,
    metered,
    opened,
    priced,
    right,
    scheduled,
    simulated_feed,
    traded,
)  # fmt: skip
from lastgate.clearing._events import BilateralAgreed, Delivered, Finalized, Reserved, RightPassed
from lastgate.exchange._vocabulary.events import Admitted
from lastgate.exchange._vocabulary.rules import Fees, Member
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS
from lastgate.tools._results import Results

HALF = START + HOUR_MS // 2
LATE = END + 20 * DAY_MS
POOLED = Member(balance_responsible="party")
POOL = {"wind": POOLED, "town": POOLED}
RECOVER = {"recover_costs": True}
RESERVE = Reserved(0, "A", *HOUR, "gas", "r", "up", 10_000, 1000)  # 100.00 for the hour
RULES = ["two-price", "one-price", "nordic", "real-time"]


def bilateral(mw, price, financial=False, span=HOUR, buyer="town", seller="wind", zone="A"):
    return BilateralAgreed(0, zone, *span, buyer, seller, round(mw * 1000), round(price * 100), financial, 1)


def test_a_physical_contract_moves_both_positions_period_by_period(settled):
    both = START, END + HOUR_MS
    feed = priced(40, span=both), bilateral(10, 50, span=(HALF, both[1])), DELIVERED, Delivered(both[1], END)
    results = settled(opened(), *feed, metered("wind", 3))
    assert results.show("imbalances", "member position_mwh imbalance_mwh") == [
        "town -5 0", "wind 5 -2", "town -10 0", "wind 10 0",
    ]  # fmt: skip
    assert results.show("statement", "bilateral total") == ["-750.00 -750.00", "750.00 670.00", "0.00 80.00"]


def test_a_financial_contract_follows_the_day_ahead_price_of_its_own_time(settled):
    feed = opened(), bilateral(10, 50, True, (HALF, END)), DELIVERED
    assert settled(*feed).show("bilateral_payments", "day_ahead_price amount", member="wind") == [" 0.00"]
    results = settled(*feed, priced(20), priced(60, span=(HALF, END)), FINALIZED, priced(44, at=LATE))
    assert results.show("ledger", "item amount", member="wind") == ["bilateral -50.00", "bilateral 80.00"]
    assert results.show("imbalances", "position_mwh") == ["0", "0"]


def test_the_party_alone_is_settled_and_each_member_keeps_its_own_money(settled):
    fees = {"fees": Fees(imbalance_micros=1_000_000)}
    results = settled(
        opened(members=POOL, settlement=fees), priced(40), scheduled("wind", 50), scheduled("town", -50),
        balanced({"A": 65}, activation("wind", 1, 65)), DELIVERED,
        metered("wind", 59), metered("town", 0, 55),
    )  # fmt: skip
    assert results.show("statement", "member balancing imbalance fees")[:3] == [
        "party 0.00 120.00 -3.00", "town 0.00 0.00 0.00", "wind 65.00 0.00 0.00",
    ]  # fmt: skip
    assert results.show("imbalances", "imbalance_mwh pooled_mwh") == ["0 3", "-5 5", "8 -8"]
    assert results.show("pools", "member share alone saved")[1:] == [
        "town -200.00 -325.00 125.00", "wind 320.00 320.00 0.00",
    ]  # fmt: skip


def test_zones_and_nordic_balances_are_pooled_apart_and_micro_generators_stay_out(settled):
    members = POOL | {"roof": replace(POOLED, micro=True)}
    readings = metered("wind", 12), metered("town", 0, 3), metered("town", 0, 1, "B"), metered("roof", 0, 9)
    feed = priced(40, 65), priced(40, zone="B"), scheduled("wind", 10), forecast("wind", 10), DELIVERED
    results = settled(opened("nordic", members=members), *feed, *readings)
    assert results.show("imbalances", "zone balance amount", member="party") == [
        "A production 80.00", "A consumption -195.00", "B consumption -40.00",
    ]  # fmt: skip


def test_a_right_covers_its_own_holder_before_the_pool(settled):
    feed = priced(40, 65), right("town", "down", 2, 50), DELIVERED, metered("wind", 4), metered("town", 0, 5)
    results = settled(opened(members=POOL), *feed)
    assert results.show("imbalances", "right_mwh amount", member="party") == ["-2 -60.00"]


def test_a_members_late_reading_corrects_its_party(settled):
    feed = priced(40, 65), DELIVERED, metered("wind", 8), metered("town", 0, 5), FINALIZED
    results = settled(opened(members=POOL), *feed, metered("wind", 4, at=LATE))
    assert results.show("ledger", "member amount", status="correction", item="imbalance") == ["party -185.00"]


def test_joining_a_party_rewrites_no_period_that_has_ended(settled):
    both = START, END + HOUR_MS
    feed = priced(40, span=both), DELIVERED, Admitted(END, "wind", POOLED), Delivered(both[1], END)
    results = settled(opened(), *feed, metered("wind", 2, span=both))
    assert results.show("ledger", "member amount", item="imbalance") == ["wind 40.00", "party 40.00"]


@pytest.mark.parametrize(
    ("regulation", "charged"),
    [
        ([balanced({"A": 60}, activation("gas", 4, 60))], ["a -210.00", "b -70.00"]),
        ([balanced({"A": 30}, activation("gas", -0.5, 30))], ["c -85.00"]),
        ([], ["a -90.00", "b -30.00"]),
        ([priced(None, 30)], ["c -100.00"]),
    ],
)
def test_costs_go_to_those_on_the_systems_side(settled, regulation, charged):
    readings = metered("a", 0, 3), metered("b", 0, 1), metered("c", 2), metered("roof", 0, 0.5)
    market = opened(settlement=RECOVER, members={"roof": Member(micro=True)})
    results = settled(market, priced(40), replace(RESERVE, kw=20_000), *regulation, DELIVERED, *readings)
    assert results.show("recovered_costs", "member amount") == charged
    assert results.show("statement", "total", member="operator") == ["0.00"]


def test_with_nobody_to_charge_the_cost_stays_and_a_note_says_so(settled):
    feed = (
        opened(settlement=RECOVER),
        priced(40),
        RESERVE,
        balanced({"A": 60}, activation("gas", 1, 60)),
        DELIVERED,
    )
    results = settled(*feed, metered("c", 1))
    assert results.show("statement", "total", member="operator") == ["-200.00"]
    assert "costs stay with the operator" in results.notes[0]
    results = settled(*feed, metered("c", 1), FINALIZED, metered("c", 0, 1, at=LATE))
    assert (results.show("statement", "total", member="operator"), results.notes) == (["0.00"], [])


def test_a_surplus_is_not_paid_out(settled):
    results = settled(opened(settlement=RECOVER), priced(40), DELIVERED, metered("a", 0, 3))
    assert (results.rows("recovered_costs"), results.notes) == ([], [])


def test_a_part_of_a_right_takes_its_share_of_the_payment_and_one_given_back_ends(settled):
    passes = (
        RightPassed(0, "A", *HOUR, "r", "a", "b", 700, 1000),
        RightPassed(0, "A", *HOUR, "r", "a", "b", 0, 1000),
        RightPassed(0, "A", *HOUR, "r", "a", "operator", 500, 3000, "up"),
    )
    feed = priced(40, 80), right("a", "down", 6, 50, nominal=1, capacity=30), *passes, DELIVERED
    results = settled(opened(), *feed, metered("a", 0, 4), metered("b", 0, 4))
    assert results.show("reserve_payments", "member right_mw amount", item="flexibility") == [
        "a 1 -5.00",
        "b 2 -10.00",
    ]
    assert results.show("reserve_payments", "direction right_mw amount", item="right_returned") == [
        "up 3 5.00"
    ]
    assert results.show("imbalances", "member amount") == ["a -290.00", "b -260.00"]
    assert results.operator().keys() == {"reserves", "unmatched_energy"}


def test_a_members_own_rates_replace_the_markets(settled):
    market = opened(
        settlement={"fees": Fees(traded_micros=100_000)}, members={"b": Member(fees=Fees(20_000))}
    )
    results = settled(market, traded("b", "s", 30, 10))
    assert results.show("statement", "member fees") == ["b -0.20", "s -1.00", "operator 1.20"]


@pytest.mark.parametrize("batch", [1, 100])
def test_the_fixed_fee_is_charged_once_for_each_local_day(tmp_path, batch):
    members = {"idle": Member(), "free": Member(fees=Fees()), "dear": Member(fees=Fees(daily_cents=900))}
    midnight = START + 6 * HOUR_MS
    feed = [
        opened(settlement={"fees": Fees(daily_cents=100)}, members=members),
        traded("b", "operator", 30, 1),
        DELIVERED,
        Delivered(midnight, midnight - HOUR_MS),
        metered("read", 1, span=(midnight - HOUR_MS, midnight), at=midnight),
        Admitted(midnight + 1, "new", Member()),
        Delivered(midnight + HOUR_MS, midnight),
        FINALIZED,
        Delivered(LATE, START),
        Finalized(LATE, START),
    ]
    with Results(tmp_path) as results:
        for first in range(0, len(feed), batch):
            results.take(feed[first : first + batch])
            rows = results.statement()
    assert {row.member: row.fees for row in rows} == {
        "b": -200, "dear": -1800, "free": 0, "idle": -200, "new": -100, "read": -200, "operator": 2500,
    }  # fmt: skip


def random_market(seed, rule, pooled=True, recover=False):
    """A simulated day with all of these arrangements, as its feed."""
    chance = random.Random(seed)
    parties = {name: chance.choice(["a", "party", None]) if pooled else None for name in "bcdef"}
    members = {name: Member(balance_responsible=party) for name, party in parties.items()}
    members["f"] = replace(members["f"], micro=seed % 2 == 0, fees=Fees(900, 80, 7000, 60))
    terms = {"recover_costs": recover, "fees": Fees(1234, 567, 89_000, 1100)}
    rules = opened(rule, "AB", terms, members=members, period_minutes=[15, 30, 60][seed % 3]).rules
    first, *rest = simulated_feed(seed, rules, periods=3, orders=20)
    chance, step_ms, arranged = random.Random(seed), rules.period_minutes * 60_000, []
    for start_ms in range(START, START + 3 * step_ms, step_ms):
        span, (one, other) = (start_ms, start_ms + step_ms), chance.sample("ace", 2)
        kw, direction = chance.randint(2, 9000), chance.choice(["up", "down"])
        granted = right(one, direction, kw / 1000, chance.randint(0, 90), 1.234, chance.randint(0, 30))
        arranged += [
            bilateral(chance.randint(1, 5000) / 1000, 41.37, chance.random() < 0.5, span, one, other),
            replace(granted, start_ms=span[0], end_ms=span[1]),
            RightPassed(0, "A", *span, "r", one, other, chance.randint(0, 999), kw // 2),
            RightPassed(0, "A", *span, "r", one, "operator", 321, 1, "up"),
            Reserved(0, "B", *span, "unit-a", "r", "up", 20_000, chance.randint(0, 9000)),
        ]
    return [first, *arranged, *rest]


def sums(rows, *keys, column="amount"):
    found = Counter()
    for row in rows:
        found[tuple(row[key] for key in keys)] += Decimal(row[column])
    return {key: amount for key, amount in found.items() if amount}


@pytest.mark.parametrize("seed", range(16))
def test_the_ledger_still_sums_to_zero(settled, seed):
    results = settled(*random_market(seed, RULES[seed % 4], recover=seed % 8 < 4))
    ledger, statement = results.rows("ledger"), results.rows("statement")
    assert results.rows("pools") and results.rows("ledger", status="correction")
    assert sums(ledger, "start", "entry") == {}
    assert sums(ledger, "member") == sums(statement, "member", column="total")
    assert sums(statement[:-1], column="bilateral") == {}
    # Rounding is the one remainder, so a cause that the operator's accounts had missed would show here.
    assert all(
        abs(Decimal(row["amount"])) <= Decimal("0.10") for row in results.rows("ledger", item="rounding")
    )
    # The corrections add up to the amounts as they are last known.
    for file, item in ("imbalances", "imbalance"), ("recovered_costs", "cost_recovery"):
        assert sums(results.rows(file), "start", "member") == sums(
            results.rows("ledger", item=item), "start", "member"
        )
    parties = [row for row in results.rows("imbalances") if row["party"] == row["member"]]
    assert sums(results.rows("pools"), "start", "party", column="share") == sums(parties, "start", "party")


@pytest.mark.parametrize("seed", range(12))
def test_pooling_never_costs_a_group_more_under_the_two_price_rule(tmp_path, seed):
    pooled, alone = (
        Written(tmp_path / str(on), random_market(seed, "two-price", on)) for on in (True, False)
    )
    keys = "start", "zone", "member"
    together, apart = (sums(results.rows("imbalances"), *keys) for results in (pooled, alone))
    groups = {}
    for row in pooled.rows("pools"):
        groups.setdefault((row["start"], row["zone"], row["party"]), []).append(row)
    assert groups
    for party, rows in groups.items():
        saved = together.get(party, 0) - sum(apart.get(tuple(row[key] for key in keys), 0) for row in rows)
        assert saved == sum(Decimal(row["saved"]) for row in rows)
        assert saved >= -Decimal("0.005") * (len(rows) + 1)


@pytest.mark.parametrize("seed", range(16))
def test_with_costs_recovered_the_operator_loses_nothing_where_there_is_somebody_to_charge(settled, seed):
    results = settled(*random_market(seed, RULES[seed % 4], seed % 8 < 4, recover=True))
    elsewhere = ("day_ahead", "intraday", "bilateral")
    postings = [
        row
        for row in results.rows("ledger")
        if row["member"] != "operator" and row["item"] not in elsewhere and not row["item"].endswith("_fee")
    ]
    losses = {start for (start,), amount in sums(postings, "start").items() if amount > 0}
    assert losses == {row["start"] for row in results.rows("notes") if "costs stay" in row["note"]}
    assert results.rows("recovered_costs")
    for start in losses:
        regulation = results.rows("activations", period=start)
        short = sum(Decimal(row["mwh"]) * (1 if row["direction"] == "up" else -1) for row in regulation)
        rows = [
            row for row in results.rows("imbalances", start=start) if (row["member"], seed % 2) != ("f", 0)
        ]
        settled_mwh = Counter(sums(rows, "zone", "member", column="imbalance_mwh"))
        settled_mwh.update(sums(rows, "zone", "member", column="pooled_mwh"))
        assert short and all(mwh * short >= 0 for mwh in settled_mwh.values())
