"""Parties, members' fees, contracts and offers with no price, as a folder gives them."""

import pytest

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Fees
from lastgate.tools._folder import load
from support import market_folder

WIND = '[zones.A]\n[members.wind]\nbalance_responsible = "{}"\n'
CONTRACT = "buyer,seller,zone,start,mw,price\n{},b,A,2024-01-30T12:00Z,{},40\n"


def test_a_members_fees_replace_the_markets_one_by_one(tmp_path):
    toml = (
        "[settlement.fees]\ntraded = 0.1\ndaily = 25\n[zones.A]\n[members.a]\n[members.b.fees]\ntraded = 0\n"
    )
    members = load(market_folder(tmp_path, toml)).rules.members
    assert (members["a"].fees, members["b"].fees) == (None, Fees(daily_cents=2500))


@pytest.mark.parametrize(("named", "members"), [("utility", ["wind", "utility"]), ("wind", ["wind"])])
def test_a_party_needs_no_entry(tmp_path, named, members):
    assert load(market_folder(tmp_path, WIND.format(named))).members == members


@pytest.mark.parametrize(
    ("toml", "tables", "cause"),
    [
        (WIND.format("utilty") + "[members.utility]", {}, "did you mean .utility"),
        (WIND.format("operator"), {}, "name a member"),
        (WIND.format("roof") + "[members.roof]\nmicro = true", {}, "is a micro generator"),
        (WIND.format("p") + '[members.p]\nbalance_responsible = "wind"', {}, "has a party of its own"),
        ("[zones.A]\n[members.a.fees]\ndaily = 0.001", {}, "members.a.fees.daily: .* 2 decimals"),
        ("[zones.A]", {"bilaterals": CONTRACT.format("b", 1)}, "two different members"),
        ("[zones.A]", {"bilaterals": CONTRACT.format("a", -1)}, "swap the buyer and the seller"),
        (
            "[zones.A]",
            {"offers": "member,id,zone,start,direction,mw\na,o,A,2024-01-30T12:00Z,up,1\n"},
            "price is missing",
        ),
    ],
)
def test_a_fault_names_its_cause(tmp_path, toml, tables, cause):
    with pytest.raises(BadInput, match=cause):
        load(market_folder(tmp_path, toml, **tables))
