import os
import tomllib

import pytest

from support import ROOT, lastgate, market_folder


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    done = lastgate("--version")
    assert (done.returncode, done.stdout.split()[:2]) == (0, ["lastgate", version])


@pytest.mark.parametrize(
    "words",
    [
        "replay Łódź --out Gdańsk && explain Gdańsk --member Łódź --start 2024-01-30T18:00",
        "replay Łódź --bot Łódź=bot.py",
        "init Łódź2",
    ],
)
def test_a_name_that_the_terminal_lacks_is_escaped(tmp_path, words):
    schedules = "member,zone,start,sold_mw\nŁódź,A,2024-01-30T18:00,5\n"
    prices = "zone,start,day_ahead_price\nA,2024-01-30T18:00,50\n"
    market_folder(tmp_path / "Łódź", "[zones.A]\n", schedules=schedules, prices=prices)
    (tmp_path / "bot.py").write_text("async def main(market):\n    print(market.member)\n")
    for command in words.split("&&"):
        terminal = os.environ | {"PYTHONIOENCODING": "cp1252"}
        done = lastgate(*command.split(), cwd=tmp_path, env=terminal, encoding="cp1252")
        assert done.returncode == 0, done.stderr
        assert "\\u0141ód\\u017a" in done.stdout
