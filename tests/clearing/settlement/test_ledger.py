from collections import Counter
from decimal import Decimal

import pytest

from feeds import (
    DELIVERED,
    END,
    FINALIZED,
    activation,
    balanced,
    metered,
    opened,
    priced,
    scheduled,
    simulated_feed,
    traded,
)  # fmt: skip
from lastgate.clearing._events import Flow
from lastgate.exchange._vocabulary.rules import Fees, Line
from lastgate.exchange._vocabulary.units import DAY_MS

LATE = END + 20 * DAY_MS
SHORT_HOUR = opened(), priced(40, 65), scheduled("m", 10), scheduled("city", -10), DELIVERED, metered("m", 8)
RULES = ["two-price", "one-price", "nordic", "real-time"]


def test_a_preliminary_entry_follows_its_readings(settled):
    results = settled(*SHORT_HOUR, metered("m", 9))
    assert results.show("ledger", "entry status amount", item="imbalance") == ["0 preliminary -65.00"]
    assert set(results.show("statement", "corrections status")) == {"0.00 preliminary"}


def test_a_correction_after_final_is_a_difference_and_rewrites_nothing(settled):
    final = settled(*SHORT_HOUR, FINALIZED).rows("ledger")
    late = (
        metered("m", 11, at=LATE),
        DELIVERED,
        FINALIZED,
        metered("m", 11, at=LATE),
        priced(41, at=LATE + 1000),
    )
    results = settled(*SHORT_HOUR, FINALIZED, *late)
    assert results.rows("ledger")[: len(final)] == final
    assert results.show("ledger", "entry booked member item amount", status="correction") == [
        "1 2024-02-19T18:00:00Z m imbalance 170.00",
        "1 2024-02-19T18:00:00Z operator two_price_surplus 25.00",
        "1 2024-02-19T18:00:00Z operator unmatched_energy -195.00",
        "2 2024-02-19T18:00:01Z city day_ahead -10.00",
        "2 2024-02-19T18:00:01Z m day_ahead 10.00",
        "2 2024-02-19T18:00:01Z m imbalance 1.00",
        "2 2024-02-19T18:00:01Z operator two_price_surplus -1.00",
    ]
    assert results.show("imbalances", "amount final_amount", member="m") == ["41.00 -130.00"]
    assert results.show("statement", "total corrections status", member="m") == ["451.00 181.00 final"]


def test_balancing_across_a_full_border_earns_congestion_rent(settled):
    taken = activation("hydro", 2, 75, zone="B"), activation("gas", 6, 90)
    cleared = balanced({"A": 90, "B": 75}, *taken, flows=[Flow("A", "B", -4000, -2000, 0, 6000)])
    results = settled(opened(), priced(72), priced(72, zone="B"), cleared, DELIVERED, metered("city", 0, 8))
    assert results.operator() == {"congestion_rent": "30.00"}
    assert results.show("flows", "from to flow_mw reverse_limit_mw congestion_rent") == ["A B -6 6 30.00"]


def test_schedules_between_zones_earn_rent_as_far_as_they_match(settled):
    prices = priced(50), priced(30, zone="B")
    results = settled(opened(), *prices, scheduled("city", -12), scheduled("hydro", 10, zone="B"))
    assert results.operator() == {"congestion_rent": "200.00", "unmatched_energy": "100.00"}


def test_what_is_paid_as_bid_shows_as_a_margin(settled):
    cleared = balanced({"A": 70}, activation("a", 1, 50), activation("b", 1, 70))
    results = settled(opened(), priced(40), cleared, DELIVERED, metered("city", 0, 2))
    assert results.operator() == {"activation_margin": "20.00"}


def test_fees_are_charged_on_gross_energy(settled):
    fees = {"fees": Fees(traded_micros=124_000, metered_micros=2500, imbalance_micros=1_150_000)}
    trades = traded("m", "n", 30, 5), traded("n", "m", 30, 5, number=2)
    results = settled(opened(settlement=fees), priced(40), *trades, DELIVERED, metered("m", 6, 4))
    assert results.show("ledger", "item amount", member="m") == [
        "imbalance 80.00", "trading_fee -1.24", "metering_fee -0.03", "imbalance_fee -2.30",
    ]  # fmt: skip
    assert results.show("statement", "member fees total") == [
        "m -3.57 76.43",
        "n -1.24 -1.24",
        "operator 4.81 -75.19",
    ]


def test_the_operators_own_trade_stays_in_its_row(settled):
    results = settled(opened(), traded("operator", "m", 30, 2))
    assert results.show("statement", "member intraday") == ["m 60.00", "operator -60.00"]
    assert results.operator() == {"own_trading": "-60.00"}


@pytest.mark.parametrize("seed", range(16))
def test_the_books_agree_on_random_markets(settled, seed):
    lines = (Line("A", "B", 1, 150_000), Line("B", "C", 2, 150_000), Line("A", "C", 1, 60_000)) * (
        seed % 3 == 0
    )
    terms = {"settlement": {"fees": Fees(1234, 567, 89_000)}, "period_minutes": [15, 30, 60][seed // 4 % 3]}
    results = settled(*simulated_feed(seed, opened(RULES[seed % 4], "ABC", lines=lines, **terms).rules))
    ledger, statement = results.rows("ledger"), results.rows("statement")
    assert (
        results.rows("trades") and results.rows("activations") and results.rows("ledger", status="correction")
    )

    def sums(rows, *keys, column="amount"):
        found = Counter()
        for row in rows:
            found[tuple(row[key] for key in keys)] += Decimal(row[column])
        return {key: amount for key, amount in found.items() if amount}

    assert sums(ledger, "start", "entry") == {}
    assert sums(ledger, "member") == sums(statement, "member", column="total")
    assert sums(results.rows("operator"), "account") == sums(
        results.rows("ledger", member="operator"), "item"
    )
    for column in ("day_ahead", "intraday", "balancing", "imbalance", "reserves", "fees", "total"):
        assert sums(statement, column=column) == {}
    for file, column in (("imbalances", "imbalance"), ("activations", "balancing")):
        assert sums(results.rows(file), "member") == sums(statement[:-1], "member", column=column)
    for row in results.rows("imbalances"):
        metered_mwh, *rest = (
            Decimal(row[f"{c}_mwh"]) for c in ("metered", "position", "activated", "imbalance")
        )
        assert metered_mwh == sum(rest)
        assert abs(rest[-1] * Decimal(row["price"]) - Decimal(row["amount"])) <= Decimal("0.005")
    # Rounding is the one remainder, so a cause that the split had missed would show here.
    assert all(
        abs(Decimal(row["amount"])) <= Decimal("0.10") for row in results.rows("ledger", item="rounding")
    )


@pytest.mark.parametrize("rule", ["one-price", "two-price"])
@pytest.mark.parametrize("seed", range(10))
def test_the_operator_loses_only_rounding_when_the_need_is_the_metered_imbalance(settled, rule, seed):
    rules = opened(rule, "A", period_minutes=[15, 30, 60][seed % 3]).rules
    results = settled(*simulated_feed(seed, rules, orders=0, need_is_imbalance=True))
    assert results.rows("activations")
    split = {account: Decimal(amount) for account, amount in results.operator().items()}
    assert abs(split.pop("rounding", 0)) <= Decimal("0.005") * len(results.rows("ledger"))
    assert split.keys() <= ({"two_price_surplus"} if rule == "two-price" else set())
    assert all(amount > 0 for amount in split.values())
