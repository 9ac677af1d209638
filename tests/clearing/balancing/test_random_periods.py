"""Seeded random commands through a whole period, with every feature mixed."""

import random
from collections import Counter

import pytest

from lastgate.clearing._commands import Forecast, Reserve, Schedule, Special, Unit
from lastgate.clearing._events import Balanced, Frozen

LINES = [("A", "B", 2, 8), ("B", "C", 1, 5), ("A", "C", 3, None)]


def play(new_market, seed, restarts):
    draw = random.Random(seed)
    options = {"stages": seed % 3 == 0, "scarcity_cents": 500_000 if seed % 5 == 0 else None}
    market = new_market("ABC", LINES if seed % 2 else (), **options)
    for a, b in ("AB", "BA", "BC", "CA"):
        market.capacity(a, b, draw.randint(0, 9))
    for minute in [-100] * 40 + sorted(draw.choices(range(-45, 60), k=10)):
        market.at(minute)
        name, zone, kw = draw.choice("abcdefghijkl"), draw.choice("ABC"), draw.randint(1, 12_000)
        where = {"zone": zone, "minutes": draw.choice([(0, 60), (0, 60), (15, 45)])}
        kind = draw.randrange(0 if minute < -45 else 11, 15)
        if kind < 7:
            direction, sign = draw.choice([("up", 1), ("down", -1)])
            conditions = {
                "min_kw": kw // 2,
                "exclusive": "g",
                "multipart": "g",
                "unit": "u",
                "stage": "quantity",
            }
            terms = {key: value for key, value in conditions.items() if draw.random() < 0.25}
            market.offer(name, direction, 40 + sign * draw.randint(0, 9), kw / 1000, **where, **terms)
        elif kind == 7:
            market.send(Unit, "m", unit="u", min_kw=kw - 6000, max_kw=kw, **where)
        elif kind == 8:
            market.send(Schedule, member="m", unit="u", sold_kw=kw, **where)
        elif kind == 9:
            market.send(Forecast, "m", production_kw=kw, **where)
        elif kind == 10:
            market.send(Reserve, member="r", offer=name, direction="up", price_cents=6000, kw=kw, **where)
        elif kind == 11:
            market.send(Special, member="m", offer=name, **where)
        else:
            market.need(draw.choice([kw, -kw]) / 1000, **where)
        if restarts and minute % 3 == 0:
            market.restart()
    return market.at(60)


@pytest.mark.parametrize("seed", range(12))
def test_no_offer_is_overdrawn_or_underpaid_and_restarts_change_nothing(new_market, seed):
    market = play(new_market, seed, restarts=False)
    rounds = market.events(Balanced)
    offers = {(offer.member, offer.offer): offer for offer in market.events(Frozen)[0].offers}
    running_kw = Counter()
    for each in (each for balanced in rounds for each in balanced.activations):
        assert (each.price_cents - each.offer_price_cents) * (1 if each.direction == "up" else -1) >= 0
        for at_ms in range(each.start_ms, each.end_ms, 60_000):
            running_kw[(each.member, each.offer), at_ms] += each.kw
    assert all(offers[key].min_kw <= kw <= offers[key].kw for (key, _), kw in running_kw.items())
    assert len({key for key, _ in running_kw if offers[key].exclusive}) <= 1
    assert all(balanced.method != "merit-order" for balanced in rounds)
    residue_kw = sum(z.need_kw - z.up_kw + z.down_kw - z.uncovered_kw for z in rounds[-1].zones)
    assert abs(residue_kw) <= 6  # twelve means, each rounded
    assert play(new_market, seed, restarts=True).feed == market.feed
