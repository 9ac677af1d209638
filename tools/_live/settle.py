"""The settlement consumer as it runs live: it takes the operator's feed, and keeps the result files current.

Under `serve` it is a child process that reads the feed from the journal, so that writing a report never holds
up an order. `lastgate settle` reads the same feed over MQTT. Either starts from the feed's first event.
"""

import asyncio
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import aclosing, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Final, Self

import structlog
from filelock import FileLock

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Feed
from lastgate.gateway._member.mqtt import follow_feed
from lastgate.gateway._server.store import FEED, Journal
from lastgate.gateway._shared.logs import configure_logs
from lastgate.gateway._shared.wire import Address, decode_feed
from lastgate.tools._results import Results
from lastgate.tools._results.refusals import COUNT
from lastgate.tools._results.scratch import ScratchFailed

_POLL_S: Final = 0.2

_log = structlog.get_logger()


class _Writer:
    """Writes at most once a second, and spends at most a tenth of the time on it."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._unwritten = False
        self._next_s = 0.0
        self._fault: str | None = None
        self._told: dict[str, str] = {}

    def take(self, events: Iterable[Feed]) -> None:
        self._results.take(events)
        self._unwritten = True

    def write_if_due(self) -> None:
        if self._unwritten and (began_s := time.monotonic()) >= self._next_s:
            try:
                self.write(every_count=False)
                self._fault = None
            except ScratchFailed:
                raise
            except (OSError, BadInput) as error:
                if self._fault != str(error):
                    self._fault = str(error)
                    _log.error("the results cannot be written", cause=self._fault)
            self._next_s = began_s + max(1, 10 * (time.monotonic() - began_s))

    def write(self, every_count: bool = True) -> None:
        """Without `every_count`, a reason for refusing rows is told only when it is new."""
        self._results.write()
        self._unwritten = False
        told, self._told = self._told, {}
        for note in self._results.notes:
            kind = COUNT.sub("", note)
            if kind not in told or (every_count and told[kind] != note):
                _log.warning(note)
                told[kind] = note
            self._told[kind] = told[kind]


async def settle_over_mqtt(
    address: Address, out: Path, stop: asyncio.Event, until_caught_up: bool
) -> list[str]:
    """Returns the run's notes."""
    with Results(out) as results:
        writer, whole = _Writer(results), False
        async with aclosing(follow_feed(address)) as feed:
            async for events, caught_up in feed:
                if events:
                    writer.take(events)
                if caught_up and not whole:
                    whole = True
                    writer.write()
                    _log.info("caught up with the feed", results=str(out))
                if stop.is_set() or (caught_up and until_caught_up):
                    break
                if caught_up:
                    writer.write_if_due()
        if whole:  # part of the feed must not replace results that had all of it
            writer.write()
        return results.notes


class SettlingProcess:
    """It ends when its pipe from the server closes, having written all that the journal holds."""

    def __init__(self, state: Path, json_logs: bool = False, log_level: str = "info") -> None:
        self._command = [sys.executable, "-P", "-m", __name__, str(state), "json" * json_logs, log_level]

    async def __aenter__(self) -> Self:
        self._start()
        self._watching = asyncio.create_task(self._watch())
        return self

    async def __aexit__(self, *_: Any) -> None:
        self._watching.cancel()
        if self._process.poll() is not None:
            self._start()
        await asyncio.to_thread(self._process.communicate)
        if self._process.returncode:
            raise OSError("the results could not be written; `lastgate replay STATE --out DIR` gives them")

    def _start(self) -> None:
        with _deaf_to_sigterm():
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
            )

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(5)
            if self._process.poll() is not None:
                _log.error("settlement stopped, starting it again")
                self._process.communicate()
                self._start()


@contextmanager
def _deaf_to_sigterm() -> Iterator[None]:
    """A child started meanwhile stays so, from its first moment. A service manager may signal them all."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle_from_journal(state: Path) -> None:
    ended = threading.Event()

    def wait_for_the_end() -> None:
        os.read(0, 1)
        ended.set()

    threading.Thread(target=wait_for_the_end, daemon=True).start()
    # The consumer of a server that was killed may still be writing.
    with (
        FileLock(state / "results.lock"),
        closing(Journal(state)) as journal,
        Results(state / "results") as results,
    ):
        writer, seq = _Writer(results), 0
        while True:
            last = ended.is_set()
            while rows := journal.sent_after(FEED, seq, 200):
                writer.take(event for row in rows for event in decode_feed(row.events))
                seq = rows[-1].last_seq
            if last:
                return writer.write()
            writer.write_if_due()
            ended.wait(_POLL_S)


if __name__ == "__main__":
    configure_logs(as_json=bool(sys.argv[2]), level=sys.argv[3])
    with suppress(AttributeError):
        os.nice(10)
    try:
        _settle_from_journal(Path(sys.argv[1]))
    except (OSError, BadInput) as failure:
        _log.error("settlement failed", cause=str(failure))
        sys.exit(1)
