"""Feeds for the tests of settlement: single events in MW and currency, and whole simulated days."""

import csv
import random
from decimal import Decimal
from itertools import pairwise

from lastgate.clearing import _commands as commands
from lastgate.clearing import _events as events
from lastgate.clearing._balancing.solver.solve import solve
from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.commands import Capacity, Order
from lastgate.exchange._vocabulary.events import Opened, Trade
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules, SettlementRules, Zone
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS
from lastgate.tools._results import Results

START = 1_706_634_000_000  # 2024-01-30 18:00 in Copenhagen
END = START + HOUR_MS
HOUR = (START, END)
DELIVERED = events.Delivered(END, START)
FINALIZED = events.Finalized(END + 13 * DAY_MS, START)


def scaled(value, places):
    return None if value is None else int(Decimal(str(value)).scaleb(places))


def opened(rule="two-price", zones=("A", "B"), settlement=None, **more):
    settlement = SettlementRules(rule, **settlement or {})
    return Opened(0, Rules(dict.fromkeys(zones, Zone()), settlement=settlement, **more))


def priced(day_ahead, balancing=None, zone="A", span=HOUR, at=0):
    return events.Priced(at, zone, *span, scaled(day_ahead, 2), scaled(balancing, 2))


def scheduled(member, mw, zone="A", span=HOUR, unit="", at=0):
    kw = scaled(mw, 3)
    return events.Scheduled(at, zone, *span, member, unit, max(kw, 0), max(-kw, 0))


def forecast(member, production, consumption=0, span=HOUR, unit=""):
    return events.Forecasted(0, "A", *span, member, unit, scaled(production, 3), scaled(consumption, 3))


def metered(member, produced, consumed=0, zone="A", span=HOUR, unit="", at=END):
    return events.Metered(at, zone, *span, member, unit, scaled(produced, 6), scaled(consumed, 6))


def traded(buyer, seller, price, mw, span=HOUR, number=1, at=START - 5 * HOUR_MS, zones="AA"):
    kw = scaled(mw, 3)
    flows = ((zones[1], zones[0], kw),) if zones[0] != zones[1] else ()
    sides = buyer, zones[0], f"b{number}", seller, zones[1], f"s{number}"
    return Trade(at, number, f"C{span[0]}-{span[1]}", *span, scaled(price, 2), kw, *sides, flows)


def activation(member, mw, paid, asked=None, zone="A", span=HOUR, offer="o", special=False, margin=None):
    prices = scaled(paid, 2), scaled(paid if asked is None else asked, 2)
    direction = "up" if mw > 0 else "down"
    terms = direction, scaled(abs(mw), 3), *span, *prices, special
    return events.Activation(member, offer, zone, *terms, None if special else scaled(margin or paid, 2))


def balanced(prices, *activations, flows=(), notes=(), passed_over=(), start=START):
    zones = [events.ZoneBalance(zone, 0, 0, 0, 0, scaled(price, 2)) for zone, price in prices.items()]
    lists = map(list, (activations, zones, flows, passed_over, notes))
    return events.Balanced(start - HOUR_MS, start, 0, *lists, "lp")


def right(member, direction, mw, price, nominal=0, capacity=0, name="r"):
    terms = scaled(price, 2), scaled(mw, 3), scaled(nominal, 3), scaled(capacity, 2)
    return events.RightGranted(0, "A", *HOUR, member, name, direction, *terms)


class Written:
    """The result files of a feed."""

    def __init__(self, out, feed, rule=None):
        self.out = out
        with Results(out, rule) as results:
            results.take(feed)
            results.write()
            self.notes = results.notes

    def rows(self, file, **where):
        with (self.out / f"{file}.csv").open(newline="", encoding="utf-8") as stream:
            return [row for row in csv.DictReader(stream) if where.items() <= row.items()]

    def show(self, file, columns, **where):
        """The named columns of each matching row, as one string."""
        return [" ".join(row[column] for column in columns.split()) for row in self.rows(file, **where)]

    def operator(self):
        return {row["account"]: row["amount"] for row in self.rows("operator") if Decimal(row["amount"])}


