"""`backtest` and `replay`, and what they return. Every name here that has no underscore is a promise."""

import gc
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp
from typing import Any, get_args
from weakref import finalize

import numpy as np
import pandas as pd

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._backtest.run import read_latency
from lastgate.tools._bot_files.loading import BotFailed, Main
from lastgate.tools._replay import run as replaying
from lastgate.tools._study import plan, study, summary
from lastgate.tools._study.bots import Bot, FileBot, FunctionBot
from lastgate.tools._study.frames import read_frame

_Place = str | os.PathLike[str]


class _Folder:
    """The user's own, or else a temporary one that lasts as long as any result refers to it."""

    def __init__(self, out: _Place | None) -> None:
        self.path = Path(mkdtemp(prefix="lastgate-") if out is None else out).absolute()
        if out is None:
            finalize(self, rmtree, self.path, ignore_errors=True)


class Run:
    """One day's results, in the folder `path`. `failure` is the cause, if the run failed."""

    def __init__(self, run: plan.Run, folder: _Folder) -> None:
        self.day, self.params, self.path = run.day, run.params, run.path
        self.failure, self.notes = run.failure, run.notes
        self._folder, self._name = folder, run.name

    def __repr__(self) -> str:
        return f"<Run {self._name}{', failed' * bool(self.failure)}>"

    def table(self, name: str) -> pd.DataFrame:
        """Any results file, such as "trades" or "bots": numbers as floats or counts, and times in UTC."""
        tables = {path.stem: path for path in sorted(self.path.glob("*.csv"))}
        if (path := tables.get(name.removesuffix(".csv"))) is None:
            known = f"there are {', '.join(tables)}" if tables else f"the run failed: {self.failure}"
            raise ValueError(f"there is no table {name!r}; {known}")
        return read_frame(path)


class Study:
    """`runs` goes by day, then by the combinations of the parameters. `path` has runs.csv and the page."""

    def __init__(self, made: study.Study, folder: _Folder) -> None:
        self.runs = [Run(run, folder) for run in made.runs]
        self.notes = made.comparison.notes
        self.path = folder.path

    def __repr__(self) -> str:
        return f"<Study of {len(self.runs)} runs, {sum(bool(run.failure) for run in self.runs)} failed>"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """runs.csv, with the parameters as they were given."""
        columns = {summary.param_column(name): name for name in self.runs[0].params}
        frame = read_frame(self.path / summary.FILE, columns)
        runs = {run.path.relative_to(self.path).as_posix(): run for run in self.runs}
        for column, name in columns.items():
            frame[column] = pd.Series([runs[results].params[name] for results in frame["results"]])
        return frame


def backtest(
    days: _Place | Iterable[_Place],
    bot: _Place | Main | Mapping[str, _Place | Main],
    params: Mapping[str, Any] | None = None,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    out: _Place | None = None,
    latency: str | timedelta = "0",
    rule: SettlementRule | None = None,
) -> Study:
    """Run a bot on every day with every combination of the parameters' values.

    `days` are market folders, or a folder of them. `bot` is a file or an async function, whose name is its
    member's; or give several, by member. The runs go to `jobs` processes, by default one a core, or else to
    the `executor`. With `out` the results are kept, and runs that are there already are not made again.

    Raises ValueError for a bad bot, parameter or option. A run that fails only gives a warning.
    """
    with _as_value_errors():
        if jobs is not None and jobs < 1:
            raise BadInput("jobs is at least 1")
        sources = [days] if isinstance(days, str | os.PathLike) else days
        bots = {member: _packed(each) for member, each in _by_member(bot).items()}
        values = study.checked_params(bots, {name: _values(each) for name, each in (params or {}).items()})
        if isinstance(latency, timedelta):
            latency = str(latency // timedelta(milliseconds=1))
        folder, options = _Folder(out), (read_latency(str(latency)), _checked(rule))
        made = study.Study(plan.find_days(map(Path, sources)), bots, values, folder.path, *options)
        made.run(jobs, executor)
    if failed := made.comparison.failed:
        first = failed[0]
        warning = f"{len(failed)} of {len(made.runs)} runs failed. The first, {first.name}: {first.failure}"
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return Study(made, folder)


def replay(source: _Place, *, out: _Place | None = None, rule: SettlementRule | None = None) -> Run:
    """Run a market folder with no bot, or a live run's state folder. Raises ValueError if it is faulty."""
    path, folder = Path(source), _Folder(out)
    with _as_value_errors():
        notes = replaying.replay(path, folder.path, _checked(rule))
    gc.collect()  # or the next replay would freeze this one's market along with its rows
    return Run(plan.Run(path.resolve().name, path, {}, folder.path, True, None, notes), folder)


def _by_member(bot: _Place | Main | Mapping[str, _Place | Main]) -> Mapping[str, _Place | Main]:
    if isinstance(bot, Mapping):
        if not bot:
            raise BadInput("a backtest needs a bot; `replay` runs a day with none")
        return bot
    if isinstance(bot, str | os.PathLike):
        return {Path(bot).stem: bot}
    name = getattr(bot, "__name__", "main")
    return {"bot" if name == "main" else name: bot}


def _packed(bot: _Place | Main) -> Bot:
    return FileBot.of(Path(bot)) if isinstance(bot, str | os.PathLike) else FunctionBot.of(bot)


def _values(given: object) -> list[Any]:
    """Anything but a collection of values is one value. numpy's become Python's, which mix with Decimals."""
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        given = [given]
    values = sorted(given, key=str) if isinstance(given, set | frozenset) else given
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _checked(rule: SettlementRule | None) -> SettlementRule | None:
    if rule not in (None, *get_args(SettlementRule)):
        raise BadInput(f"rule is one of {', '.join(get_args(SettlementRule))}; not {rule!r}")
    return rule


@contextmanager
def _as_value_errors() -> Iterator[None]:
    try:
        yield
    except (BadInput, BotFailed) as error:
        raise ValueError(str(error)) from None
