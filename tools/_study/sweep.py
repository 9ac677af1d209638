"""Making a study's runs. Each leaves a record last of all, so that a study which was stopped can go on.

A run is made again unless its record has the same key: the day's files, the bots, the parameters, the options
and the release.
"""

import hashlib
import shutil
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Final

from msgspec import MsgspecError, Struct, json

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import SettlementRule
from lastgate.tools._backtest.day import digest_of, files_of
from lastgate.tools._study.bots import Bot, pack, write_files
from lastgate.tools._study.plan import Run
from lastgate.tools._study.processes import WorkerProcess, cores
from lastgate.tools._study.worker import Done, Task, work

_RECORD: Final = "run.json"
_FAILURE: Final = "failure.txt"
_FORMAT: Final = 1
_MOST_SUBMITTED: Final = 64  # to an executor of unknown size


class _Record(Struct):
    format: int
    key: str
    notes: list[str]


@dataclass
class _Job:
    run: Run
    task: Task
    key: str


class Sweep:
    def __init__(
        self, runs: Sequence[Run], bots: Mapping[str, Bot], latency_ms: int, rule: SettlementRule | None
    ) -> None:
        self.runs = runs
        self._waiting: defaultdict[str, deque[_Job]] = defaultdict(deque)  # by day
        self._files = lru_cache(2)(lambda source: {path.name: path.read_bytes() for path in files_of(source)})
        codes = [(member, hashlib.sha256(bot.content).digest()) for member, bot in bots.items()]
        common, digest = (version("lastgate"), codes, latency_ms, rule), cache(digest_of)
        for run in runs:
            params, source = pack(run.params), run.source.resolve()
            try:
                task = Task(source, digest(run.source), dict(bots), params, latency_ms, rule)
            except BadInput as error:
                _keep(run, Done(str(error)), "")
                continue
            key = hashlib.sha256(repr((common, source, task.digest, params)).encode()).hexdigest()
            if not _take_over(run, key):
                self._waiting[run.day].append(_Job(run, task, key))
        self.taken_over = sum(run.is_done and not run.failure for run in runs)

    def make(self, jobs: int | None, executor: Executor | None, progress: Callable[[float], None]) -> None:
        left = sum(map(len, self._waiting.values()))
        running: dict[Future[Done | None], tuple[Executor, _Job]] = {}

        def start(worker: Executor, job: _Job | None) -> None:
            if job is not None:
                running[worker.submit(work, job.task)] = worker, job

        def next_job(last_day: str | None) -> _Job | None:
            """A worker keeps to the day that it has read, and then takes one that no other has."""
            busy = {job.run.day for _, job in running.values()} if executor is None else set()
            return self._take(last_day if executor is None else None, busy)

        with ExitStack() as exits:
            exits.callback(lambda: [future.cancel() for future in running])
            for _ in range(min(left, jobs or (cores() if executor is None else _MOST_SUBMITTED))):
                start(executor or exits.enter_context(WorkerProcess()), next_job(None))
            while running:
                progress(1 - left / len(self.runs))
                worker, job = running.pop(future := next(iter(wait(running, None, FIRST_COMPLETED).done)))
                if (done := _outcome(future)) is None:
                    start(worker, replace(job, task=replace(job.task, files=self._files(job.task.source))))
                    continue
                start(worker, next_job(job.run.day))
                _keep(job.run, done, job.key)
                left -= 1

    def _take(self, day: str | None, busy: set[str]) -> _Job | None:
        if not self._waiting:
            return None
        if day is None or day not in self._waiting:
            day = next((each for each in self._waiting if each not in busy), next(iter(self._waiting)))
        job = self._waiting[day].popleft()
        if not self._waiting[day]:
            del self._waiting[day]
        return job


def _outcome(future: Future[Done | None]) -> Done | None:
    try:
        return future.result()
    except Exception as error:
        return Done(f"Its worker was lost, by a crash or for want of memory: {type(error).__name__}")


def _take_over(run: Run, key: str) -> bool:
    with suppress(OSError, MsgspecError):
        record = json.decode((run.path / _RECORD).read_bytes(), type=_Record)
        if (record.format, record.key) == (_FORMAT, key) and (run.path / "bots.csv").is_file():
            run.is_done, run.notes = True, record.notes
    return run.is_done


def _keep(run: Run, done: Done, key: str) -> None:
    if done.failure is None:
        last = {_RECORD: json.encode(_Record(_FORMAT, key, done.notes))}
    else:
        last = {_FAILURE: f"{done.failure}\n".encode(errors="backslashreplace")}
    try:
        (run.path / _RECORD).unlink(missing_ok=True)
        shutil.rmtree(run.path, ignore_errors=True)
        write_files(run.path, done.files | last)
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise BadInput(f"{run.path}: cannot be written: {error.strerror}") from None
    run.is_done, run.failure, run.notes = True, done.failure, done.notes
