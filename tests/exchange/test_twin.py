"""The fast matcher against its naive twin, and what must hold after every command."""

from collections import Counter, defaultdict
from itertools import pairwise
from random import Random

import pytest
from msgspec import json

from kit.chance import BORDERS, CONTRACTS, ZONES, random_commands, random_rules
from kit.twin import Twin, quarters
from lastgate.clearing._engine import Engine, EngineState
from lastgate.exchange._views import Views
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.events import Accepted, Rejected, Trade
from lastgate.exchange._vocabulary.units import MINUTE_MS, QUARTER_MS
from support import at

SEEDS = range(15)
COMMANDS = 500


def run(engine, now_ms, member, command):
    """The answer and the trades."""
    engine.clock.advance(now_ms)
    engine.out.private.clear()
    engine.out.feed.clear()
    engine.apply(now_ms, member, command)
    answers = [event for event in engine.out.private if isinstance(event, Accepted | Rejected)]
    assert answers == engine.out.private[:1], "one answer, ahead of all else"
    return answers[0], [event for event in engine.out.feed if isinstance(event, Trade)]


def books(engine):
    """All that trading depends on. A killed order uses up a number, and a first order lists its contract."""
    state = engine.exchange.dump()
    trades = {contract: made for contract, made in state.trades.items() if made}
    return json.encode((state.last_trade, state.accounts, state.grid, state.halted, trades, state.orders))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_twin_agrees_on_answers_trades_and_views(seed):
    rules, chance = random_rules(seed), Random(seed)
    engine, twin = Engine(rules), Twin(rules)
    views, rebuilt, made = Views(engine.exchange), defaultdict(dict), 0
    for now_ms, member, command in random_commands(seed, COMMANDS):
        answer, trades = run(engine, now_ms, member, command)
        assert getattr(answer, "reason", None) == twin.apply(now_ms, member, command), command
        assert [
            (t.contract, t.price_cents, t.kw, t.buyer, t.buyer_zone, t.buy_order, t.seller, t.seller_zone,
             t.sell_order, t.flows)
            for t in trades
        ] == [(contract.name, *rest) for contract, *rest in twin.made], command  # fmt: skip
        made += len(trades)
        if chance.random() < 0.3:
            continue
        for key, updates in views.step(chance.choice([None, lambda: False])).items():
            rebuilt[key] |= {s.number: (s.side, s.price_cents, s.kw) for s in updates}
        if not views.is_behind:
            for zone, name in [(chance.choice(ZONES), chance.choice(CONTRACTS)) for _ in range(4)]:
                view = {s.number: (s.side, s.price_cents, s.kw) for s in views.view(zone, name)}
                assert view == twin.view(zone, twin.calendar.named(name))
                assert view == {number: shown for number, shown in rebuilt[zone, name].items() if shown[2]}
    assert made > 15


@pytest.mark.parametrize("seed", SEEDS)
def test_no_trade_breaks_a_limit_price_a_gate_a_border_or_a_ramp(seed):
    rules = random_rules(seed)
    engine, offered, limits = Engine(rules), Counter(), {}
    borders = {frozenset(border.zones): border for border in rules.borders}
    for now_ms, member, command in random_commands(seed, COMMANDS):
        answer, trades = run(engine, now_ms, member, command)
        if isinstance(command, c.Capacity):
            for quarter in range(command.start_ms // QUARTER_MS, command.end_ms // QUARTER_MS):
                offered[command.from_zone, command.to_zone, quarter] = command.kw
        limits |= {leg.id: leg.price_cents for leg in getattr(command, "orders", ())}
        if getattr(answer, "order", None):
            limits[answer.order] = answer.price_cents
        for t in trades:
            assert limits.get(t.sell_order, -1200) <= t.price_cents <= limits.get(t.buy_order, 1200)
            leads = [rules.zones[t.buyer_zone].gate_minutes, rules.zones[t.seller_zone].gate_minutes]
            leads += [max(45, borders[frozenset(flow[:2])].gate_minutes) for flow in t.flows]
            assert now_ms < t.start_ms - max(leads) * MINUTE_MS
        flow = Counter()
        for book in engine.exchange.listing.books.values():
            for t in book.trades.values():
                for a, b, kw in t.flows:
                    flow.update({(a, b, q): kw for q in quarters(t)})
                    flow.subtract({(b, a, q): kw for q in quarters(t)})
        for t in trades[-1:]:
            assert all(flow[a, b, q] <= offered[a, b, q] for a, b, _ in t.flows for q in quarters(t))
        for pair in BORDERS if now_ms < at("17:00") else ():
            if (ramp_kw := borders[frozenset(pair)].ramp_kw) is not None:
                starts = range(at("16:00"), at("20:00"), rules.period_minutes * MINUTE_MS)
                flows = [flow[*pair, start_ms // QUARTER_MS] for start_ms in starts]
                assert all(abs(before - after) <= ramp_kw for before, after in pairwise(flows))


@pytest.mark.parametrize("seed", SEEDS)
def test_sums_are_zero_no_book_stays_crossed_and_a_refusal_changes_nothing(seed):
    engine, unchanged = Engine(random_rules(seed)), 0
    exchange = engine.exchange
    for now_ms, member, command in random_commands(seed, COMMANDS):
        engine.clock.advance(now_ms)
        before = books(engine)
        answer, trades = run(engine, now_ms, member, command)
        killed = isinstance(command, c.Basket) or getattr(command, "restriction", None)
        if isinstance(answer, Rejected) or (killed and not trades):
            assert books(engine) == before
            unchanged += 1
        assert sum(account.cash_cents for account in exchange.accounts.known.values()) == 0
        assert sum(exchange.positions(at("17:15"), at("17:30")).values()) == 0
        for book in exchange.listing.books.values() if exchange.continuous else ():
            assert exchange.matcher.uncross(book) == []
    assert unchanged > 50


@pytest.mark.parametrize("seed", range(8))
def test_an_engine_loaded_from_a_dump_goes_on_alike(seed):
    rules = random_rules(seed)
    engine, loaded = Engine(rules), Engine(rules)
    for index, step in enumerate(random_commands(seed, COMMANDS)):
        if index % 40 == 0:
            state, loaded = json.encode(loaded.dump()), Engine(rules)
            loaded.load(json.decode(state, type=EngineState))
        assert run(loaded, *step) == run(engine, *step)
    assert json.encode(loaded.dump()) == json.encode(engine.dump())
