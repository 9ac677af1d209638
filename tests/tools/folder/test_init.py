import re
from datetime import UTC, datetime

import pytest

from kit.backtests import backtest_files
from lastgate.exchange._vocabulary.units import DAY_MS, to_ms
from lastgate.tools._folder import load, starter
from lastgate.tools._folder.presets import PLAIN, PRESETS
from lastgate.tools._folder.starter import write_starter
from support import ROOT, lastgate, read_csv

NOW = datetime(2024, 10, 26, 12, tzinfo=UTC)  # the clock goes back the next night


@pytest.mark.parametrize("preset", [PLAIN, *PRESETS.values()], ids=["plain", *PRESETS])
def test_a_new_folder_has_its_example_and_offers_for_a_first_bot(tmp_path, preset, monkeypatch):
    monkeypatch.setattr(starter, "DAYS", 2)
    write_starter(tmp_path, preset, NOW)
    folder = load(tmp_path)
    assert (folder.warnings, folder.rules.members) == ([], {})  # with none declared, `serve` adds `bot`
    backtest_files(tmp_path, {"bot": ROOT / "examples/first_bot.py"}, tmp_path / "out")
    *bought, trade = read_csv(tmp_path / "out/trades.csv")
    assert [(row["buyer"], row["price"]) for row in bought] == [("bot", f"{p}.00") for p in (64, 62, 60)]
    assert (trade["buyer_zone"], trade["seller_zone"], trade["mw"]) == ("DK1", "DK2", "5")
    assert {row["mw"] for row in read_csv(tmp_path / "out/activations.csv")} == {"15"}
    assert read_csv(tmp_path / "out/rejects.csv") == []


def test_the_settings_in_comments_can_be_switched_on(tmp_path):
    write_starter(tmp_path, PLAIN, NOW)
    toml = tmp_path / "market.toml"
    toml.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", toml.read_text()))
    folder = load(tmp_path)
    assert (folder.warnings, list(folder.rules.members)) == ([], ["trader", "battery", "utility"])
    assert folder.first_ms < to_ms(NOW) < folder.last_ms - 7 * DAY_MS


def test_the_presets_and_that_nothing_is_overwritten(tmp_path):
    assert lastgate("init", tmp_path, "--preset", "elbas").returncode == 0
    run = lastgate("init", tmp_path, "--preset", "modern")
    assert run.returncode == 2 and "overwrites nothing" in run.stderr
    rules = load(tmp_path).rules
    assert (rules.intraday.matching, rules.intraday.max_block_hours, rules.settlement.rule) == (
        "hit",
        3,
        "two-price",
    )
    gates = {name[:2]: zone.gate_minutes for name, zone in rules.zones.items()}
    assert gates == {"NO": 120, "DK": 60, "SE": 60, "FI": 60, "EE": 60, "DE": 30, "BE": 5, "NL": 5}
