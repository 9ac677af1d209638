"""Ties, prices, links and limits of time, on books small enough to work out by hand."""

import pytest
from msgspec.structs import replace

from kit.auctions import INTRADAY, Auctioneer, bid
from lastgate.clearing._auctions.solver import model, optimum
from lastgate.clearing._events import AuctionFlow
from lastgate.clearing._lp.solvers import Budget, scip
from lastgate.exchange._vocabulary.rules import Border


def test_ties_go_to_the_most_volume_and_are_shared_pro_rata():
    house = Auctioneer()
    house.clear(
        bid("d", "buy", 1, 50), bid("a", "sell", 1, 50), bid("b", "sell", 1, 50), bid("c", "sell", 1, 50)
    )
    assert house.mwh == {"d": 1, "a": 0.334, "b": 0.333, "c": 0.333}


def test_a_tie_goes_to_the_least_flow():
    house = Auctioneer()
    house.offer_capacity("A", "B", 100)
    house.clear(bid("far", "sell", 10, 50), bid("near", "sell", 6, 50, "B"), bid("d", "buy", 10, 70, "B"))
    assert house.mwh == {"far": 4, "near": 6, "d": 10}


def test_of_like_blocks_that_add_only_volume_the_earliest_are_taken():
    house = Auctioneer()
    cleared = house.clear(
        bid("d", "buy", 55, 50), *(bid(f"b{n}", "sell", 10, 50, block=True) for n in range(20))
    )
    assert cleared.status == "optimal"
    assert [name for name, mwh in house.mwh.items() if mwh] == ["d", "b0", "b1", "b2", "b3", "b4"]


def test_a_child_carries_its_parent_and_a_parent_never_its_child():
    house = Auctioneer()
    house.clear(
        bid("d", "buy", 100, 200), bid("peak", "sell", 100, 60), bid("start", "sell", 10, 70, block=True),
        bid("run", "sell", 20, 40, parent="start"), bid("dear", "sell", 5, 65, parent="run"),
        bid("cold", "sell", 10, 150, block=True), bid("cheap", "sell", 10, 50, parent="cold"),
    )  # fmt: skip
    assert house.prices() == [60]
    assert {
        name: (each.status, each.cause) for name, each in house.results.items() if each.kind == "block"
    } == {
        "start": ("accepted", "children"),
        "run": ("accepted", "in_the_money"),
        "dear": ("rejected", "out_of_the_money"),
        "cold": ("rejected", "out_of_the_money"),
        "cheap": ("paradoxically_rejected", "parent"),
    }


def test_an_exclusive_group_and_a_divisible_block():
    house = Auctioneer()
    house.clear(
        bid("d", "buy", 25, 100), bid("small", "sell", 10, 20, exclusive="g"),
        bid("large", "sell", 15, 25, exclusive="g"), bid("part", "sell", 30, 40, least=0.2),
    )  # fmt: skip
    assert house.mwh == {"d": 25, "small": 0, "large": 15, "part": 10}
    assert (house.results["small"].cause, house.results["part"].ratio_ppm) == ("exclusive", 333_333)
    assert house.prices() == [40]  # the middle of −500 to 100 would leave the blocks at a loss


def test_a_half_cent_goes_down_and_a_block_gets_its_limit_in_whole_cents():
    house = Auctioneer()
    house.clear(
        bid("d", "buy", 1, 40.03), bid("s", "sell", 1, 40),
        bid("d1", "buy", 3, 100, start=1), bid("d2", "buy", 1, 10.01, start=2),
        bid("x", "buy", 1, 10.01, start=2), bid("b", "sell", [3, 1], 50, start=1, hours=2),
    )  # fmt: skip
    assert house.prices() == [40.01, 63.33, 10.01]
    assert house.results["b"].cents == 20_000


def test_hourly_bids_clear_alike_in_quarter_hours():
    house = Auctioneer(period_minutes=15)
    house.clear(bid("d", "buy", 10, 80), bid("s", "sell", 10, 40))
    assert house.prices() == [60] * 4


def test_prices_that_only_a_mean_holds_are_even():
    house = Auctioneer(period_minutes=15)
    quarters = [bid(f"q{n}", "buy", 10, 300, start=n / 4, hours=0.25) for n in range(4)]
    house.clear(bid("s", "sell", 20, 45.01), *quarters)
    assert house.prices() == [45.01] * 4


def test_the_limits_give_way_to_a_long_steps_mean():
    house = Auctioneer()
    cleared = house.clear(
        bid("s", "sell", 20, 0, hours=2), bid("a", "buy", 10, 4000), bid("b", "buy", 5, 4000, start=1)
    )
    assert house.prices() == [4000, -4000] and "beyond the limits" in cleared.notes[0]


def test_only_what_a_bid_reaches_gets_a_price():
    house = Auctioneer(zones="ABC")
    house.offer_capacity("A", "B", 5, hours=2)
    house.clear(bid("d", "buy", 10, 80), bid("s", "sell", 20, 40))
    assert [house.prices(zone) for zone in "ABC"] == [[40], [-230], []]


def test_a_ramp_limit_holds_the_flow():
    house = Auctioneer(borders=(Border(("A", "B"), ramp_kw=4000),))
    house.offer_capacity("A", "B", 100, hours=3)
    house.clear(
        *(
            bid(f"{s}{t}", s, 50, p, z, t)
            for t in range(3)
            for s, p, z in (("sell", 20, "A"), ("buy", 60, "B"))
        )
    )
    assert [flow.kw for flow in house.events(AuctionFlow)] == [4000, 8000, 4000]
    assert (house.prices("A"), house.prices("B")) == ([20] * 3, [60] * 3)


BOOK = bid("d", "buy", 20, 100), bid("s", "sell", 20, 70), bid("b", "sell", 10, 40, block=True)


def test_past_its_time_limit_it_takes_no_blocks_and_says_so():
    house = Auctioneer((replace(INTRADAY, time_limit_ms=0),))
    cleared = house.clear(*BOOK)
    assert (cleared.status, house.mwh) == ("time_limit", {"d": 20, "s": 20, "b": 0})
    assert cleared.notes == ["It passed its time limit of 0 s, so it took the result with no blocks."]


def test_past_its_time_limit_it_keeps_the_best_valid_result(monkeypatch):
    def one_round(region, costs, whole, budget, tuning):
        monkeypatch.setattr(model, "scip", lambda *_: scip(region, costs, whole, Budget(0)))
        return scip(region, costs, whole, budget, tuning)

    monkeypatch.setattr(model, "scip", one_round)
    house = Auctioneer()
    # Both blocks would give 580, but the price 30. The small one alone gives 450.
    cleared = house.clear(
        bid("d", "buy", 10, 100), bid("low", "buy", 10, 30), bid("s", "sell", 20, 70),
        bid("large", "sell", 15, 40, block=True), bid("small", "sell", 3, 20, block=True),
    )  # fmt: skip
    assert (cleared.status, cleared.welfare_cents) == ("time_limit", 45_000)
    assert cleared.notes[0].endswith("the best valid result found. Its welfare is within 130.00 of the most.")


def test_a_solver_that_fails_rejects_every_bid(monkeypatch):
    monkeypatch.setattr(optimum, "Book", None)
    house = Auctioneer()
    cleared = house.clear(*BOOK)
    assert (cleared.status, cleared.crossings) == ("solver_failed", [])
    assert {each.cause for each in house.results.values()} == {"unsolved"}


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_book_of_one_block_alone(side):
    house = Auctioneer()
    assert house.clear(bid("b", side, 10, 40, block=True)).status == "optimal"
    assert house.mwh == {"b": 0}
