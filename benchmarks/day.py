"""What users wait for on a day of real proportions: backtests, sweeps, an import, and a served round trip.

    day.py [ROW...] [--orders 100000] [--rounds 3]

The day is busy_day.py's. Times are processor seconds of whole `lastgate` commands, from the files to the
results. Beside BitePy and in the growth rows, starting Python and importing are left out on both sides.
"""

import argparse
import csv
import json
import resource
import shutil
import subprocess
from functools import cache, partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import day_served
from flows import cpu_seconds, medians, report
from live import LASTGATE

import busy_day
from lastgate.tools._backtest.day import read_day
from lastgate.tools._backtest.run import run_day
from lastgate.tools._bot_files.loading import load_bot

HERE = Path(__file__).parent
PEERS = HERE.parent / ".venv-bench/bin/python"
BOTS = {
    "minute": """
async def main(market):
    while True:
        for hour in market.contracts("DE", minutes=60):
            book = market.book(hour)
            book.best_bid, book.best_ask
        await market.sleep(minutes=1)
""",
    "woken": """
from lastgate.gateway import Book

async def main(market):
    async for book in market.events(Book, zone="DE"):
        book.best_bid, book.best_ask
""",
}


def command(*words: object) -> float:
    def used_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before_s = used_s()
    subprocess.run([LASTGATE, *map(str, words)], check=True, capture_output=True)
    return used_s() - before_s


class Rows:
    def __init__(self, scratch: Path, orders: int, rounds: int) -> None:
        self._scratch, self._orders, self._rounds = scratch, orders, rounds
        self._out, self._numbers = scratch / "out", count()
        self._day = cache(self._make)
        for name, code in BOTS.items():
            (scratch / f"{name}.py").write_text(code)

    def minute(self) -> None:
        self._beside_replay("minute", 1, "at most 1.5")

    def minute16(self) -> None:
        self._beside_replay("minute", 16, "at most 1.5")

    def woken(self) -> None:
        self._beside_replay("woken", 1, "at most 4")

    def woken16(self) -> None:
        self._beside_replay("woken", 16, "none")

    def bitepy(self) -> None:
        folder, orders = self._day(hours_only=True), self._write_for_bitepy()

        def peer(*flags: str) -> dict[str, float]:
            return json.loads(subprocess.check_output([PEERS, HERE / "day_bitepy.py", orders, *flags]))

        day, traversals = read_day(folder), []

        def theirs() -> float:
            traversals.append((figures := peer())["traverse_s"])
            return figures["load_s"] + figures["traverse_s"]

        self._backtest(day)  # the first run imports what it needs
        runs = {"first": lambda: self._whole(folder), "further": lambda: self._backtest(day), "peer": theirs}
        s, counted = medians(runs, self._rounds), peer("--trades")["trades"]
        with (self._out / "trades.csv").open() as file:
            trades = len(list(csv.DictReader(file)))
        assert abs(trades - counted) <= trades / 500, f"{trades} trades, and BitePy has {counted}"
        for name, title, goal in (
            ("first", "from its files", "at most 1.5"),
            ("further", "again", "at most 1"),
        ):
            detail = f"{s[name]:.2f} against {s['peer']:.2f} s"
            report(f"hours only, minute bot, {title}, beside BitePy", s[name] / s["peer"], goal, detail)
        print(
            f"  BitePy's traversal alone: {min(traversals):.2f} s; {trades:,} trades, and {counted:,} there"
        )

    def served(self) -> None:
        day_served.compare(self._day(zones=16), self._day(zones=1), self._rounds)

    def importing(self) -> None:
        record, folder = (
            busy_day.make(self._scratch / "recorded.csv", self._orders),
            self._scratch / "imported",
        )

        def import_anew() -> float:
            shutil.rmtree(folder, ignore_errors=True)
            return command("import", record, "--into", folder)

        replay = partial(command, "replay", folder, "--out", self._out)
        self._compare("importing the recorded day, beside replaying it", import_anew, replay, "at most 2.5")

    def orders(self) -> None:
        few = self._orders // 2
        self._tenfold(f"orders: {10 * few:,} for {few:,}", self._day(orders=10 * few), self._day(orders=few))

    def days(self) -> None:
        few = self._orders // 5
        self._tenfold(f"days, of {few:,} orders", self._day(orders=few, days=10), self._day(orders=few))

    def _make(self, **options: int) -> Path:
        return busy_day.make(
            self._scratch / f"day-{next(self._numbers)}", **{"orders": self._orders} | options
        )

    def _compare(self, what: str, one, other, goal: str) -> None:
        s = medians({"one": one, "other": other}, self._rounds)
        report(what, s["one"] / s["other"], goal, f"{s['one']:.2f} against {s['other']:.2f} s")

    def _beside_replay(self, bot: str, zones: int, goal: str) -> None:
        replay = partial(command, "replay", self._day(zones=zones), "--out", self._out)
        backtest = partial(replay, "--bot", self._scratch / f"{bot}.py")
        self._compare(f"{bot} bot beside the replay, {zones} zone{'s' * (zones > 1)}", backtest, replay, goal)

    def _tenfold(self, what: str, many: Path, few: Path) -> None:
        self._whole(few)
        more, less = partial(self._whole, many), partial(self._whole, few)
        self._compare(f"minute bot, ten times the {what}", more, less, "about 10")

    def _whole(self, folder: Path) -> float:
        return cpu_seconds(lambda: self._run(read_day(folder)))

    def _backtest(self, day) -> float:
        """As a sweep's worker makes each further run of the day that it has read."""
        return cpu_seconds(lambda: self._run(day))

    def _run(self, day) -> None:
        assert run_day(day, {"minute": load_bot(self._scratch / "minute.py")}, self._out).stop is None

    def _write_for_bitepy(self) -> Path:
        """It knows no cancel: each price of an order is an order, valid until the next."""
        orders, path, iso = {}, self._scratch / "bitepy.csv", busy_day.iso
        revisions = busy_day.record(busy_day.flow(self._orders, busy_day.ZONES[:1], True, 1))
        for at, code, name, first, start, _, side, cents, tenths in revisions:
            if code == "A":
                times = iso(start), iso(at), iso(start - busy_day.HOUR)
                orders[name] = [name, first, side.upper(), *times, cents / 100, tenths / 10]
            elif code == "D":
                orders[name][5] = iso(at)
        busy_day.write(path, "id,initial,side,start,transaction,validity,price,quantity", orders.values())
        return path


def main() -> None:
    known = [name for name in vars(Rows) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(known)}; by default all")
    parser.add_argument("--orders", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=3)
    asked = parser.parse_args()
    if unknown := [name for name in asked.rows if name not in known]:
        parser.error(f"there is no row {unknown[0]}; there are {', '.join(known)}")
    with TemporaryDirectory(dir=HERE) as scratch:  # /tmp may be memory, where a commit is free
        rows = Rows(Path(scratch), asked.orders, asked.rounds)
        for name in asked.rows or known:
            getattr(rows, name)()


if __name__ == "__main__":
    main()
