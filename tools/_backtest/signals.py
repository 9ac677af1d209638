"""Ctrl-C in a backtest. It never cuts into the market's own work, so the results so far are sound."""

import asyncio
import signal
import threading
from contextlib import suppress
from typing import Any, Self


class StopSignals:
    """A bot that is running is interrupted at once. Otherwise the next `check` is, or a second signal."""

    def __enter__(self) -> Self:
        self._is_asked = False
        self._before: dict[int, Any] = {}
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                    self._before[number] = signal.signal(number, self._hear)
        return self

    def __exit__(self, *_: object) -> None:
        self._restore()

    def check(self) -> None:
        if self._is_asked:
            self._is_asked = False
            raise KeyboardInterrupt

    def _hear(self, *_: object) -> None:
        self._restore()
        self._is_asked = True
        with suppress(RuntimeError):  # no loop is running
            if asyncio.current_task() is not None:
                self.check()

    def _restore(self) -> None:
        while self._before:
            signal.signal(*self._before.popitem())
