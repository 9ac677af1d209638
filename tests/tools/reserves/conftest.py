import csv
import sys
from pathlib import Path

import pytest

from lastgate.tools._cli import main


@pytest.fixture
def examples():
    return Path(__file__).parents[3] / "examples" / "reserves"


@pytest.fixture
def lastgate(monkeypatch, capsys):
    """Run a command line, and give its exit status and all that it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lastgate", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def table():
    """A CSV file's rows by the value in one column."""

    def read(path, key):
        with path.open(encoding="utf-8-sig", newline="") as file:
            return {row[key]: row for row in csv.DictReader(file)}

    return read
