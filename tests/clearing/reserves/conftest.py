import tomllib
from pathlib import Path

import msgspec
import pytest

from lastgate.clearing._reserves.description import Auction

EXAMPLES = Path(__file__).parents[3] / "examples" / "reserves"


@pytest.fixture
def case():
    """A published case, with some keys changed: `case(1, {"firm.G1.min_mw": 5})`. None removes a key."""

    def build(number, changes=None):
        tables = tomllib.loads((EXAMPLES / f"case-{number}.toml").read_text(encoding="utf-8"))
        del tables["zone"], tables["start"]
        for path, value in (changes or {}).items():
            *parents, last = path.split(".")
            table = tables
            for parent in parents:
                table = table.setdefault(parent, {})
            if value is None:
                del table[last]
            else:
                table[last] = value
        return msgspec.convert(tables, Auction)

    return build
