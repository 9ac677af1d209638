"""A backtest works out only what is asked for. Bots must see and do the same as if it published all."""

import asyncio
from contextlib import suppress
from datetime import timedelta
from random import Random

import pytest

import busy_day
from kit.backtests import backtest
from kit.chance import CONTRACTS, random_commands, random_rules
from kit.eager import EagerSimulation
from kit.recording import Recording
from lastgate.exchange._grid.foreign_orders import ForeignOrders
from lastgate.exchange._grid.grid import Grid
from lastgate.exchange._vocabulary.units import to_datetime
from lastgate.gateway import Balancing, Book, Fill, Order, Refused, Trade
from lastgate.gateway._shared.wire import Limits
from lastgate.tools._backtest import run
from lastgate.tools._backtest.day import Day, read_day
from lastgate.tools._folder import Folder
from support import CASES, HOUR, at, lastgate

KINDS = [(), (Book,), (Book,), (Trade,), (Order, Fill), (Balancing,), (Book, Trade)]


def curious(seed, names, pace_s, until_ms, seen):
    """Two tasks that look, trade and wait in every way there is, and note all that they learn, in order."""

    async def act(market, chance):
        pause = timedelta(seconds=pace_s * chance.choice([0, 1, 1, 5]), milliseconds=chance.randrange(2))
        zone, other = chance.choices(market.zones, k=2)
        contract = market.contract(zone, chance.choice(names))

        def look():
            return (
                market.book(contract),
                market.capacity(contract, zone, other),
                market.is_halted(zone, other),
            )

        match chance.choice(["look", "look", "sleep", "sleep", "trade", "listen", "wait", "open"]):
            case "look":
                yield look(), market.trades(zone)[-5:], market.statistics(contract), market.orders()
                yield market.contracts(zone), market.is_halted(zone), market.balancing(contract), market.cash
                yield [market.book(market.contract(zone, name)) for name in names]
            case "sleep":
                await market.sleep(pause)
            case "trade":
                book = market.book(contract)
                price = chance.choice([0, *(quote.price for quote in (*book.bids, *book.asks))])
                yield await chance.choice([market.buy, market.sell])(contract, mw=1, price=price), look()
            case "listen":
                events = market.events(*chance.choice(KINDS), zone=chance.choice([None, zone]))
                await market.sleep(chance.choice([0, pause]))
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause.total_seconds()):
                        async for event in events:
                            seen.append((market.member, market.now, event))
            case "wait":
                before, part = look(), chance.randrange(3)
                yield await market.wait_for(lambda: look()[part] != before[part], until=pause), look()
            case "open":
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause.total_seconds()):
                        async for opened in market.openings(zone):
                            seen.append((market.member, market.now, opened))

    async def task(market, chance):
        while market.now < to_datetime(until_ms):
            try:
                async for learnt in act(market, chance):
                    seen.append((market.member, market.now, learnt))
            except Refused as refusal:
                seen.append((market.member, market.now, str(refusal)))

    async def main(market):
        await asyncio.gather(*(task(market, Random(f"{seed} {market.member} {n}")) for n in range(2)))

    return main


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    def check(day, members, make_bot, latency_ms):
        seen, results = ([], []), []
        for notes, simulation in zip(seen, (run.Simulation, EagerSimulation), strict=True):
            monkeypatch.setattr(run, "Simulation", simulation)
            out = tmp_path / simulation.__name__
            assert run.run_day(day, dict.fromkeys(members, make_bot(notes)), out, latency_ms).stop is None
            results.append({path.name: path.read_bytes() for path in out.iterdir()})
        for lazy, eager in zip(*seen, strict=True):
            assert lazy == eager
        assert results[0] == results[1]
        assert len(seen[0]) > 100

    return check


def random_day(seed, path):
    rows = list(random_commands(seed, 400))
    folder = Folder(random_rules(seed), Limits(), [], [], [], rows, rows[0][0], at("19:00"))
    return Day(folder, path, "", folder.first_ms, folder.last_ms, [])


@pytest.mark.parametrize(("seed", "latency_ms"), [(1, 0), (3, 1), (4, 0), (6, 45_000)])
def test_in_a_meshed_market_with_every_kind_of_command(seed, latency_ms, tmp_path, both_ways):
    members = ["bot", "ash"] if seed % 2 else ["bot"]  # ash has rows of its own
    both_ways(
        random_day(seed, tmp_path),
        members,
        lambda seen: curious(seed, CONTRACTS[3:], 100, at("18:30"), seen),
        latency_ms,
    )


@pytest.mark.parametrize("latency_ms", [0, 1500])
def test_in_a_recorded_book(latency_ms, tmp_path, both_ways):
    record = Recording(latency_ms).write(tmp_path / "orders.csv")
    assert lastgate("import", record, "--into", tmp_path / "day").returncode == 0
    day = read_day(tmp_path / "day")
    both_ways(day, ["bot"], lambda seen: curious(1, [HOUR], 2, at("08:05"), seen), latency_ms)


def test_around_an_auction_that_pauses_the_borders(both_ways):
    day, names = read_day(CASES / "auctions/intraday-uses-capacity"), ["PH-20240130-19", "QH-20240130-74"]
    both_ways(day, ["a"], lambda seen: curious(2, names, 100, at("10:40"), seen), 0)


def test_only_the_book_that_is_looked_at_is_worked_out(tmp_path, monkeypatch):
    counted, follow = set(), ForeignOrders.follow

    def spy(view, *arguments):
        counted.add((view._hub, view._book.contract.name))
        return follow(view, *arguments)

    async def main(market):
        while True:
            market.book(market.contract("DE", "PH-20250312-09"))
            await market.sleep(hours=1)

    monkeypatch.setattr(ForeignOrders, "follow", spy)
    monkeypatch.delattr(Grid, "hub_to_hub")
    backtest(busy_day.make(tmp_path / "day", 300, zones=3, hours_only=True), {"bot": main}, tmp_path / "out")
    assert counted == {(0, "PH-20250312-09")}


def test_a_condition_is_tried_at_the_same_instants(tmp_path, both_ways):
    def make_bot(seen):
        async def main(market):
            await market.wait_for(lambda: seen.append(market.now))

        return main

    both_ways(read_day(busy_day.make(tmp_path / "day", 300)), ["bot"], make_bot, 250)
