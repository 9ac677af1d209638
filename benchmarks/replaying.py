"""`lastgate replay` beside merely reading its file, many days over the cores, and the command's start-up."""

import csv
import subprocess
import sys
from collections import deque
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from flows import NOW_MS, medians, order_flow, report
from live import LASTGATE

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import iso, money, mw
from lastgate.tools._replay.run import replay

ROWS = 500_000
CONTRACTS = tuple(f"PH-20240130-{hour}" for hour in range(17, 25))


def write_day(folder: Path, rows: int) -> Path:
    """A row every 37 ms, so that each has a time of its own."""
    book, flow = order_flow(800, rows - 800, contracts=CONTRACTS)
    spans = {name: list(map(iso, Calendar(Rules({})).span(name))) for name in CONTRACTS}
    folder.mkdir()
    (folder / "market.toml").write_text("[zones.A]\n")
    with (folder / "orders.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["time", "member", "action", "id", "order", "zone", "start", "end", "side", "price", "mw"]
        )
        for index, s in enumerate(book + flow):
            cells = ["order", s.id, "", s.zone, *spans[s.contract], s.side, money(s.price_cents), mw(s.kw)]
            writer.writerow(
                [iso(NOW_MS + 37 * index), s.member, *(cells if s.kw else ["cancel", "", s.id, *[""] * 6])]
            )
    return folder


def seconds(work, *arguments) -> float:
    began = perf_counter()
    work(*arguments)
    return perf_counter() - began


def read(path: Path) -> None:
    with path.open(newline="") as file:
        deque(csv.reader(file), 0)


def command(*words: object) -> float:
    return seconds(lambda: subprocess.run(list(map(str, words)), check=True, capture_output=True))


def main(scratch: Path) -> None:
    day, out = write_day(scratch / "day", ROWS), scratch / "out"
    s = medians({"ours": lambda: seconds(replay, day, out), "csv": lambda: seconds(read, day / "orders.csv")})
    report(
        f"replay of {ROWS:,} rows beside csv.reader",
        s["ours"] / s["csv"],
        "at most 12",
        f"{s['ours']:.2f} against {s['csv']:.2f} s",
    )

    days = [scratch / f"day-{number}" for number in range(4)]
    for link in days:
        link.mkdir()
        for file in day.iterdir():
            (link / file.name).hardlink_to(file)
    replay_all = [LASTGATE, "replay", *days, "--out", out]
    s = medians({"all": lambda: command(*replay_all), "one": lambda: command(*replay_all, "--jobs", 1)}, 3)
    report(
        "four days on all cores, speed beside one core",
        s["one"] / s["all"],
        "none",
        f"{s['all']:.1f} against {s['one']:.1f} s",
    )

    s = medians(
        {
            "ours": lambda: command(LASTGATE, "--help"),
            "typer": lambda: command(sys.executable, "-c", "import typer"),
        },
        21,
    )
    detail = f"{1000 * s['ours']:.0f} against {1000 * s['typer']:.0f} ms"
    report("lastgate --help beside importing typer", s["ours"] / s["typer"], "at most 3", detail)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder))
