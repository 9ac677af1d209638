"""Bilateral contracts in the engine: agreeing, the gate, and the need."""

import pytest

from lastgate.clearing import _bilaterals
from lastgate.clearing._commands import Bilateral, Forecast
from lastgate.clearing._events import BilateralAgreed, OwnBilateral

TERMS = {"buyer": "town", "seller": "wind", "kw": 10_000, "price_cents": 5000}


def send(market, sender, **changes):
    return market.send(Bilateral, sender, **TERMS | changes)


@pytest.mark.parametrize(
    ("sent", "agreed"),
    [
        ([("town", {})], 0),
        ([("town", {}), ("town", {})], 0),
        ([("town", {}), ("wind", {})], 1),
        ([("wind", {}), ("town", {}), ("town", {})], 1),
        ([("wind", {}), ("wind", {}), ("town", {}), ("town", {})], 2),
        ([("operator", {})], 1),
        ([("town", {}), ("town", {"withdraw": True}), ("wind", {})], 0),
        ([("town", {}), ("wind", {"price_cents": 5001})], 0),
        ([("town", {}), ("wind", {"kw": 9000})], 0),
        ([("town", {}), ("wind", {"financial": True})], 0),
        ([("town", {}), ("wind", {"minutes": (0, 30)})], 0),
        ([("town", {}), ("wind", {"buyer": "wind", "seller": "town"})], 0),
    ],
)
def test_a_contract_counts_once_both_sides_have_sent_the_same_terms(market, sent, agreed):
    for sender, changes in sent:
        assert send(market, sender, **changes) is None
        market.restart()
    assert len(market.events(BilateralAgreed)) == agreed
    sides = [(each.member, each.side, each.counterparty) for each in market.events(OwnBilateral)]
    assert sides == [("town", "buy", "wind"), ("wind", "sell", "town")] * agreed
    assert len(market.engine.bilaterals.own_state("wind")) == agreed
    assert market.at(60).engine.bilaterals.own_state("wind") == []


@pytest.mark.parametrize(
    ("sender", "changes", "reason"),
    [
        ("other", {}, "not_allowed"),
        ("town", {"seller": "town"}, "self_trade"),
        ("town", {"seller": ""}, "malformed"),
        ("town", {"zone": "Z"}, "unknown_zone"),
        ("town", {"kw": 0}, "bad_quantity"),
        ("town", {"price_cents": 10**7}, "bad_price"),
        ("town", {"withdraw": True}, "unknown_offer"),
    ],
)
def test_bad_terms_are_refused(market, sender, changes, reason):
    assert send(market, sender, **changes) == reason


@pytest.mark.parametrize(
    ("minute", "reasons"),
    [(-61, [None] * 4), (-60, ["gate_closed"] * 2 + [None] * 2), (60, ["gate_closed"] * 3 + [None])],
)
def test_a_physical_one_is_taken_until_the_zones_gate(market, minute, reasons):
    market.at(minute)
    kinds = ("town", False), ("operator", False), ("town", True), ("operator", True)
    assert [send(market, sender, financial=financial) for sender, financial in kinds] == reasons


def test_only_proposals_that_still_stand_count_against_the_limit(market, monkeypatch):
    monkeypatch.setattr(_bilaterals, "MAX_PROPOSALS", 2)
    assert [send(market, "town", kw=kw) for kw in (1, 2, 3)] == [None, None, "limit"]
    send(market, "wind", kw=3)
    assert send(market, "town", kw=3) is None
    assert send(market.at(-60), "town", minutes=(60, 120)) is None


@pytest.mark.parametrize(
    ("changes", "need"), [({}, 3000), ({"financial": True}, -7000), ({"minutes": (0, 30)}, -2000)]
)
def test_a_physical_one_counts_towards_the_need(market, changes, need):
    send(market, "operator", **changes)
    market.send(Forecast, "wind", production_kw=7000)
    market.restart()
    assert market.gate().zones[0].need_kw == need
