"""Published tables and the contract's rules: each folder under cases/ gives its expected/ files.

Its expected/check.toml may name files to `import` first, and its bot.py trades in it as the member `bot`.
"""

import shutil
import tomllib
from datetime import datetime
from decimal import Decimal, InvalidOperation

import pytest

from kit.backtests import backtest_files
from lastgate.tools._importers import Options, import_files
from lastgate.tools._replay.run import replay
from support import CASES, read_csv

FOLDERS = sorted(path.parent for path in CASES.rglob("market.toml"))
IN_ORDER = ("trades", "rejects")


def parsed(row, columns):
    def cell(column):
        try:
            return (
                datetime.fromisoformat(row[column]) if column in ("time", "start") else Decimal(row[column])
            )
        except InvalidOperation:
            return row[column]

    return {column: cell(column) for column in columns}


def run(folder, out):
    market, extra = folder, folder / "expected/check.toml"
    if extra.exists() and (names := tomllib.loads(extra.read_text()).get("import")):
        (market := out / "market").mkdir()
        shutil.copy(folder / "market.toml", market)
        import_files([folder / name for name in names], market, Options(*[None] * 6))
    if (folder / "bot.py").exists():
        backtest_files(market, {"bot": folder / "bot.py"}, out)
    else:
        replay(market, out)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_case_gives_its_expected_results(folder, tmp_path):
    run(folder, tmp_path)
    files = list(folder.glob("expected/*.csv"))
    assert files
    for file in files:
        expected, actual = read_csv(file), read_csv(tmp_path / file.name)
        columns = list(expected[0]) if expected else []
        expected, actual = ([parsed(row, columns) for row in rows] for rows in (expected, actual))
        if file.stem in IN_ORDER:
            assert actual == expected
            continue
        assert [row for row in expected if row not in actual] == []
        if file.stem == "activations":
            assert len(actual) == len(expected)
    statement = read_csv(tmp_path / "statement.csv")
    for column in "day_ahead", "intraday", "balancing", "imbalance", "total":
        assert sum(Decimal(row[column]) for row in statement) == 0
