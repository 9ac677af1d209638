"""What holds for any bots in any recorded day. The records are simulated."""

from collections import Counter, defaultdict
from random import Random

import pytest
from msgspec import json

from kit.backtests import backtest
from kit.recording import FIRST_MS, Recording
from lastgate.clearing._engine import Engine, EngineState
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.events import Displaced, Refused, Trade
from lastgate.exchange._vocabulary.units import iso
from lastgate.gateway import Refused as Refusal
from lastgate.tools._folder import load
from lastgate.tools._importers import Options, import_files
from support import HOUR, at

SEEDS = range(12)


def imported(tmp_path, file):
    import_files([file], tmp_path / file.stem, Options())
    return tmp_path / file.stem


def seconds(path):
    """The folder's rules, and its rows by the second."""
    folder, rows = load(path), defaultdict(list)
    assert not folder.standing
    for row in folder.rows:
        rows[(row[0] - FIRST_MS) // 1000].append(row)
    return folder.rules, rows


def play(engine, rows, is_bot=False):
    for row in rows:
        engine.apply(*row, is_bot)
    feed = engine.out.feed.copy()
    engine.forget_events()
    return feed


def shown(engine):
    orders = engine.exchange.register.orders()
    return {o.id: (o.price_cents // 100, o.shown_kw / 1000) for o in orders if o.shown_kw and not o.is_bot}


def any_command(chance, engine, bot, name):
    orders = engine.exchange.register.orders()
    own, roll = [order.id for order in orders if order.account.member == bot], chance.random()
    zone, price_cents, kw = (
        chance.choice(list(engine.rules.zones)),
        100 * chance.randint(45, 55),
        500 * chance.randint(1, 12),
    )
    if own and roll < 0.2:
        return c.Cancel(name, chance.choice(own))
    if own and roll < 0.3:
        return c.Modify(name, chance.choice(own), price_cents)
    if orders and roll < 0.5:
        return c.Hit(name, zone, chance.choice(orders).number, None, chance.choice((None, 500)))
    restriction, peak_kw = chance.choice([(None, None)] * 3 + [("ioc", None), ("fok", None), (None, 500)])
    return c.Order(name, zone, HOUR, chance.choice(("buy", "sell")), price_cents, kw, restriction, peak_kw)


def with_bots(seed, rules, rows, length):
    """Each second's feed, with two random bots in it. Now and then the engine goes through a snapshot."""
    chance, engine = Random(seed), Engine(rules)
    for second in range(length):
        feed = play(engine, rows[second])
        assert not [event for event in feed if type(event) is Refused], "a bot made history fail"
        if chance.random() < 0.4:
            bot = chance.choice(("ann", "ben"))
            command = any_command(chance, engine, bot, f"b{second}")
            feed += play(engine, [(FIRST_MS + 1000 * second + 500, bot, command)], is_bot=True)
        if second % 50 == 49:
            saved, engine = json.encode(engine.dump()), Engine(rules)
            engine.load(json.decode(saved, type=EngineState))
            assert json.encode(engine.dump()) == saved
        yield second, engine, feed


def of_history(feed):
    return [e for e in feed if type(e) is Trade and not e.buyer_is_bot and not e.seller_is_bot]


def taken(feed):
    """Each trade of a bot with history, as history's order and the trade."""
    mixed = [e for e in feed if type(e) is Trade and e.buyer_is_bot != e.seller_is_bot]
    return [(trade.sell_order if trade.buyer_is_bot else trade.buy_order, trade) for trade in mixed]


@pytest.mark.parametrize("seed", SEEDS)
def test_with_no_bot_history_repeats(tmp_path, seed):
    recording = Recording(seed)
    rules, rows = seconds(imported(tmp_path, recording.write(tmp_path / "epex.csv")))
    engine = Engine(rules)
    for second, book in enumerate(recording.books):
        feed = play(engine, rows[second])
        assert not [event for event in feed if type(event) in (Refused, Displaced)]
        assert {name.partition("~")[0]: order for name, order in shown(engine).items()} == book
        assert sum(trade.kw for trade in of_history(feed)) == 1000 * recording.volumes[second]


@pytest.mark.parametrize("seed", SEEDS)
def test_bots_get_only_what_an_order_held_and_only_while_it_did(tmp_path, seed):
    recording = Recording(seed)
    rules, rows = seconds(imported(tmp_path, recording.write(tmp_path / "epex.csv")))
    alone, initials, most_kw, had_kw = Engine(rules), {}, Counter(), Counter()
    for second, engine, feed in with_bots(seed, rules, rows, len(recording.books)):
        live = set(shown(alone))
        for row in rows[second]:
            command = row[2]
            if isinstance(command, c.Order):
                initials[command.id] = getattr(command, "initial", "") or command.id
            alone.apply(*row)
            live |= set(shown(alone))
            for name, (_, mw) in shown(alone).items():
                most_kw[initials[name]] = max(most_kw[initials[name]], 1000 * mw)
        recorded_kw = sum(trade.kw for trade in of_history(play(alone, [])))
        for name, trade in taken(feed):
            if name:  # else an order that the file does not have
                assert name in live
                had_kw[initials[name]] += trade.kw
                assert had_kw[initials[name]] <= most_kw[initials[name]]
        left = {
            name: (price, mw - had_kw[initials[name]] / 1000) for name, (price, mw) in shown(alone).items()
        }
        assert shown(engine) == {name: order for name, order in left.items() if order[1] > 0}
        displaced_kw = sum(event.kw for event in feed if type(event) is Displaced)
        assert sum(trade.kw for trade in of_history(feed)) + displaced_kw == recorded_kw
    assert had_kw.total() > 20_000


def tape(path, chance, length, first=0):
    delivery = f"DE,{iso(at('17:00'))},{iso(at('18:00'))}"
    prints = {n: (chance.randint(46, 54), chance.randint(1, 90)) for n in range(first, length, 3)}
    rows = [
        f"{iso(FIRST_MS + 1000 * n)},{delivery},{price},{lots / 10}" for n, (price, lots) in prints.items()
    ]
    path.write_text("\n".join(["time,zone,start,end,price,mw", *rows]) + "\n")
    return prints


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_a_print_gives_the_bots_no_more_than_its_quantity(tmp_path, seed):
    prints = tape(tmp_path / "tape.csv", Random(seed), 300)
    rules, rows = seconds(imported(tmp_path, tmp_path / "tape.csv"))
    had_kw, alone = Counter(), Engine(rules)
    for second, _, feed in with_bots(seed, rules, rows, 300):
        last = second - second % 3
        had_kw[last] += sum(trade.kw for _, trade in taken(feed))
        assert had_kw[last] <= 100 * prints[last][1]
        recorded = [
            (trade.price_cents // 100, trade.kw // 100) for trade in of_history(play(alone, rows[second]))
        ]
        assert recorded == ([prints[last]] if second == last else [])
        cut_kw = sum(event.kw for event in feed if type(event) is Displaced)
        assert sum(trade.kw for trade in of_history(feed)) + cut_kw == 100 * sum(lots for _, lots in recorded)
    assert had_kw.total() > 20_000


def watched(folder, until_s):
    """All that a bot sees and does up to a moment, when it acts on whatever it sees."""
    log = []

    async def bot(market):
        [hour] = [c for c in market.contracts("DE1" if "DE1" in market.zones else "DE") if c.name == HOUR]
        while market.now.timestamp() * 1000 < FIRST_MS + 1000 * until_s:
            book = market.book(hour)
            log.append((market.now, book, market.fills(), market.trades(hour), market.statistics(hour)))
            try:
                await market.cancel_all()
                if book.best_ask:
                    await market.buy(hour, mw=1, price=book.best_ask.price - len(log) % 3)
                if book.best_bid:
                    await market.sell(hour, mw=1, price=book.best_bid.price + len(log) % 2)
            except Refusal as refusal:
                log.append(refusal.reason)
            await market.sleep(2.5)
        assert market.fills()

    backtest(folder, {"bot": bot}, folder / "out")
    return log


@pytest.mark.parametrize("kind", ["book", "trades"])
@pytest.mark.parametrize("seed", SEEDS[:3])
def test_a_bot_acts_alike_whatever_comes_later(tmp_path, kind, seed):
    logs = []
    for future in 0, 1:
        file = tmp_path / f"day{future}.csv"
        if kind == "book":
            Recording(seed, fork=(150, future)).write(file)
        else:
            tape(file, Random(seed), 150)
            past = file.read_text()
            tape(file, Random(100 + future), 300, 150)
            file.write_text(past + file.read_text().partition("\n")[2])
        logs.append(watched(imported(tmp_path, file), 150))
    days = [(tmp_path / f"day{future}.csv").read_text() for future in (0, 1)]
    assert days[0] != days[1]
    assert logs[0] == logs[1]