def simulated_feed(seed, rules, members="abcdef", periods=4, orders=60, need_is_imbalance=False):
    """A random market, run through the real engine until every period is final and some are corrected."""
    chance, engine = random.Random(seed), Engine(rules)
    step_ms, zones = rules.period_minutes * 60_000, list(rules.zones)
    script = []
    for start_ms in range(START, START + periods * step_ms, step_ms):
        script += _period(chance, zones, members, start_ms, start_ms + step_ms, need_is_imbalance)
    for _ in range(orders):
        length_ms = chance.choice([15, 30, 60, 120]) * 60_000
        start_ms = START + chance.randrange(max(1, periods * step_ms // length_ms)) * length_ms
        order = Order(
            "", chance.choice(zones), engine.calendar.contract(start_ms, start_ms + length_ms).name,
            chance.choice(["buy", "sell"]), chance.randint(3000, 6000), chance.randint(1, 99) * 100,
        )  # fmt: skip
        script.append((start_ms - chance.randint(HOUR_MS // 2, 6 * HOUR_MS), chance.choice(members), order))

    def solve_pending():
        while engine.desk.pending:
            engine.apply(engine.clock.now_ms, OPERATOR, solve(next(iter(engine.desk.pending.values()))))

    def advance(now_ms):
        while engine.clock.due_ms <= now_ms:
            engine.clock.advance(engine.clock.due_ms)
            solve_pending()

    for number, (time_ms, member, command) in enumerate(sorted(script, key=lambda row: row[0])):
        advance(time_ms)
        command.id = f"c{number}"
        engine.apply(time_ms, member, command)
        solve_pending()
    advance(START + periods * step_ms + 14 * DAY_MS)
    return engine.out.feed


def _period(chance, zones, members, start_ms, end_ms, need_is_imbalance):
    early_ms, per_hour = start_ms - DAY_MS // 2, HOUR_MS // (end_ms - start_ms)
    span = {"id": "", "start_ms": start_ms, "end_ms": end_ms}
    day_ahead = {zone: chance.randint(-500, 6000) for zone in zones}
    for zone, cents in day_ahead.items():
        yield early_ms, OPERATOR, commands.Price(**span, zone=zone, day_ahead_cents=cents)
    for a, b in pairwise(zones):
        for ends in ((a, b), (b, a)):
            capacity = Capacity("", *ends, chance.randint(0, 200) * 100, start_ms, end_ms)
            yield early_ms, OPERATOR, capacity
    sold = [chance.randint(-50_000, 50_000) for _ in members[1:]]
    need_kw = 0
    for place, (member, kw) in enumerate(zip(members, [-sum(sold), *sold], strict=True)):
        zone = zones[place % len(zones)]
        at = {**span, "zone": zone}
        schedule = commands.Schedule(**at, member=member, sold_kw=max(kw, 0), bought_kw=max(-kw, 0))
        yield early_ms, OPERATOR, schedule
        for direction, sign in (("up", 1), ("down", -1)):
            cents, size_kw = day_ahead[zone] + sign * chance.randint(0, 3000), chance.randint(9000, 20_000)
            offer = commands.Offer(**at, offer=direction, direction=direction, price_cents=cents, kw=size_kw)
            yield early_ms, f"unit-{member}", offer
        error_kw = chance.randint(-9000, 9000)
        need_kw -= error_kw
        times = [end_ms]
        if not need_is_imbalance:
            plan_kw = kw + error_kw // 2
            plan = commands.Forecast(**at, production_kw=max(plan_kw, 0), consumption_kw=max(-plan_kw, 0))
            yield early_ms, member, plan
            times = [end_ms + days * DAY_MS for days in (0, 2, 20, 21) if chance.random() < 0.4]
        for correction, time_ms in enumerate(times):
            wh = (kw + error_kw) * 1000 // per_hour + correction * chance.randint(-99_999, 99_999)
            yield time_ms, member, commands.Meter(**at, produced_wh=max(wh, 0), consumed_wh=max(-wh, 0))
    if need_is_imbalance:
        yield early_ms, OPERATOR, commands.Need(**span, zone=zones[0], kw=need_kw)
