"""Import and replay a simulated EPEX-style order file, at one size and at ten times that. Then import
simulated quarter-hour prices for 16 zones, laid out as by Nord Pool: a month, a quarter and a year.

Each step is a `lastgate` process of its own. Times are processor seconds, start-up included, and memory is
the peak resident size. The import sorts in a temporary file, whose size is not counted. It needs a Unix.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from zoneinfo import ZoneInfo

from lastgate.exchange._vocabulary.units import HOUR_MS, QUARTER_MS, iso, money, mw, to_datetime

HEADER = (
    "OrderId,InitialId,ParentId,Side,Product,DeliveryStart,DeliveryEnd,CreationTime,DeliveryArea,"
    "ExecutionRestriction,UserdefinedBlock,LinkedBasketId,RevisionNo,ActionCode,TransactionTime,ValidityTime,"
    "Price,Currency,Quantity,QuantityUnit,Volume,VolumeUnit"
)
DAY_MS = 1_706_569_200_000  # 30 January 2024 in Germany
TRADING_MS = 8 * HOUR_MS
RESTING = 20_000
DELIVERIES = [
    (DAY_MS + start_ms, DAY_MS + start_ms + length_ms)
    for length_ms in (HOUR_MS, QUARTER_MS)
    for start_ms in range(0, 24 * HOUR_MS, length_ms)
]
YEAR_MS = 1_735_686_000_000  # 1 January 2025 in Norway
ZONES = "DK1 DK2 NO1 NO2 NO3 NO4 NO5 SE1 SE2 SE3 SE4 FI EE LV LT PL"


@dataclass
class Order:
    id: int
    side: str
    delivery: tuple[int, int]
    area: str
    price_cents: int
    kw: int
    revision: int = 0

    def row(self, action: str, time: str) -> str:
        self.revision += 1
        start, end = map(iso, self.delivery)
        return (
            f"{self.id},{self.id},,{self.side},XBID_Power,{start},{end},{time},{self.area},NON,N,,"
            f"{self.revision},{action},{time},,{money(self.price_cents)},EUR,{mw(self.kw) or 0},MAW,,MWH\n"
        )


def history(rows: int) -> Iterator[str]:
    """Mostly new prices, each a deletion and an addition; one step in ten is a trade."""
    rng, ids = random.Random(1), count(14_000_000_000)
    book: list[Order] = []

    def new(side: str, delivery: tuple[int, int]) -> Order:
        price_cents = 8000 + rng.randrange(1, 2000) * (1 if side == "SELL" else -1)
        return Order(
            next(ids), side, delivery, f"DE{rng.randint(1, 4)}", price_cents, 100 * rng.randint(2, 200)
        )

    for step in count():
        time = iso(DAY_MS - TRADING_MS + step * TRADING_MS // (rows + 1))
        if len(book) < min(RESTING, rows // 100 + 1):
            book.append(new(rng.choice(("BUY", "SELL")), rng.choice(DELIVERIES)))
            yield book[-1].row("A", time)
            continue
        old = book[place := rng.randrange(len(book))]
        if rng.random() < 0.9 or old.kw == 100:
            book[place] = new(old.side, old.delivery)
            yield from (old.row("D", time), book[place].row("A", time))
            continue
        taker = new("BUY" if old.side == "SELL" else "SELL", old.delivery)
        taker.price_cents, taker.kw = old.price_cents, 100 * rng.randrange(1, old.kw // 100)
        old.kw -= taker.kw
        yield old.row("P", time)
        if rng.random() < 0.7:  # the others are abroad
            yield taker.row("A", time)
            taker.kw = 0
            yield taker.row("M", time)


def write(path: Path, rows: int) -> None:
    packing = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with packing as archive, archive.open(path.stem, "w", force_zip64=True) as file:
        file.write(f"# Simulated continuous orders\n{HEADER}\n".encode())
        lines = islice(history(rows), rows)
        while text := "".join(islice(lines, 10_000)):
            file.write(text.encode())


def write_prices(path: Path, days: int) -> int:
    """On the local clock, so the year has an hour skipped and one repeated. Returns the number of prices."""
    rng, clock, zones = random.Random(1), ZoneInfo("Europe/Oslo"), ZONES.split()
    starts = range(YEAR_MS, YEAR_MS + days * 24 * HOUR_MS, QUARTER_MS)
    with path.open("w") as file:
        print(
            "Delivery Start (CET);Delivery End (CET)",
            *(f"{z} Price (EUR)" for z in zones),
            sep=";",
            file=file,
        )
        for start_ms in starts:
            span = (to_datetime(time_ms).astimezone(clock) for time_ms in (start_ms, start_ms + QUARTER_MS))
            prices = (money(round(rng.gauss(6000, 5000))) for _ in zones)
            print(*(f"{moment:%d.%m.%Y %H:%M:%S}" for moment in span), *prices, sep=";", file=file)
    return len(starts) * len(zones)


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds and megabytes."""
    command = [Path(sys.executable).with_name("lastgate"), *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"lastgate {arguments[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def orders(most: int) -> None:
    print(f"{'rows':>10} {'import s':>9} {'MB':>5} {'replay s':>9} {'MB':>5} {'trades':>8} {'rejects':>8}")
    totals = []
    for rows in (most // 10, most):
        with tempfile.TemporaryDirectory() as scratch:
            file, folder, out = (Path(scratch, name) for name in ("orders.csv.zip", "market", "results"))
            write(file, rows)
            import_s, import_mb = measure("import", file, "--into", folder)
            replay_s, replay_mb = measure("replay", folder, "--out", out)
            trades, rejects = (
                (out / name).read_text().count("\n") - 1 for name in ("trades.csv", "rejects.csv")
            )
        totals.append(import_s + replay_s)
        print(
            f"{rows:10,} {import_s:9.1f} {import_mb:5.0f} {replay_s:9.1f} {replay_mb:5.0f} "
            f"{trades:8,} {rejects:8,}"
        )
    print(f"Ten times the rows took {totals[1] / totals[0]:.1f} times as long.")


def prices() -> None:
    print(f"{'days':>4} {'prices':>8} {'import s':>9} {'MB':>5} {'µs a price':>11}")
    for days in (30, 91, 365):
        with tempfile.TemporaryDirectory() as scratch:
            count = write_prices(file := Path(scratch, "prices.csv"), days)
            seconds, megabytes = measure("import", file, "--into", Path(scratch, "market"))
        print(f"{days:4} {count:8,} {seconds:9.1f} {megabytes:5.0f} {seconds / count * 1e6:11.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000, help="of the larger order file; 0 for none")
    if most := parser.parse_args().rows:
        orders(most)
    prices()


if __name__ == "__main__":
    main()
