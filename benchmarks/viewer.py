"""Does the viewer stay responsive at 5,000 updates a second? Linux only.

A real server plays a simulated market: quiet at first, then 5,000 commands a second that each change a book.
`lastgate view` runs in a pseudo-terminal. A key's delay runs from writing it until its effect is printed. The
lag is how much later than at best the viewer's clock turns a second, which grows if the feed queues up. What
a terminal emulator takes to draw the text is left out.
"""

import argparse
import os
import pty
import random
import re
import select
import statistics
import subprocess
import sys
import tempfile
import termios
import time
from datetime import UTC, datetime, timedelta
from itertools import cycle
from pathlib import Path

LASTGATE = str(Path(sys.executable).with_name("lastgate"))
START = datetime(2024, 1, 29, 18, tzinfo=UTC)
SETTLING_S = 8  # for the viewer to start
CONTRACTS = 24
RESTING = 2400
CLOCK = re.compile(rb" 18:(\d\d):(\d\d) ")


def write_market(folder: Path, rate: int, seconds: int) -> None:
    """Orders rest and are modified. One command in twenty is an order that trades."""
    pick = random.Random(1)
    rows = ["time,member,action,id,order,zone,start,end,side,price,mw,restriction"]
    busy = START + timedelta(seconds=SETTLING_S + seconds + 1)
    for n in range(RESTING + rate * (seconds + 3)):
        moment = START if n < RESTING else busy + timedelta(milliseconds=1000 * (n - RESTING) // rate)
        order = n if n < RESTING else pick.randrange(RESTING)
        start = START + timedelta(hours=6 + order // 2 % CONTRACTS)
        span = f"A,{start.isoformat()},{(start + timedelta(hours=1)).isoformat()}"
        side, sign = (("buy", -1), ("sell", 1))[order % 2]
        terms = f"{50 + sign * pick.uniform(0.1, 9):.2f},{pick.randint(10, 60)}"
        if n < RESTING:
            row = f"maker,order,o{n},,{span},{side},{terms},"
        elif n % 20:
            row = f"maker,modify,m{n},o{order},,,,,{terms},"
        else:
            row = f"taker,order,t{n},,{span},{side},{50 - sign * 10},0.1,ioc"
        rows.append(f"{moment.isoformat()},{row}")
    (folder / "market.toml").write_text('timezone = "UTC"\n[zones.A]\n')
    (folder / "orders.csv").write_text("\n".join(rows) + "\n")


class Terminal:
    def __init__(self, credentials: Path, size: tuple[int, int], zero_s: float) -> None:
        self._master, slave = pty.openpty()
        termios.tcsetwinsize(slave, size[::-1])
        environment = {name: text for name, text in os.environ.items() if name not in ("COLUMNS", "LINES")}
        self._viewer = subprocess.Popen(
            [LASTGATE, "view", credentials], stdin=slave, stdout=slave, stderr=slave, env=environment
        )
        self._zero_s = zero_s
        self._lags_s: dict[int, float] = {}
        self._filters = cycle(("all", "60 min", "30 min", "15 min", "blocks", "active"))

    def read_until(self, until_s: float, wanted: bytes | None = None) -> bool:
        printed = b""
        while (left_s := until_s - time.monotonic()) > 0:
            if select.select([self._master], [], [], left_s)[0]:
                printed = printed[-100:] + os.read(self._master, 1 << 16)
                for minute, second in CLOCK.findall(printed):
                    shown_s = 60 * int(minute) + int(second)
                    self._lags_s.setdefault(shown_s, time.monotonic() - self._zero_s - shown_s)
                if wanted and wanted in printed:
                    return True
        return False

    def measure(self, seconds: int) -> dict[str, float]:
        began_s, began_cpu_s, known = time.monotonic(), self._cpu_s(), len(self._lags_s)
        delays_ms = []
        while (pressed_s := time.monotonic()) < began_s + seconds:
            os.write(self._master, b"p")
            if not self.read_until(pressed_s + 5, f"· {next(self._filters)} ·".encode()):
                sys.exit("The viewer did not answer a key within 5 s.")
            delays_ms.append(1000 * (time.monotonic() - pressed_s))
            self.read_until(time.monotonic() + 0.2)
        lags_s = list(self._lags_s.values())
        return {
            "key, median ms": statistics.median(delays_ms),
            "key, worst ms": max(delays_ms),
            "lag, worst ms": 1000 * (max(lags_s[known:]) - min(lags_s)),
            "share of a core, %": 100 * (self._cpu_s() - began_cpu_s) / (time.monotonic() - began_s),
        }

    def close(self) -> None:
        self._viewer.kill()
        self._viewer.wait()

    def _cpu_s(self) -> float:
        fields = Path(f"/proc/{self._viewer.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(folder: Path, size: tuple[int, int], seconds: int) -> list[dict[str, float]]:
    serve = [LASTGATE, "serve", folder, "--state", folder / "state", "--port", "0", "--start", str(START)]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        if not server.stdout.readline().startswith(b"ready"):
            sys.exit("The server did not start.")
        zero_s = time.monotonic()
        terminal = Terminal(folder / "state/credentials/guest", size, zero_s)
        try:
            phases = []
            for begins_s in SETTLING_S, SETTLING_S + seconds + 2:
                terminal.read_until(zero_s + begins_s)
                phases.append(terminal.measure(seconds))
            return phases
        finally:
            terminal.close()
            server.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=5000, help="updates a second")
    parser.add_argument("--seconds", type=int, default=10, choices=range(3, 61), metavar="3..60")
    parser.add_argument("--size", type=int, nargs=2, default=(150, 42), metavar=("COLUMNS", "LINES"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_market(Path(folder), options.rate, options.seconds)
        quiet, busy = measure(Path(folder), tuple(options.size), options.seconds)
    print(f"{'':20}{'quiet':>8}{f'{options.rate}/s':>9}{'ratio':>8}")
    for name in quiet:
        print(f"{name:20}{quiet[name]:8.0f}{busy[name]:9.0f}{busy[name] / quiet[name]:8.1f}")


if __name__ == "__main__":
    main()
