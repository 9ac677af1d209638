import re
from decimal import Decimal
from itertools import accumulate

import pytest

from kit.backtests import backtest_files
from lastgate.tools._demo.day import write_day
from support import ROOT, read_csv

EXAMPLES = ROOT / "examples"


def samples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    write_day(folder, 1, "hit")
    return folder


def test_the_examples_meet_in_one_backtest(day, tmp_path):
    bots = {path.stem: path for path in sorted(EXAMPLES.glob("*.py"), reverse=True)}
    backtest_files(day, bots, tmp_path, latency_ms=250)
    statement = {row["member"]: row for row in read_csv(tmp_path / "statement.csv")}
    assert all(Decimal(statement[bot]["intraday"]) for bot in bots.keys() - {"regulation"})
    assert Decimal(statement["regulation"]["balancing"]) and Decimal(statement["wind_farm"]["imbalance"])
    assert statement["regulation"]["imbalance"] == statement["battery"]["imbalance"] == "0.00"

    outputs = [
        Decimal(r["metered_mwh"]) for r in read_csv(tmp_path / "imbalances.csv") if r["member"] == "battery"
    ]
    stored = list(accumulate(-mwh if mwh > 0 else -mwh * Decimal("0.9") for mwh in outputs))
    assert min(stored) >= 0 and max(stored) <= 20 and min(outputs) < 0 < max(outputs)


def test_the_first_bot_is_the_example_and_is_short():
    [code] = samples("first-bot.md")
    assert code == (EXAMPLES / "first_bot.py").read_text() and len(code.splitlines()) <= 15


@pytest.mark.parametrize(
    ("code", "printed"),
    list(
        zip(
            # The reference's first needs a live market, and another needs one with auctions.
            [*samples("first-bot.md"), *(s for s in samples("bots.md")[1:] if "market.auctions" not in s)],
            ["cash: -", "PH-20250212-22_PH-20250212-24 killed", "open open", "12 MW for", "deliver"],
            strict=True,
        )
    ),
    ids=["first", "orders", "deadline", "cheapest", "events"],
)
def test_the_samples_in_the_docs(day, tmp_path, capsys, code, printed):
    (tmp_path / "sample.py").write_text(code)
    backtest_files(day, {"sample": tmp_path / "sample.py"}, tmp_path / "out")
    assert printed in capsys.readouterr().out
