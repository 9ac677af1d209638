import asyncio
import shutil
from datetime import date

import pytest

from kit.backtests import backtest, backtest_files
from kit.rig import Rig
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Trade
from lastgate.exchange._vocabulary.units import iso, mw
from lastgate.tools._importers import Options, import_files
from lastgate.tools._replay.run import replay
from lastgate.tools._simulate.day import Recipe, write_day
from lastgate.tools._viewer.opening import open_viewer
from lastgate.tools._viewer.sources.player import Player
from support import CASES, ROOT, read_csv


async def trader(market):
    hour = market.contract("A", "PH-20240130-18")
    await market.wait_for(lambda: market.book(hour).bids)
    await market.hit(market.book(hour).best_ask, mw=3)
    await market.sleep(hours=1)
    await market.buy(hour, mw=7, price=49)


async def test_it_plays_back_with_the_bots_orders_and_trades_marked(day, viewing, tmp_path):
    await asyncio.to_thread(backtest, day, {"robot": trader}, tmp_path, 500)
    async with viewing(tmp_path, (150, 44)) as user:
        user.type("space", "g", ["9:00"], "enter")
        await user.sees(
            "robot", "hit-to-accept", "bid* 49.00 7.0", "ask 52.00 27.0", "52.00 *3.0", "cash -156.00"
        )
        user.type("comma")
        await user.sees("08:10:02", "bid* 49.00")
        user.type("g", ["7:05"], "enter")
        await user.sees("07:05:00", "ask 52.00 40.0", "cash 0.00")
        assert "bid*" not in user.words()


async def test_a_list_of_trades_is_called_simulated(viewing, tmp_path):
    case = CASES / "backtests/prints-leave-quotes"
    shutil.copy(case / "market.toml", tmp_path)
    import_files([case / "tape.csv"], tmp_path, Options(*[None] * 6))
    async with viewing(tmp_path) as user:
        await user.sees("simulated book")


def test_results_lead_to_their_state_or_say_what_is_missing(day, tmp_path):
    backtest(day, {"robot": trader}, tmp_path / "demo")
    replay(day, tmp_path / "demo")
    with pytest.raises(BadInput, match="had no bot"):
        open_viewer(str(tmp_path / "demo"))
    Rig(tmp_path / "demo/state").venue.journal.close()
    tape = open_viewer(str(tmp_path / "demo")).source.tape
    tape.close()
    assert list(tape.rules.zones) == ["A", "B"]

    backtest(shutil.copytree(day, tmp_path / "day"), {"robot": trader}, tmp_path / "out")
    with pytest.raises(BadInput, match="did you mean"):
        open_viewer(str(tmp_path / "out"), "robt")
    (tmp_path / "day/needs.csv").unlink()
    with pytest.raises(BadInput, match="has changed since"):
        open_viewer(str(tmp_path / "out"))


@pytest.mark.parametrize("latency_ms", [0, 700])
def test_the_playback_makes_the_backtests_very_trades(tmp_path, latency_ms):
    (tmp_path / "day").mkdir()
    write_day(tmp_path / "day", date(2025, 2, 1), Recipe(orders=700))
    backtest_files(tmp_path / "day", {"m": ROOT / "examples/market_maker.py"}, tmp_path, latency_ms)
    tape = open_viewer(str(tmp_path)).source.tape
    player, played = Player(tape), []
    while player.now_ms < tape.last_ms:
        played += [event for event in player.advance(tape.last_ms, True).feed if type(event) is Trade]
    made = [(t["time"], t["buy_order"], t["sell_order"], t["mw"]) for t in read_csv(tmp_path / "trades.csv")]
    assert [(iso(t.time_ms), t.buy_order, t.sell_order, mw(t.kw)) for t in played] == made
    assert sum(t.buyer == "m" for t in played) > 5
