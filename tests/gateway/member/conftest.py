import pytest

from kit.backtests import backtest
from support import TWO_MEMBERS, market_folder

PRICES = "zone,start,end,day_ahead_price\n" + "".join(
    f"{zone},2024-01-30T17:00Z,2024-01-30T20:00Z,50\n" for zone in "AB"
)


@pytest.fixture
def play(tmp_path):
    """Runs `scene(alice, bob, operator)`, with as many of them as it takes, in a backtest."""

    def run(scene, toml=TWO_MEMBERS, latency_ms=0, **tables):
        members = ["alice", "bob", "operator"][: scene.__code__.co_argcount]
        markets, ended = [], []

        async def join(market):
            markets.append(market)
            if len(markets) == len(members):
                await scene(*markets)
                ended.append(True)

        folder = market_folder(tmp_path / "market", toml, **{"prices": PRICES, **tables})
        backtest(folder, dict.fromkeys(members, join), tmp_path / "out", latency_ms)
        assert ended, "the day ended before the scene did"
        return tmp_path / "out"

    return run
