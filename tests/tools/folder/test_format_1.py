"""A folder of the first release may use, for its own ends, names that have since got a meaning."""

import pytest

from lastgate.tools._folder import load
from lastgate.tools._importers import Options, import_files
from support import market_folder

AT = "A,2024-01-30T12:00Z"
PLAIN = {
    "prices": f"zone,start,day_ahead_price\n{AT},40\n",
    "transfers": f"member,action,right,counterparty,zone,start,amount\na,pass,r,b,{AT},5\n",
    "orders": f"time,member,action,id,zone,start,side,price,mw\n2024-01-30T08:00Z,a,order,o,{AT},buy,40,1\n",
}


def read(path, version, **tables):
    folder = load(market_folder(path, f"{version}\n[zones.A]\n", **(PLAIN | tables)))
    return (folder.members, folder.standing, folder.rows), "\n".join(folder.warnings)


def with_column(kind, name, value):
    header, row = PLAIN[kind].splitlines()
    return {kind: f"{header},{name}\n{row},{value}\n"}


@pytest.mark.parametrize(
    ("version", "tables", "warning"),
    [
        ("format = 1", with_column("prices", "long_price", 31), "set it to 2"),
        ("format = 1", with_column("prices", "short_price", "unknown"), "set it to 2"),
        ("format = 1", with_column("transfers", "mw", 3), "set it to 2"),
        ("format = 1", {"bilaterals": "my,notes\n1,2\n"}, "set it to 2"),
        ("", with_column("orders", "counterparty", "guest"), "columns not read: `counterparty`"),
        ("", with_column("orders", "counterparty", "Acme"), "columns not read: `counterparty`"),
        ("", {"bilateral": "my,notes\n1,2\n"}, "did you mean bilaterals.csv"),
        ("", {"bids": "my,notes\n1,2\n"}, "has no [[auctions]]"),
    ],
)
def test_what_was_passed_over_still_is(tmp_path, version, tables, warning):
    market, warnings = read(tmp_path / "with", version, **tables)
    assert market == read(tmp_path / "without", version)[0]
    assert warning in warnings


@pytest.mark.parametrize(("version", "unit"), [("format = 1", "0.0"), ("format = 2", "")])
def test_a_repeated_zero_stays_a_name(tmp_path, version, unit):
    schedules = f"member,zone,start,unit,sold_mw\na,{AT},0.0,1\nb,{AT},0.0,2\n"
    (_, standing, _), _ = read(tmp_path, version, schedules=schedules)
    assert [command.unit for _, command in standing if hasattr(command, "unit")] == [unit] * 2


def test_an_import_passes_over_them_too(tmp_path):
    notes = "my,notes\n1,2\n"
    market = market_folder(tmp_path / "market", "format = 1\n[zones.DK1]\n", bids=notes, bilaterals=notes)
    (file := tmp_path / "spot.csv").write_text("HourUTC;PriceArea;SpotPriceEUR\n2024-01-30 12:00;DK1;40\n")
    import_files([file], market, Options())
    assert [price.day_ahead_cents for _, price in load(market).standing] == [4000]
