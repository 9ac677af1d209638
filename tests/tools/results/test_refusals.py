from html import escape

import pytest

from lastgate.tools._replay.run import replay
from support import HOUR, Served, lastgate, market_folder

ORDERS = f"""time,member,action,id,order,zone,contract,side,price,mw
2024-01-30T08:00Z,alice,order,a,,A,{HOUR},sell,40,5
2024-01-30T08:01Z,alice,cancel,,a,,,,,
2024-01-30T08:02Z,<b>ob,order,b,,A,{HOUR},buy,40,0.05
2024-01-30T08:03Z,alice,cancel,,a,,,,,
2024-01-30T08:04Z,alice,modify,,a,,,,41,
"""
TOLD = [
    "2 rows refused as unknown_order; the first, from alice at 2024-01-30T08:03:00Z: you have no open",
    "1 row refused as bad_quantity; the first, from <b>ob at 2024-01-30T08:02:00Z: ",
]
BOT = f"""
from contextlib import suppress

async def main(market):
    with suppress(Exception):
        await market.buy(market.contract("A", "{HOUR}"), mw=1, price=99999)
"""


@pytest.fixture
def folder(tmp_path):
    return market_folder(tmp_path / "market", "[zones.A]\n", orders=ORDERS)


@pytest.mark.parametrize("flags", [(), ("--bot", "bot.py")], ids=["replay", "backtest"])
def test_a_run_and_its_report_give_the_refused_rows_by_reason(folder, tmp_path, flags):
    (tmp_path / "bot.py").write_text(BOT)
    run = lastgate("replay", folder, "--out", "out", *flags, cwd=tmp_path)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(f"note: {line}" in run.stderr and escape(line) in report for line in TOLD), run.stderr
    assert "bad_price" not in run.stderr  # the bot's own is no row
    assert ("with no bot" in run.stderr) == bool(flags)


def test_check_finds_those_that_only_a_run_shows(folder):
    checked = lastgate("check", folder)
    assert all(line.replace("refused", "will be refused") in checked.stdout for line in TOLD)
    assert (checked.returncode, "the market will refuse 3 rows" in checked.stdout) == (0, True)


def test_a_server_logs_them_and_its_state_gives_them_again(folder, tmp_path):
    with Served(folder, tmp_path / "state", "--start", "2024-01-30T09:00Z") as served:
        pass
    assert all(line in served.log.read_text() for line in TOLD)
    assert replay(tmp_path / "state", tmp_path / "out")[0].startswith(TOLD[0])
