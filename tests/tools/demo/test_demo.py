import asyncio
import signal
import subprocess
import sys
from decimal import Decimal
from functools import partial

import pytest

from kit.backtests import backtest
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.broker.embedded import claim_port
from lastgate.tools._demo import day
from lastgate.tools._demo.folders import prepare
from lastgate.tools._demo.run import cast
from lastgate.tools._replay.run import replay
from lastgate.tools._results import SIMULATED_DAY
from support import LASTGATE, free_port, lastgate, read_csv

HURRIED = """
from lastgate.tools import _cli
from lastgate.tools._demo import console
console._HEADLESS_S = 2
_cli.main()
"""


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_day_shows_the_whole_market(tmp_path):
    async def main(zone, run_hour, market):
        await market.sleep_until(day.BEGINS)
        await asyncio.gather(*(run_hour(market, market.contract(zone, start)) for start in day.HOURS))

    day.write_day(tmp_path, 1, "hit")
    out, bots = tmp_path / "out", {member: partial(main, zone, run) for member, zone, run in cast()}
    assert backtest(tmp_path, bots, out)[0] == SIMULATED_DAY and len(read_csv(out / "rejects.csv")) < 10
    trades, balancing = read_csv(out / "trades.csv"), read_csv(out / "balancing.csv")
    assert 50 < sum(trade["buyer_zone"] != trade["seller_zone"] for trade in trades) < len(trades)
    activated = {(row["member"].split("-")[0], row["direction"]) for row in read_csv(out / "activations.csv")}
    assert activated == {
        (kind, direction) for kind in ("hydro", "gas", "regulation") for direction in ("up", "down")
    }
    assert len({(row["start"], row["balancing_price"]) for row in balancing}) > 30  # the borders bind
    assert {row["member"] for row in read_csv(out / "bots.csv") if int(row["fills"])} == bots.keys() - {
        "regulation"
    }
    assert Decimal(read_csv(out / "statement.csv")[-1]["total"]) > 0


def test_live_and_again_until_ctrl_c(tmp_path):
    out, port = tmp_path / "demo-results", free_port()
    run = subprocess.run(
        [sys.executable, "-c", HURRIED, "demo"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert run.returncode == 0 and SIMULATED_DAY in run.stderr, run.stderr
    assert "two-price rule" in run.stdout and "report.html" in run.stdout and "Stopped" not in run.stdout
    assert {row["status"] for row in read_csv(out / "imbalances.csv") if "wind" in row["member"]} == {
        "metered"
    }
    replay(out / "state", tmp_path / "again")
    assert files(tmp_path / "again") == files(out)
    assert list((out / "state/snapshots").iterdir())
    assert lastgate("verify", out / "state").stdout.startswith("intact")

    (out / "state/mine.txt").write_text("kept")
    command = [LASTGATE, "demo", "--headless", "--out", out, "--port", str(port), "--matching", "continuous"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        assert "0%" in demo.stderr.readline()
        demo.send_signal(signal.SIGINT)
        said, complained = demo.communicate(timeout=60)
    assert (demo.returncode, "Stopped" in said, "Traceback" in complained) == (0, True, False)
    assert (out / "state/mine.txt").read_text() == "kept"
    assert claim_port("127.0.0.1", port) == port  # the broker has gone


def test_a_users_own_folder_is_left_alone(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/journal.sqlite").write_text("mine")
    with pytest.raises(BadInput, match="not the demo's"):
        prepare(tmp_path)
    assert [path.name for path in tmp_path.rglob("*")] == ["state", "journal.sqlite"]
