"""A backtest: bots trade in a market folder from its first event until an hour after its last delivery."""

import asyncio
import gc
import random
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, iso
from lastgate.gateway import Market
from lastgate.gateway._server.store import is_state
from lastgate.tools._backtest.loop import MOST_TURNS, MarketLoop, Standstill
from lastgate.tools._backtest.simulation import Simulation
from lastgate.tools._bot_files.loading import BotFailed, Main, load_bot, run_bot
from lastgate.tools._folder import load
from lastgate.tools._replay.run import Progress
from lastgate.tools._results import Results

_READINGS_MS: Final = HOUR_MS  # for the last period's meters
_PARTING_MS: Final = MINUTE_MS  # for what a bot does as it is cancelled
_LATENCY: Final = re.compile(r"(\d{1,9})(?:(\.\d{1,3})? *(s)| *ms|)", re.ASCII)


def read_latency(text: str) -> int:
    """`250`, `250ms` and `0.25s` are all 250 ms."""
    if match := _LATENCY.fullmatch(text.strip()):
        whole, part, in_seconds = match.groups(".")
        latency_ms = int(whole + part[1:].ljust(3, "0")) if in_seconds == "s" else int(whole)
        if latency_ms <= HOUR_MS:
            return latency_ms
    raise BadInput(f"--latency is whole milliseconds up to an hour, such as 250ms or 1.5s; not {text!r}")


def read_bots(arguments: Sequence[str]) -> dict[str, Path]:
    """Each `FILE` or `MEMBER=FILE` by its member. A file's own is its stem, numbered if that is taken."""
    pairs = [
        argument.partition("=")[::2] if "=" in argument and not Path(argument).is_file() else (None, argument)
        for argument in arguments
    ]
    named = [member.strip() for member, _ in pairs if member is not None]
    if "" in named or len(set(named)) < len(named):
        raise BadInput("in --bot MEMBER=FILE, each bot needs a member of its own")
    bots: dict[str, Path] = {}
    for member, file in pairs:
        stem = Path(file).stem
        names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
        bots[(member or next(n for n in names if n not in bots and n not in named)).strip()] = Path(file)
    return bots


def backtest_files(
    source: Path,
    files: Mapping[str, Path],
    out: Path,
    latency_ms: int = 0,
    rule: SettlementRule | None = None,
    progress: Progress = lambda share: None,
) -> list[str]:
    random.seed(0)
    bots = {member: load_bot(path) for member, path in files.items()}
    return backtest(source, bots, out, latency_ms, rule, progress)


def backtest(
    source: Path,
    bots: Mapping[str, Main],
    out: Path,
    latency_ms: int = 0,
    rule: SettlementRule | None = None,
    progress: Progress = lambda share: None,
) -> list[str]:
    """Write the results, and return what the user should be told. If a bot fails, nothing is written."""
    if is_state(source):
        raise BadInput(
            f"{source} is the state of a live run, whose trades are fixed: --bot needs a market folder"
        )
    folder = load(source)
    first_ms, last_ms = folder.first_ms, folder.last_ms
    if first_ms is None or last_ms is None:
        raise BadInput(f"{source} has no rows, so there is no day for a bot to trade in")

    def show(time_ms: int) -> None:
        progress(min(1, (time_ms - first_ms) / (last_ms + _READINGS_MS - first_ms)))

    gc.freeze()  # the rows are many, and the collector need not look at them again and again
    try:
        with Results(out, rule) as results:
            simulation = Simulation(folder, first_ms, latency_ms, results.take)
            _run(simulation, bots, last_ms + _READINGS_MS, _PARTING_MS + 4 * latency_ms, show)
            simulation.finish(show)
            results.write()
            return [*folder.warnings, *results.notes]
    finally:
        gc.unfreeze()


def _run(
    simulation: Simulation,
    bots: Mapping[str, Main],
    end_ms: int,
    parting_ms: int,
    show: Callable[[int], None],
) -> None:
    with closing(MarketLoop(simulation)) as loop:
        tasks = [
            loop.create_task(run_bot(main, Market(simulation.join(name)))) for name, main in bots.items()
        ]
        try:
            loop.run_until_complete(_watch(tasks, simulation, end_ms, show))
        except Standstill:
            raise BotFailed(
                f"Market time stands still at {iso(simulation.now_ms)}: the bots took {MOST_TURNS} turns and "
                "never waited. Put `await market.sleep(...)` in the loop, or give a --latency."
            ) from None
        finally:
            with suppress(Standstill):
                loop.run_until_complete(_cancel(tasks, parting_ms))
                loop.run_until_complete(_cancel(_left_behind(loop), parting_ms))
                loop.run_until_complete(loop.shutdown_asyncgens())
            failures = _failures(tasks)
    if failures:
        raise failures[0]


async def _watch(
    tasks: list[asyncio.Task[None]], simulation: Simulation, end_ms: int, show: Callable[[int], None]
) -> None:
    """Until the day ends, every bot has returned, or one fails."""
    while simulation.now_ms < end_ms and not all(task.done() for task in tasks) and not _failures(tasks):
        timeout_s = min(HOUR_MS, end_ms - simulation.now_ms) / 1000
        await asyncio.wait(tasks, timeout=timeout_s, return_when=asyncio.FIRST_EXCEPTION)
        show(simulation.now_ms)


def _failures(tasks: list[asyncio.Task[None]]) -> list[BaseException]:
    return [error for task in tasks if task.done() and not task.cancelled() and (error := task.exception())]


def _left_behind(loop: MarketLoop) -> list[asyncio.Task[None]]:
    """The tasks that bots started, in the order of their numbered names."""
    return sorted(asyncio.all_tasks(loop), key=lambda task: (len(task.get_name()), task.get_name()))


async def _cancel(tasks: list[asyncio.Task[None]], parting_ms: int) -> None:
    if running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=parting_ms / 1000)
