"""The demo as the user sees it: the viewer or a progress bar, then the statement."""

import asyncio
import shlex
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Final

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import to_datetime, to_ms
from lastgate.gateway._server.broker import claim_port
from lastgate.gateway._shared.logs import configure_logs
from lastgate.gateway._shared.wire import Address
from lastgate.tools._demo import day
from lastgate.tools._demo.folders import prepare
from lastgate.tools._demo.run import run_day
from lastgate.tools._live.event_loop import on_stop_signal, run
from lastgate.tools._results.reading import read_rows
from lastgate.tools._results.screen import statement_table

_TITLE: Final = day.NORDIC.title
_HEADLESS_S: Final = 18
_WATCHED_S: Final = 60
_PLAIN_BAR: Final = 10


def demo(out: Path, port: int, seed: int, matching: str, headless: bool) -> None:
    watched = not headless and sys.stdin.isatty() and sys.stdout.isatty()
    configure_logs(level="error")
    claim_port("127.0.0.1", port)  # before an earlier run's state is cleared away
    market, state = prepare(out)
    day.write_day(market, seed, matching)
    how = "hit-to-accept" if matching == "hit" else "continuous matching"
    print(f"{_TITLE} in {', '.join(day.NORDIC.gates)}: bots trade over MQTT, by {how}.", flush=True)

    async def live() -> tuple[bool, list[str]]:
        stop = asyncio.Event()
        on_stop_signal(stop.set)
        seconds, show = (_WATCHED_S, _viewer) if watched else (_HEADLESS_S, _progress_bar)
        try:
            return await run_day(market, state, out, port, seconds, show, stop)
        except ExceptionGroup as group:
            if isinstance(cause := group.exceptions[0], BadInput | OSError):  # these need no traceback
                raise cause from None
            raise

    is_whole, notes = run(live())
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if not is_whole:
        print("Stopped before the day's end, so these are the results so far.")
    _show_results(out, market, state)


async def _viewer(address: Address, now_ms: Callable[[], int]) -> None:
    from lastgate.tools._viewer import live_viewer

    app = live_viewer(address, _TITLE)
    running = asyncio.create_task(app.run_async())
    try:
        if isinstance(failure := await asyncio.shield(running), Exception):
            raise failure
    finally:
        if not running.done():  # the viewer must give the terminal back
            app.exit()
            await running


async def _progress_bar(address: Address, now_ms: Callable[[], int]) -> None:
    """Where there is no terminal to redraw, the bar gets a line for each step."""
    console, first_ms, steps_shown = Console(stderr=True), to_ms(day.BEGINS), -1
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)
        while True:
            share = min(1, (now_ms() - first_ms) / (to_ms(day.ENDS) - first_ms))
            clock = f"{to_datetime(now_ms()).astimezone(day.BEGINS.tzinfo):%a %H:%M}"
            bar.update(task, description=clock, completed=share)
            if not console.is_terminal and (steps := int(share * _PLAIN_BAR)) > steps_shown:
                steps_shown = steps
                print(f"{clock} [{'#' * steps:.<{_PLAIN_BAR}}] {share:4.0%}", file=sys.stderr, flush=True)
            await asyncio.sleep(0.1)


def _show_results(out: Path, market: Path, state: Path) -> None:
    crosses = Counter(row["buyer_zone"] != row["seller_zone"] for row in read_rows(out / "trades.csv"))
    directions = Counter(row["direction"] for row in read_rows(out / "activations.csv"))
    print(
        f"\n{crosses.total()} trades, {crosses[True]} of them across a border. "
        f"Offers activated: {directions['up']} up, {directions['down']} down.\n"
    )
    Console().print(statement_table(out))
    print(f"\nThe results are in {out}, and the charts in {out / 'report.html'}")
    print(f"See the day again:  lastgate view {shlex.quote(str(state))}")
    print(f"Try your own bot:   lastgate replay {shlex.quote(str(market))} --bot FILE")
