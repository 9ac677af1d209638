"""The processes that a study starts for itself. Each has an executor of its own, so a crash ends one run."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, Final

import loky

# With one seed for the hashes, a bot's sets have the same order in every process. The runs share the cores,
# so numpy must not start a thread for each.
_ENVIRONMENT: Final = {"PYTHONHASHSEED": "0", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class WorkerProcess(Executor):
    """One process, which is started again if it dies."""

    def __init__(self) -> None:
        self._pool = _new_pool()

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            future: Future[Any] = self._pool.submit(work, *args, **kwargs)
        except loky.BrokenProcessPool:
            self.shutdown()
            self._pool = _new_pool()
            future = self._pool.submit(work, *args, **kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, kill_workers=True)


def cores() -> int:
    return int(loky.cpu_count())


def _new_pool() -> Any:
    return loky.ProcessPoolExecutor(1, initializer=_follow, initargs=(os.getpid(),), env=_ENVIRONMENT)


def _follow(study_pid: int) -> None:
    """Ctrl-C is for the study to handle, and a study that is killed leaves no process behind."""

    def end_with_the_study() -> None:
        while os.getppid() == study_pid:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=end_with_the_study, daemon=True).start()
