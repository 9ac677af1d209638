from contextlib import asynccontextmanager

import pytest

from lastgate.tools._viewer.opening import open_viewer
from support import market_folder, until

TOML = """timezone = "UTC"
[intraday]
matching = "hit"
[zones.A]
[zones."[red]B"]
[members."[bold]x"]
login = "x"
"""
TABLES = {
    "prices": "zone,start,day_ahead_price\nA,2024-01-30T17:00Z,50\n[red]B,2024-01-30T17:00Z,50\n",
    "capacities": "from,to,start,mw\nA,[red]B,2024-01-30T17:00Z,100\n[red]B,A,2024-01-30T17:00Z,30\n",
    "needs": "zone,start,mw\nA,2024-01-30T17:00Z,25\n",
    "offers": """member,id,zone,start,direction,price,mw
gas,u1,A,2024-01-30T17:00Z,up,60,10
gas,u2,A,2024-01-30T17:00Z,up,70,20
gas,u3,A,2024-01-30T17:00Z,up,90,20
gas,d1,A,2024-01-30T17:00Z,down,40,20
""",
    "orders": """time,member,action,id,order,zone,start,side,price,mw
2024-01-30T07:00Z,wind,order,s1,,A,2024-01-30T17:00Z,sell,52,40
2024-01-30T07:00Z,wind,order,s2,,A,2024-01-30T17:00Z,sell,55.5,10
2024-01-30T07:10Z,town,order,b1,,A,2024-01-30T17:00Z,buy,48,20
2024-01-30T07:20Z,town,hit,h1,s1,[red]B,,,,10
2024-01-30T10:00Z,town,order,b2,,A,2024-01-30T17:00Z,buy,53,5
2024-01-30T10:30Z,town,order,b3,,A,2024-01-30T20:00Z,buy,-3,5
""",
}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return market_folder(tmp_path_factory.mktemp("viewer") / "day", TOML, **TABLES)


class User:
    """Presses keys, and reads what the terminal would show."""

    def __init__(self, pilot):
        self.app, self.pilot = pilot.app, pilot

    def screen(self):
        if self.app.board is not None and self.app.board.is_mounted:
            self.app.board.paint()
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    def words(self):
        return " ".join(self.screen().split())

    def type(self, *keys):
        """All at once, as over a slow line. A text in a list is typed letter by letter."""
        for key in (key for part in keys for key in (part[0] if isinstance(part, list) else [part])):
            self.app.simulate_key(key)

    async def sees(self, *texts):
        try:
            await until(lambda: all(text in self.words() for text in texts))
        except AssertionError:
            pytest.fail(f"{texts} never showed:\n{self.screen()}")


@pytest.fixture
def viewing():
    @asynccontextmanager
    async def viewing(source, size=(80, 24)):
        async with open_viewer(str(source)).run_test(size=size) as pilot:
            user = User(pilot)
            await user.sees("? keys")
            yield user

    return viewing
