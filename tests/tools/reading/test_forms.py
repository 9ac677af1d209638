"""Every table, saved again as people save it, reads as the clean one does."""

import csv
import gzip
import io
import re
import unicodedata
import zipfile
from datetime import datetime

import openpyxl
import pytest

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._folder import load
from lastgate.tools._folder.layouts import FILES
from support import market_folder

MARKET = (
    '[zones.DK1]\n[zones."Sjælland"]\n[members."Ørsted A/S"]\n[[auctions]]\nname = "DA"\ngate = "12:00"\n'
)
A, B, T = "2024-01-30T18:00", "2024-02-03T18:00", "2024-01-30T08:05"
CLEAN = {
    "prices": f"zone,start,day_ahead_price,balancing_price\nDK1,{A},1234.5,0\nSjælland,{B},-45.1,\n",
    "schedules": f"member,zone,start,sold_mw,bought_mw\nØrsted A/S,DK1,{A},1234.567,\ncity,DK1,{B},,12.5\n",
    "capacities": f"time,from,to,start,mw\n,DK1,Sjælland,{A},1200.5\n{T},Sjælland,DK1,{B},0\n",
    "lines": "from,to,susceptance,limit_mw\nDK1,Sjælland,35.25,1400\n",
    "forecasts": f"member,zone,start,production_mw\nØrsted A/S,DK1,{A},1040.25\ncity,DK1,{B},2.125\n",
    "needs": f"zone,start,mw\nDK1,{A},-1242.5\nSjælland,{B},831\n",
    "units": f"member,zone,start,unit,min_mw,max_mw\nØrsted A/S,DK1,{A},Unit 1,10.5,1200\n",
    "reserves": f"member,id,zone,start,direction,price,mw\ncity,r1,Sjælland,{A},up,1070.5,10\n",
    "rights": f"member,id,zone,start,direction,price,mw\ncity,r1,Sjælland,{A},down,-7,1.5\n",
    "offers": f"member,id,zone,start,direction,price,mw,divisible\ncity,b1,Sjælland,{A},up,1070.5,10,no\n",
    "special": f"time,member,offer,zone,start,mw\n{A},city,b1,Sjælland,{A},2.5\n",
    "transfers": "time,member,action,right,counterparty,zone,start,amount\n"
    f"{T},city,pass,r1,Ørsted A/S,DK1,{A},1100.5\n",
    "bilaterals": f"buyer,seller,zone,start,price,mw\ncity,Ørsted A/S,DK1,{A},1045.1,2.5\n",
    "bids": "member,id,auction,zone,start,side,price,mw,kind,min_ratio\n"
    f"Ørsted A/S,s1,DA,DK1,{A},sell,-45.1,1234.5,,\ncity,b1,DA,Sjælland,{B},buy,1070.5,10,block,0.5\n",
    "orders": "time,member,action,id,order,zone,start,side,price,mw\n"
    f"{T},Ørsted A/S,order,o1,,DK1,{B},sell,1045.1,10.5\n2024-01-30T09:00,city,hit,h1,o1,,,,,2\n",
    "meters": f"member,zone,start,produced_mwh\nØrsted A/S,DK1,{A},1270.816\ncity,DK1,{B},0.5\n",
}
NUMBER, TIME = re.compile(r"-?\d+(\.\d+)?"), re.compile(r"\d{4}-.*")


def cells(text, number=str, time=None, word=str):
    def respell(cell):
        if NUMBER.fullmatch(cell):
            return number(cell)
        if TIME.fullmatch(cell):
            return time(datetime.fromisoformat(cell)) if time else cell
        return word(cell)

    return [[respell(cell) for cell in line.split(",")] for line in text.splitlines()]


def saved(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue()


def grouped(thousands, mark, delimiter):
    marks = str.maketrans({",": thousands, ".": mark})
    return lambda text: saved(cells(text, lambda n: f"{float(n):,}".translate(marks)), delimiter=delimiter)


def dated(form):
    return lambda text: saved(cells(text, time=lambda moment: moment.strftime(form)))


def zipped(text, name="export/table.csv"):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
        archive.writestr("__MACOSX/export/._table.csv", b"\0\5")
    return file.getvalue()


def workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [["A title"], [], *cells(text, float, lambda moment: moment, lambda word: word or None)]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def strict(text):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(text))) as usual, zipfile.ZipFile(file, "w") as archive:
        for name in usual.namelist():
            names = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
            archive.writestr(name, re.sub(names, rb"http://purl.oclc.org/ooxml/\1/", usual.read(name)))
    return file.getvalue()


def indexed(text):
    """As pandas saves a table that it has saved and read before."""
    header, *rows = cells(text, lambda number: str(float(number)))
    return saved([["", "Unnamed: 0", *header], *([n, n, *row] for n, row in enumerate(rows))])


