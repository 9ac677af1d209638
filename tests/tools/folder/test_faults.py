"""What cannot be read is refused with its place, its cause and its cure."""

import gzip
import random
import zipfile
from datetime import datetime

import openpyxl
import pytest

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._folder import load
from support import at, lastgate, market_folder

A = "2024-01-30T18:00"
ZONES = "[zones.DK1]\n[zones.DK2]\n"
NEEDS = "zone,start,mw\n"
ORDERS = "time,member,action,id,zone,start,side,price,mw,basket\n"


def fault(path):
    with pytest.raises(BadInput) as caught:
        load(path)
    return str(caught.value).replace(f"{path}/", "")


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("needs", f"{NEEDS}DK1,{A},5\n\nDK1,{A},x\n", "needs.csv, line 4, column mw: `x` is not a number"),
        ("needs", f"{NEEDS}DK11,{A},5\n", "did you mean `DK1`?"),
        ("needs", f"{NEEDS}DK1,{A},\n", "line 2, column mw: the cell is empty"),
        ("needs", f"{NEEDS}DK1,{A},5,5\n", "the row has 4 cells and the header 3"),
        ("needs", f'{NEEDS}"DK1,{A},5\nDK2,{A},5\n', "line 2: a quotation mark does not close"),
        ("needs", f"{NEEDS}DK1,2024-01-30T18:15,5\n", "starts inside a period of 60 minutes and has no end"),
        ("needs", f"{NEEDS}\x1b[2J,{A},5\n", "there is no zone `\\x1b[2J`"),
        ("needs", f"zone,start,end,mw\nDK1,{A},{A},5\n", "column end: the row runs from"),
        ("needs", f"zone,strat,mw\nDK1,{A},5\n", "there is no column `start`: if that is `strat`"),
        ("needs", f"zone,start,mw,MW\nDK1,{A},5,6\n", "two columns are headed `mw`"),
        ("needs", f"DK1,{A},5\n", "no header found"),
        ("needs", NEEDS + "x" * 200_000, "line 2: a line is longer than the limit"),
        ("need", f"{NEEDS}DK1,{A},5\n", "need.csv: no file has this name; did you mean needs.csv?"),
        (
            "meters",
            f"member,zone,start,produced_mw,consumed_mwh\nm,DK1,{A},5,0\n",
            "did you mean `produced_mwh`",
        ),
        (
            "meters",
            f"member,zone,start,produced_mwh,consumed_mwh\nm,DK1,{A},5,\nm,DK2,{A},5,5,\n",
            "line 3: the row has 6",
        ),
        ("meters", f"member,zone,start,produced_mwh,consumed_mwh\nm,DK1,{A},5,\nm,DK2,{A},1", "cut short"),
        ("meters", f"member,zone,start,produced_mwh\nguest,DK1,{A},5\n", "a login of the market itself"),
        (
            "schedules",
            f"member,zone,start,sold_mw\nm,DK1,{A},5\nm,DK1,{A},7\n",
            "line 3: line 2 has a schedule",
        ),
        (
            "orders",
            f"{ORDERS}{A},m,order,a,DK1,{A},sell,,5,\n",
            "line 2, column price: `order` needs a value",
        ),
        ("orders", f"{ORDERS}{A},m,order,a,DK1,{A},sel,1,5,\n", "did you mean `sell`?"),
        ("orders", f"{ORDERS}{A},,order,a,DK1,{A},sell,1,5,\n", "column member"),
        (
            "orders",
            f"{ORDERS}{A},m,order,,DK1,{A},buy,1,5,k\n{A},n,order,,DK1,{A},buy,1,5,k\n",
            "line 3, column basket",
        ),
        ("lines", "from,to,susceptance,limit_mw\nDK1,DK2,0,5\n", "no susceptance"),
    ],
    ids=lambda value: value[:20],
)
def test_a_table(tmp_path, name, text, expected):
    assert expected in fault(market_folder(tmp_path, ZONES, **{name: text}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            ZONES + "gate_minuts = 5",
            "line 3: zones.DK2.gate_minuts: there is no such key here; did you mean `gate_minutes`?",
        ),
        ('timezone = "Copenhagen"\n' + ZONES, "did you mean `Europe/Copenhagen`?"),
        ('timezone = "../x"\n' + ZONES, "there is no time zone"),
        ("format = 3\nnew = 1\n", "line 1: the folder has format 3"),
        ("period_minutes = 20\n" + ZONES, "line 1: period_minutes"),
        ("price_limit = nan\n" + ZONES, "finite"),
        ("price_limit = 9,5\n" + ZONES, "write a number like 1234.5"),
        ("[zones.Sjælland]", "in quotes"),
        ("", "no zone is declared"),
        (ZONES + '[settlement]\nrule = "one-prise"', "did you mean `one-price`?"),
        (ZONES + "[intraday]\nproducts = []", "at least one"),
        (ZONES + '[intraday]\nopens = "25:00"', "time of day"),
        (ZONES + "[limits]\nopen_orders = 0", "limits.open_orders: it must be above zero"),
        (ZONES + '[files]\nencoding = "hex"', "not a code page"),
        (
            ZONES + '[[borders]]\nzones = ["DK1", "DK2"]\n[[borders]]\nzones = ["DK1", "DK3"]',
            "line 6: borders[2].zones",
        ),
        (ZONES + "[members.operator]", "belongs to the market itself"),
        (ZONES + '[members.a]\n[members."å"]\nlogin = "a"', "belongs to `a`"),
        (ZONES + "[members.a]\ncredit = 0.001", "at most 2 decimals"),
    ],
)
def test_market_toml(tmp_path, text, expected):
    assert expected in fault(market_folder(tmp_path, text))


