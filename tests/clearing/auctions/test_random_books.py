"""Seeded books: the welfare against every choice of blocks on scipy, and the rules against the events."""

import random
from collections import Counter
from itertools import pairwise, product

import msgspec
import pytest
from auction_plain import Plain

from kit.auctions import FIRST_MS, Auctioneer, bid
from lastgate.clearing._events import AuctionFlow, Awarded
from lastgate.exchange._vocabulary.rules import Border
from lastgate.exchange._vocabulary.units import HOUR_MS

HOURS = 3


def market(seed, most_steps, most_blocks, ramps=False):
    """Round figures make ties common. Even seeds have steps of several hours."""
    draw = random.Random(seed)
    zones = "ABC"[: draw.randint(1 + ramps, 3)]
    pairs = [(a, b) for a in zones for b in zones if a < b]
    borders = tuple(Border(pair, ramp_kw=draw.choice([0, 3000, 7000])) for pair in pairs if ramps)
    house = Auctioneer(zones=zones, borders=borders)
    for (a, b), hour in product(pairs, range(HOURS)):
        house.offer_capacity(a, b, draw.choice([0, 5, 10, 100]), hour)
        house.offer_capacity(b, a, draw.choice([0, 5, 10, 100]), hour)

    def terms(longest):
        start = draw.randrange(HOURS)
        return {
            "zone": draw.choice(zones),
            "start": start,
            "hours": draw.randint(1, min(longest, HOURS - start)),
        }

    for n in range(draw.randint(most_steps // 2, most_steps)):
        side, spread = draw.choice(["buy", "sell"]), most_steps // 4
        price = draw.randint(0, 4 * spread) * 25 / spread + (15 if side == "buy" else 0)
        longest = HOURS if seed % 2 == 0 and draw.random() < 0.3 else 1
        assert not house.send(bid(f"s{n}", side, draw.randint(1, 15), round(price, 2), **terms(longest)))
    for n in range(draw.randint(2, most_blocks)):
        where, side = terms(HOURS), draw.choice(["buy", "sell", "sell"])
        links = draw.choice([{}, {}, {"exclusive": "g"}, {"parent": f"b{draw.randrange(n)}"} if n else {}])
        profile = [draw.randint(3, 25) for _ in range(where["hours"])]
        price, least = draw.randint(2000, 8000) / 100, draw.choice([None, None, 0.5, 0])
        assert not house.send(bid(f"b{n}", side, profile, price, least=least, **where, **links))
    return house


@pytest.mark.parametrize("seed", range(40))
def test_welfare_is_the_most_of_any_choice_that_has_prices(seed):
    house = market(seed, 24, 5)
    plain = Plain(msgspec.json.decode(msgspec.json.encode(house.close())))
    found = (plain.fixed(choice) for choice in product((0, 1), repeat=len(plain.blocks)))
    ranked = sorted((values for values in found if values is not None), key=plain.welfare, reverse=True)
    best = next(filter(plain.has_prices, ranked))
    cleared = house.clear()
    assert cleared.status == "optimal"
    assert cleared.welfare_cents / 100 == pytest.approx(plain.welfare(best), abs=0.2)  # a kW at 100 is 0.10


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_result_keeps_every_rule(seed):
    ramps = seed % 3 == 0
    house = market(seed, 400 if seed % 5 == 0 else 30, 9, ramps)
    problem = house.close()
    cleared, results = house.clear(), house.results
    assert cleared.status == "optimal"
    prices = {(c.zone, c.start_ms): c.price_cents for c in cleared.crossings}

    gains, groups = Counter(), Counter()
    blocks = {each.bid: each for each in problem.bids if each.profile}
    for each in problem.bids:
        result, during = (
            results[each.bid],
            [prices.get((each.zone, t)) for t in range(each.start_ms, each.end_ms, HOUR_MS)],
        )
        if not each.profile:
            gain = each.sign * (sum(during) - each.price_cents * len(during))
            assert result.wh == (result.offered_wh if gain > 0 else 0 if gain < 0 else result.wh)
            continue
        assert result.ratio_ppm == 0 or each.min_ratio_ppm <= result.ratio_ppm <= 10**6
        assert not each.parent or result.ratio_ppm <= results[each.parent].ratio_ppm
        groups[each.exclusive] += result.ratio_ppm
        gain = each.sign * sum(
            kw * (cents - each.price_cents) for kw, cents in zip(each.profile, during, strict=True)
        )
        assert (result.status == "paradoxically_rejected") == (gain > 0 and not result.ratio_ppm)
        head = each
        while head:
            gains[head.bid] += gain * result.ratio_ppm / 10**9
            head = blocks.get(head.parent)
    assert min(gains.values()) > -0.1 and groups["g"] <= 10**6 + 2  # in cents; ratios are rounded

    flows, net_kw, rent = Counter(), Counter(), 0
    for sent in house.events(AuctionFlow):
        flows[sent.zone, sent.to_zone, sent.start_ms] += sent.kw
        flows[sent.to_zone, sent.zone, sent.start_ms] -= sent.kw
        net_kw[sent.zone, sent.start_ms] -= sent.kw
        net_kw[sent.to_zone, sent.start_ms] += sent.kw
        rent += sent.kw * (prices[sent.to_zone, sent.start_ms] - prices[sent.zone, sent.start_ms])
    for border in problem.borders:
        a, b = border.from_zone, border.to_zone
        carried = [flows[a, b, t] for t in problem.starts_ms]
        for t, kw, most, back in zip(
            problem.starts_ms, carried, border.forward_kw, border.backward_kw, strict=True
        ):
            assert -back <= kw <= most
            if not ramps and most + back and (a, t) in prices:
                assert prices[b, t] <= prices[a, t] or kw == most
                assert prices[a, t] <= prices[b, t] or kw == -back
        for (least, most), (before, after) in zip(border.ramps_kw, pairwise([0, *carried, 0]), strict=False):
            assert least - 1 <= after - before <= most + 1
    for award in house.events(Awarded):
        assert FIRST_MS <= award.start_ms < FIRST_MS + HOURS * HOUR_MS
        net_kw[award.zone, award.start_ms] += award.sold_kw - award.bought_kw
    assert not any(net_kw.values())
    assert abs(sum(result.cents for result in results.values()) + rent / 1000) <= len(results) / 2
