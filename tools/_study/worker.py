"""One run, in whichever process or machine an executor chooses. It needs no disk in common with the study.

A process keeps the last day that it read, and makes one run at a time: `random` and the output are its own.
"""

import gc
import io
import pickle
import threading
import traceback
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._backtest.day import Day, digest_of, read_day
from lastgate.tools._backtest.run import run_day, seed_chance
from lastgate.tools._bot_files.loading import BotFailed
from lastgate.tools._bot_files.parameters import with_params
from lastgate.tools._study.bots import Bot, write_files

OUTPUT: Final = "output.txt"

_turn = threading.Lock()
_days: dict[tuple[Path, str], Day] = {}


@dataclass(frozen=True)
class Task:
    source: Path
    digest: str
    bots: dict[str, Bot]
    params: bytes
    latency_ms: int
    rule: SettlementRule | None
    files: dict[str, bytes] | None = None  # the day's, for a worker that has asked for them


@dataclass
class Done:
    failure: str | None = None
    notes: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)


def work(task: Task) -> Done | None:
    """None asks for the task again, with the day's files."""
    with _turn, TemporaryDirectory() as scratch, io.StringIO() as output:
        out = Path(scratch)
        try:
            if (day := _day(task)) is None:
                return None
            with redirect_stdout(output), redirect_stderr(output):
                done = _run(task, day, out)
        except (BadInput, BotFailed) as error:
            done = Done(str(error))
        except Exception:
            done = Done(traceback.format_exc().rstrip())
        gc.collect()  # the next run would freeze this one's market along with the rows, and so keep it
        done.files = {path.name: path.read_bytes() for path in out.iterdir()}
        if printed := output.getvalue():
            done.files[OUTPUT] = printed.encode(errors="backslashreplace")
        return done


def _run(task: Task, day: Day, out: Path) -> Done:
    with ExitStack() as exits:
        seed_chance()
        params = pickle.loads(task.params)
        bots = {
            name: with_params(exits.enter_context(bot.loaded()), params) for name, bot in task.bots.items()
        }
        notes, stop = run_day(day, bots, out, task.latency_ms, task.rule)
    if isinstance(stop, KeyboardInterrupt):
        raise stop
    return Done(None if stop is None else str(stop), notes)


def _day(task: Task) -> Day | None:
    key = task.source, task.digest
    if key not in _days:
        if task.files is None and not _has_files(task):
            return None
        _days.clear()
        with TemporaryDirectory() as scratch:
            write_files(Path(scratch), task.files or {})
            _days[key] = read_day(task.source if task.files is None else Path(scratch))
        _days[key].path = task.source
    return _days[key]


def _has_files(task: Task) -> bool:
    with suppress(BadInput):
        return digest_of(task.source) == task.digest
    return False