def test_two_files_of_one_kind(tmp_path):
    market_folder(tmp_path, needs=NEEDS).joinpath("needs.csv.gz").write_bytes(gzip.compress(NEEDS.encode()))
    assert "keep only one" in fault(tmp_path)


def test_archives_that_swell_or_are_cut_short(tmp_path):
    market_folder(tmp_path)
    with zipfile.ZipFile(tmp_path / "needs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("needs.csv", b"\n" * (17 << 20))
    (tmp_path / "prices.csv.gz").write_bytes(gzip.compress(b"zone,start,day_ahead_price\n")[:-9])
    (tmp_path / "units.csv.gz").write_bytes(gzip.compress(b"x\n" * (9 << 20), 6))
    assert "units.csv.gz: it unpacks to over 200 times its size" in fault(tmp_path)
    assert "needs.csv: it unpacks to over 200 times its size" in fault(tmp_path)
    assert "prices.csv.gz: the archive is damaged or cut short" in fault(tmp_path)


def test_a_formula_with_no_result_is_not_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["zone", "start", "day_ahead_price", "balancing_price"])
    book.active.append(["A", A, 50, "=C2+1"])
    book.save(market_folder(tmp_path) / "prices.xlsx")
    assert "the formula in D2 has no result" in fault(tmp_path)


def test_a_code_page_is_told_of_refused_or_set(tmp_path):
    def folder(name, encoding, toml=ZONES):
        text = f"member,zone,start,sold_mw\n{name},DK1,{A},5\n"
        market_folder(tmp_path, toml).joinpath("schedules.csv").write_bytes(text.encode(encoding))
        return tmp_path

    assert "read as cp1252, which gives `Müller`" in load(folder("Müller", "cp1252")).warnings[0]
    assert load(folder("Łódź", "cp1250", 'timezone = "Europe/Warsaw"\n' + ZONES)).members == ["Łódź"]
    assert "it is not UTF-8" in fault(folder("Енергия", "cp1251"))
    assert load(folder("Енергия", "cp1251", ZONES + '[files]\nencoding = "cp1251"')).members == ["Енергия"]

    (tmp_path / "meters.csv").write_bytes(f"member,zone,start,produced_mwh\nČEZ,DK1,{A},5\n".encode())
    assert "`ÈEZ` seems to be `ČEZ`" in fault(folder("ČEZ", "cp1250"))
    assert load(folder("ČEZ", "cp1250", ZONES + '[files]\nencoding = "cp1250"')).members == ["ČEZ"]


def test_a_start_that_drifted_in_a_workbook_is_no_fault(tmp_path):
    drifted = datetime(2024, 1, 30, 17, 59, 59, 995_000)
    book = openpyxl.Workbook()
    book.active.append(["time", "zone", "start", "mw"])
    book.active.append([drifted, "A", drifted, 5])
    book.save(market_folder(tmp_path, 'timezone = "UTC"\n[zones.A]') / "needs.xlsx")
    [(time_ms, _, need)] = load(tmp_path).rows
    assert (time_ms, need.start_ms) == (at("18:00") - 5, at("18:00"))


def test_damaged_files_never_crash_the_reader(tmp_path):
    rng = random.Random(7)
    clean = {
        "market.toml": ZONES + '[intraday]\nopens = "14:00"\n',
        "orders.csv": f"{ORDERS}{A},m,order,a,DK1,{A},sell,1.5,5,k\n",
    }
    refused = 0
    for _ in range(300):
        victim = rng.choice(list(clean))
        for name, text in clean.items():
            data = bytearray(text.encode())
            for _ in range(rng.randint(1, 3) * (name == victim)):
                data[rng.randrange(len(data))] = rng.choice(b'\0\xff\x81\r\n",;.-9e[=# ')
            (tmp_path / name).write_bytes(data)
        try:
            load(tmp_path)
        except BadInput:
            refused += 1
    assert 150 < refused < 300


def test_check_lists_every_fault_at_once(tmp_path):
    needs = f"{NEEDS}DK1,soon,x\n" + f"DK3,{A},5\n" * 3
    market_folder(tmp_path, 'curency = "EUR"\n' + ZONES, needs=needs, order="", prices="zone\nDK1\n")
    run = lastgate("check", tmp_path)
    assert run.returncode == 2
    for part in (
        "`currency`",
        "orders.csv?",
        "no column `start`",
        "`soon`",
        "`x`",
        "(and 2 more",
        "6 faults",
    ):
        assert part in run.stderr


def test_check_says_what_a_readable_folder_lacks(tmp_path):
    run = lastgate("check", market_folder(tmp_path, ZONES, needs=f"{NEEDS}DK1,{A},5\n"))
    assert run.returncode == 0
    assert "needs.csv: 1 row\nIt lacks day-ahead prices (prices.csv) for 1 period in DK1" in run.stdout
