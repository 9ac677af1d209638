"""A backtest: bots trade in a market folder from its first event until an hour after its last delivery."""

import asyncio
import gc
import random
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Final, NamedTuple

import numpy

from lastgate.exchange._vocabulary.commands import Basket, Command, Hit, Hits, Order
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, iso
from lastgate.gateway import Market
from lastgate.tools._backtest import playback
from lastgate.tools._backtest.day import Day
from lastgate.tools._backtest.loop import MOST_TURNS, MarketLoop, Standstill
from lastgate.tools._backtest.playback import Recorder
from lastgate.tools._backtest.signals import StopSignals
from lastgate.tools._backtest.simulation import Simulation
from lastgate.tools._bot_files.loading import BotFailed, Main, run_bot
from lastgate.tools._replay.run import Progress
from lastgate.tools._results import Results
from lastgate.tools._results.bot_notes import Conduct

_READINGS_MS: Final = HOUR_MS  # for the last period's meters
_PARTING_MS: Final = MINUTE_MS  # for what a bot does as it is cancelled
_LATENCY: Final = re.compile(r"(\d{1,9})(?:(\.\d{1,3})? *(s)| *ms|)", re.ASCII)


class Outcome(NamedTuple):
    notes: list[str]  # what the user should be told
    stop: BaseException | None  # what ended the run early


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


def seed_chance() -> None:
    """Before the bots are loaded, so that a run repeats."""
    random.seed(0)
    numpy.random.seed(0)


def run_day(
    day: Day,
    bots: Mapping[str, Main],
    out: Path,
    latency_ms: int = 0,
    rule: SettlementRule | None = None,
    progress: Progress = lambda share: None,
) -> Outcome:
    """After a bot's exception or a stop signal, the results so far are written, and marked as partial."""
    end_ms, recorder, stop = day.last_ms + _READINGS_MS, Recorder(), None
    orders: Counter[str] = Counter()

    def show(time_ms: int) -> None:
        progress(min(1, (time_ms - day.first_ms) / (end_ms - day.first_ms)))
        signals.check()

    def note(time_ms: int, member: str, command: Command) -> None:
        recorder.take(time_ms, member, command)
        orders[member] += isinstance(command, Order | Hit | Hits | Basket)

    gc.freeze()  # the rows are many, and the collector need not look at them again and again
    try:
        with Results(out, rule) as results, StopSignals() as signals:
            simulation = Simulation(day.folder, day.first_ms, latency_ms, results.take)
            simulation.on_command = note
            transports = {member: simulation.join(member) for member in bots}
            markets = {Market(transports[member]): main for member, main in bots.items()}
            try:
                _run(simulation, markets, end_ms, _PARTING_MS + 4 * latency_ms, show, signals)
                simulation.finish(show)
            except (BotFailed, KeyboardInterrupt) as error:
                stop, end_ms = error, simulation.halt()
                cause = "A bot failed" if isinstance(error, BotFailed) else "It was interrupted"
                results.partial = f"{cause}, and the run ended at {iso(end_ms)}, market time."
            results.conduct = {name: Conduct(orders[name], t.warnings) for name, t in transports.items()}
            results.write()
            results.replace(playback.FILE, recorder.content(day, list(bots), end_ms))
            return Outcome([*day.warnings, *results.notes], stop)
    finally:
        gc.unfreeze()


def _run(
    simulation: Simulation,
    markets: Mapping[Market, Main],
    end_ms: int,
    parting_ms: int,
    show: Callable[[int], None],
    signals: StopSignals,
) -> None:
    with closing(MarketLoop(simulation, signals.check)) as loop:
        tasks = [loop.create_task(run_bot(main, market)) for market, main in markets.items()]
        try:
            loop.run_until_complete(_watch(tasks, simulation, end_ms, show))
        except Standstill:
            raise BotFailed(
                f"Market time stands still at {iso(simulation.now_ms)}: the bots took {MOST_TURNS} turns and "
                "never waited. Put `await market.sleep(...)` in the loop, or give a --latency."
            ) from None
        finally:
            with suppress(Standstill, KeyboardInterrupt):  # a bot's task group raises it a second time
                loop.run_until_complete(_cancel(tasks, parting_ms))
            with suppress(Standstill):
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
