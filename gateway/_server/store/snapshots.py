"""Snapshots shorten a restart, and are never needed for one.

A snapshot counts only if it is whole, was written by this very code, and matches a record of the journal.
Any other is passed over, so the journal stays the one format that has to last.
"""

import hashlib
import os
import signal
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Final

import structlog
from msgspec import MsgspecError, Struct, json

from lastgate import clearing, exchange
from lastgate.exchange._vocabulary.rules import FORMAT
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._server.store.files import replace_file
from lastgate.gateway._server.store.journal import Journal, Link

_KEPT: Final = 2

_log = structlog.get_logger()


class _Header(Struct):
    format: int
    code: str
    record: int
    record_hash: str
    sha256: str


@cache
def code_digest() -> str:
    digest = hashlib.sha256()
    for package in exchange.__path__[0], clearing.__path__[0], Path(__file__).parents[2]:
        for path in sorted(Path(package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class Snapshots:
    def __init__(self, state: Path) -> None:
        self._folder = state / "snapshots"
        self._writer = 0  # the process that is writing one
        self._code = code_digest()

    def usable(self, journal: Journal) -> Iterator[tuple[Link, memoryview]]:
        """Newest first: each one's place in the journal, and the state for `Sequencer.load`."""
        for path in sorted(self._folder.glob("*.snapshot"), reverse=True):
            try:
                text = path.read_bytes()
                cut = text.find(b"\n") + 1
                header, payload = json.decode(text[:cut], type=_Header), memoryview(text)[cut:]
                link = journal.link(header.record)
                if header.code != self._code:
                    _log.info("snapshot is from another version, passed over", path=str(path))
                    continue
                if hashlib.sha256(payload).hexdigest() != header.sha256:
                    raise ValueError("its checksum is wrong")
                if link is None or link.hash.hex() != header.record_hash:
                    raise ValueError("it belongs to another journal")
            except (OSError, MsgspecError, ValueError, OverflowError) as error:
                _log.warning("snapshot is damaged, passed over", path=str(path), cause=str(error))
            else:
                yield link, payload

    def write(self, sequencer: Sequencer, link: Link) -> None:
        payload = sequencer.save()
        header = _Header(
            FORMAT, self._code, link.number, link.hash.hex(), hashlib.sha256(payload).hexdigest()
        )
        self._folder.mkdir(exist_ok=True)
        for draft in self._folder.glob(".*.draft"):
            draft.unlink(missing_ok=True)
        replace_file(self._folder / f"{link.number:012}.snapshot", (json.encode(header), b"\n", payload))
        for old in sorted(self._folder.glob("*.snapshot"))[:-_KEPT]:
            old.unlink(missing_ok=True)

    def write_aside(self, sequencer: Sequencer, link: Link) -> bool:
        """Write from a copy of this process, so that trading does not pause. False if one is still at it."""
        if not self.wait(block=False):
            return False
        if not hasattr(os, "fork"):
            self.write(sequencer, link)
            return True
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # the copy touches no other thread's locks
            self._writer = os.fork()
        if not self._writer:
            status = 1
            try:
                signal.set_wakeup_fd(-1)  # or a signal writes to whichever file gets that number next
                # The lock, the sockets and the broker's pipe must end with the server.
                os.closerange(0, min(os.sysconf("SC_OPEN_MAX"), 65_536))
                os.nice(10)
                self.write(sequencer, link)
                status = 0
            finally:
                os._exit(status)
        return True

    def wait(self, block: bool = True) -> bool:
        if self._writer:
            ended, status = os.waitpid(self._writer, 0 if block else os.WNOHANG)
            if ended:
                self._writer = 0
                if status:
                    _log.warning("a snapshot could not be written; the journal has everything")
        return not self._writer
