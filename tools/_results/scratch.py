"""Where history waits between writes. Nothing here has a name on disk, so a killed process leaves nothing."""

import os
import sqlite3
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import or_
from typing import Any

import msgspec

from lastgate.clearing import _events as clearing_events
from lastgate.clearing._settlement import DailyFee, Key
from lastgate.exchange._vocabulary import events as exchange_events
from lastgate.exchange._vocabulary.events import Feed

_SCHEMA = """
PRAGMA page_size = 16384;
PRAGMA journal_mode = OFF;
PRAGMA temp_store = FILE;
CREATE TABLE events (key, batch BLOB);
CREATE INDEX events_by_key ON events (key);
CREATE TABLE parts (name TEXT, start_ms INTEGER, content BLOB, PRIMARY KEY (name, start_ms));
CREATE TABLE logs (name TEXT, lines BLOB);
CREATE INDEX logs_by_name ON logs (name);
"""


class ScratchFailed(OSError):
    """What it held is lost, so its results must be begun again."""

    @classmethod
    def of(cls, error: sqlite3.Error) -> "ScratchFailed":
        folder = os.environ.get("SQLITE_TMPDIR") or os.environ.get("TMPDIR") or "the temporary folder"
        return cls(f"{folder} has no room for the results' history ({error}): free some, or set TMPDIR")


class Scratch:
    """Settlement's archive of events, each period's part of the files, and the files that only grow."""

    def __init__(self) -> None:
        # With no file name, SQLite makes a private database, which spills to disk past 2 MB.
        self._db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self._db.executescript(_SCHEMA)
        feed = reduce(or_, (*exchange_events.FEED_EVENTS, *clearing_events.FEED_EVENTS, DailyFee))
        self._decoder = msgspec.msgpack.Decoder(list[feed])  # type: ignore[valid-type]

    def extend(self, key: Key, events: list[Feed]) -> None:
        self._put("INSERT INTO events VALUES (?, ?)", (key, msgspec.msgpack.encode(events)))

    def read(self, key: Key) -> Iterator[list[Feed]]:
        for batch in self._cells("SELECT batch FROM events WHERE key = ? ORDER BY rowid", key):
            yield self._decoder.decode(batch)

    def replace(self, start_ms: int, parts: Mapping[str, bytes]) -> None:
        kept = [(name, start_ms, content) for name, content in parts.items() if content]
        self._put("REPLACE INTO parts VALUES (?, ?, ?)", *kept)
        gone = [(name, start_ms) for name, content in parts.items() if not content]
        self._put("DELETE FROM parts WHERE name = ? AND start_ms = ?", *gone)

    def part(self, name: str, start_ms: int) -> bytes | None:
        query = "SELECT content FROM parts WHERE name = ? AND start_ms = ?"
        return next(self._cells(query, name, start_ms), None)

    def parts(self, name: str) -> Iterator[bytes]:
        """Every period's part of one file, earliest first."""
        query = "SELECT content FROM parts WHERE name = ? ORDER BY start_ms"
        return self._cells(query, name)

    def size(self, name: str) -> int:
        query = "SELECT total(length(content)) FROM parts WHERE name = ?"
        return int(next(self._cells(query, name)))

    def append(self, name: str, lines: bytes) -> None:
        self._put("INSERT INTO logs VALUES (?, ?)", (name, lines))

    def log(self, name: str) -> Iterator[bytes]:
        query = "SELECT lines FROM logs WHERE name = ? ORDER BY rowid"
        return self._cells(query, name)

    def close(self) -> None:
        self._db.close()

    def _put(self, statement: str, *rows: tuple[object, ...]) -> None:
        try:
            self._db.executemany(statement, rows)
        except sqlite3.OperationalError as error:
            raise ScratchFailed.of(error) from None

    def _cells(self, query: str, *values: object) -> Iterator[Any]:
        try:
            for (cell,) in self._db.execute(query, values):
                yield cell
        except sqlite3.OperationalError as error:  # reading, too, makes it spill
            raise ScratchFailed.of(error) from None