def headed(text):
    header, rest = text.split("\n", 1)
    return header.replace("_", " ").title() + "\n" + rest


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "mac roman": lambda text: text.encode("mac_roman"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "quoted": lambda text: saved(cells(text), quoting=csv.QUOTE_ALL),
    "padded": lambda text: text.replace(",", " , "),
    "1.234,5": grouped(".", ",", ";"),
    "1 234,5": grouped("\u00a0", ",", "\t"),
    '"1,234.5"': grouped(",", ".", ","),
    '"1234,5"': grouped("", ",", ","),
    "float noise": lambda text: saved(cells(text, lambda n: f"{float(n):.14f}" if n != "35.25" else n)),
    "titles": lambda text: 'Export, "final"\nzone: all\n\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n\n" + "," * text.partition("\n")[0].count(",") + "\n"),
    "comments": lambda text: text.replace("\n", '\n# a "remark, with, commas\n'),
    "header again": lambda text: text + text.partition("\n")[0] + "\n",
    "extra and reordered": lambda text: saved([*row[::-1], "remark"] for row in cells(text)),
    "trailing cells cut": lambda text: re.sub(",+\n", "\n", text),
    "headings": headed,
    "capitals": lambda text: re.sub(r"\b(sell|up|down|hit|pass|no)\b", lambda word: word[0].upper(), text),
    "dashes": dated("%d-%m-%Y %H:%M"),
    "dots": dated("%d.%m.%Y %H.%M"),
    "day first": dated("%d/%m/%y %H:%M:%S"),
    "month first": dated("%m/%d/%Y %I:%M %p"),
    "month name": dated("%a, %d %b %Y %H:%M CET"),
    "offset": dated("%Y/%m/%d %H:%M +0100"),
    ".csv.gz": lambda text: gzip.compress(text.encode()),
    ".zip": zipped,
    ".zip.zip": lambda text: zipped(zipped(gzip.compress(text.encode()), "table.csv.gz"), "day.zip"),
    ".xlsx": workbook,
    ".xlsx.zip": lambda text: zipped(strict(text), "strict.xlsx"),
    "pandas": indexed,
}


def contents(path):
    folder = load(path)
    return folder.rules, folder.members, folder.standing, folder.rows, folder.first_ms, folder.last_ms


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    assert tuple(CLEAN) == FILES
    return contents(market_folder(tmp_path_factory.mktemp("clean"), MARKET, **CLEAN))


@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_this_form(tmp_path, clean, form):
    market_folder(tmp_path, MARKET)
    for kind, text in CLEAN.items():
        data = FORMS[form](text)
        path = tmp_path / (kind + (form if form.startswith(".") else ".csv"))
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
    assert contents(tmp_path) == clean


@pytest.mark.parametrize("form", ["byte-order mark", "utf-16", "cp1252", "crlf", "cr", "decomposed"])
def test_market_toml_in_this_form(tmp_path, clean, form):
    data = FORMS[form](MARKET)
    market_folder(tmp_path, **CLEAN)
    (tmp_path / "market.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    assert contents(tmp_path) == clean


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("offset", ["", "+01:00"])
def test_a_long_file_keeps_every_row_across_its_pieces(tmp_path, line_end, offset):
    times = [f"2024-01-30T09:00:{n // 1000:02}.{n % 1000:03}{offset}" for n in range(4000)]
    rows = [f"{time},Søren,cancel,o{n}" for n, time in enumerate(times)]
    rows[3000] = f'{times[3000]},"Søren",cancel,"o3000"'
    market_folder(tmp_path)
    (tmp_path / "orders.csv").write_bytes(line_end.join(["time,member,action,order", *rows[::-1]]).encode())
    read = [
        (time_ms - 1706601600000, member, command.order) for time_ms, member, command in load(tmp_path).rows
    ]
    assert read == [(n, "Søren", f"o{n}") for n in range(4000)]


def test_zeros_that_pandas_put_in_empty_cells(tmp_path):
    header = "Unnamed: 0,time,member,action,id,zone,start,side,price,mw,restriction,expires,basket\n"
    rows = "".join(f"{n},{T},city,order,0.0,DK1,{A},buy,0.0,1.0,0.0,0,0.0\n" for n in range(2))
    folder = load(market_folder(tmp_path, MARKET, orders=header + rows))
    orders = [(o.id, o.price_cents, o.restriction, o.expires_ms) for _, _, o in folder.rows]
    assert orders == [("", 0, None, None)] * 2
    assert len(folder.warnings) == 1 and "zeros that stand for empty ids" in folder.warnings[0]


def test_a_zero_beside_empty_cells_is_an_id(tmp_path):
    orders = f"time,member,action,order\n{T},city,cancel,0.0\n{T},city,cancel_all,\n"
    folder = load(market_folder(tmp_path, MARKET, orders=orders))
    assert (folder.rows[0][2].order, folder.warnings) == ("0.0", [])


def test_archives_may_not_nest_or_swell_without_end(tmp_path):
    deep = CLEAN["needs"]
    for _ in range(5):
        deep = zipped(deep, "again.zip")
    (market_folder(tmp_path, MARKET) / "needs.zip").write_bytes(deep)
    with pytest.raises(BadInput, match="over 4 deep"):
        load(tmp_path)
    with zipfile.ZipFile(tmp_path / "needs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for n in range(3):
            archive.writestr(f"{n}.zip", zipped(b"\n" * (8 << 20)))
    with pytest.raises(BadInput, match="over 200 times its size"):
        load(tmp_path)
