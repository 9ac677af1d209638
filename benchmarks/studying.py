"""A month of simulated days by five margins of the example battery: `studying.py [DAYS [ORDERS]]`.

The command runs it with one job, and Python with two. Memory is that of the command and its worker together.
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import psutil
from live import LASTGATE

from lastgate.tools import backtest

BATTERY = Path(__file__).parent.parent / "examples/battery.py"
MARGINS = [1, 2, 4, 8, 16]


def by_command(days: Path, out: Path) -> tuple[float, list[tuple[int, int]]]:
    """Its seconds, and twice a second the number of runs made and the bytes in use."""
    words = [
        "--bot",
        BATTERY,
        "--param",
        f"margin={','.join(map(str, MARGINS))}",
        "--jobs",
        "1",
        "--out",
        out,
    ]
    began, samples = perf_counter(), []
    process = psutil.Popen([LASTGATE, "replay", days, *words])
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            used = sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
            samples.append((len(list(out.glob("runs/*/*/run.json"))), used))
        sleep(0.5)
    assert process.returncode == 0
    return perf_counter() - began, samples


def main(count: int = 30, orders: int = 12_000) -> None:
    with TemporaryDirectory() as scratch:
        days, one, two = (Path(scratch) / name for name in ("days", "one", "two"))
        subprocess.run(
            [LASTGATE, "simulate", days, "--days", str(count), "--orders", str(orders)], check=True
        )
        one_s, samples = by_command(days, one)
        began = perf_counter()
        runs = len(backtest(days, BATTERY, {"margin": MARGINS}, jobs=2, out=two).runs)
        two_s = perf_counter() - began
        files = [path.relative_to(one) for path in one.rglob("*") if path.is_file()]
        differing = [file for file in files if (one / file).read_bytes() != (two / file).read_bytes()]
    print(f"{runs} runs: {len(files) - len(differing)} of {len(files)} files are the same bytes from both")
    print(f"one job {one_s:.0f} s, two jobs {two_s:.0f} s: {one_s / two_s:.2f} times as fast")
    early, late = (max(used for made, used in samples if made <= most) / 1e6 for most in (runs // 5, runs))
    print(f"peak memory {early:.0f} MB in the first {runs // 5} runs, and {late:.0f} MB in all {runs}")
    assert not differing, differing


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
