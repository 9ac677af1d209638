"""The journal: every batch of commands, and the numbered events that it caused, in SQLite.

A batch is one transaction, on disk when `append` returns. Each record's hash covers the one before it, the
rules being the first link, and the digest of the batch's events.

The file's format is that of its newest record. It rises in the transaction that stores the first such record,
so an earlier release opens the journal until then, and refuses it from then on.
"""

import hashlib
import os
import sqlite3
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final, NamedTuple

from msgspec import MsgspecError, Raw, convert, json

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import FORMAT, Rules
from lastgate.gateway._server.sequencing.record import Record
from lastgate.gateway._server.store.files import JOURNAL
from lastgate.gateway._shared.wire.codec import encode

FEED: Final = ""  # the operator's feed, among the members' streams
WAL_BYTES: Final = 16 << 20  # what the log is cut back to, once a long reader has let it grow

_SCHEMA: Final = (
    "CREATE TABLE market (rules BLOB)",
    "CREATE TABLE records (number INTEGER PRIMARY KEY, body BLOB, digest BLOB, hash BLOB)",
    "CREATE TABLE sent (record INTEGER, stream TEXT, last_seq INTEGER, events BLOB)",
    "CREATE INDEX sent_by_seq ON sent (stream, last_seq)",
)
_SET_FORMAT: Final = f"PRAGMA user_version = {FORMAT}"

decode_record: Final = json.Decoder(Record).decode
_split: Final = json.Decoder(list[Raw]).decode


class Sent(NamedTuple):
    """An array of one stream's events, exactly as it is published."""

    stream: str
    last_seq: int
    events: bytes


class Link(NamedTuple):
    """A place in the chain."""

    number: int
    hash: bytes


class Sealed(NamedTuple):
    """A record in the very bytes that are hashed: encoding it again might give others."""

    number: int
    body: bytes
    digest: bytes
    hash: bytes
    sent: list[Sent]

    @property
    def link(self) -> Link:
        return Link(self.number, self.hash)


def seal(after: Link, body: bytes, sent: list[Sent]) -> Sealed:
    digest = _digest(sent)
    return Sealed(after.number + 1, body, digest, chain(after.hash, body, digest), sent)


def _digest(sent: Iterable[Sent]) -> bytes:
    digest = hashlib.sha256()
    for stream, last_seq, events in sent:
        digest.update(encode((stream, last_seq)))
        digest.update(events)
    return digest.digest()


def _to_read(state: Path) -> str:
    """SQLite makes files beside a journal even to read it, unless told that nothing can change it."""
    is_archived = not os.access(state, os.W_OK) and not (state / f"{JOURNAL}-wal").exists()
    return "immutable=1" if is_archived else "mode=ro"


def chain(before: bytes, body: bytes, digest: bytes) -> bytes:
    return hashlib.sha256(before + digest + body).digest()


class Journal:
    """One thread at a time may use it. Given `rules`, it is opened to write, and made if it is new."""

    head: Link
    _format: int
    rules: Rules
    stored_rules: bytes

    def __init__(self, state: Path, rules: Rules | None = None) -> None:
        self.path = state / JOURNAL
        if rules is None and not self.path.is_file():
            raise BadInput(f"{state}: not a state folder: it has no {JOURNAL}")
        with self._reading():
            uri = f"{self.path.resolve().as_uri()}?{_to_read(state) if rules is None else 'mode=rwc'}"
            self._db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
            try:
                self._open(rules)
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        self._db.close()

    def append(self, record: Record, sent: list[Sent]) -> None:
        """Raises `sqlite3.Error` having stored nothing, and may then be tried again."""
        self.store([seal(self.head, encode(record), sent)])

    def store(self, records: list[Sealed]) -> None:
        """As `append`, for records that are sealed already, the first of them to `head`."""
        with self._transaction():
            if self._format < FORMAT:
                self._db.execute(_SET_FORMAT)
            for number, body, digest, chained, sent in records:
                self._db.execute("INSERT INTO records VALUES (?, ?, ?, ?)", (number, body, digest, chained))
                self._db.executemany("INSERT INTO sent VALUES (?, ?, ?, ?)", [(number, *row) for row in sent])
        self.head, self._format = records[-1].link, FORMAT

    def adopt(self, stored_rules: bytes) -> None:
        """Give a journal with no record yet the first link of another."""
        with self._transaction():
            self._db.execute("UPDATE market SET rules = ?", (stored_rules,))
        self._open(None)

    def sealed_after(self, number: int) -> Iterator[Sealed]:
        """Records as they are stored, unchecked, for another journal."""

        def record_at(row: int) -> int:
            return int(self._db.execute("SELECT record FROM sent WHERE rowid >= ?", (row,)).fetchone()[0])

        with self._reading():
            end = (self._db.execute("SELECT max(rowid) FROM sent").fetchone()[0] or 0) + 1
            first = bisect_right(range(end), number, key=record_at, lo=1)  # `record` rises, and has no index
            rows = self._db.execute("SELECT * FROM sent WHERE rowid >= ? ORDER BY rowid", (first,))
            row = next(rows, None)
            query = "SELECT * FROM records WHERE number > ? AND number <= ? ORDER BY number"
            for place, body, digest, chained in self._db.execute(query, (number, self.head.number)):
                sent = []
                while row is not None and row[0] == place:
                    sent.append(Sent(*row[1:]))
                    row = next(rows, None)
                yield Sealed(place, body, digest, chained, sent)

    def link(self, number: int) -> Link | None:
        with self._reading():
            row = self._db.execute("SELECT number, hash FROM records WHERE number = ?", (number,)).fetchone()
        return Link(*row) if row else None

    def records(self, after: Link | None = None) -> Iterator[Record]:
        """The records up to `head`, each checked against the chain."""
        return (record for record, _ in self._checked(after or self._origin))

    def verified(self) -> Iterator[Record]:
        """Every record, with the events stored beside it checked too."""
        with self._reading():
            rows = self._db.execute("SELECT * FROM sent ORDER BY rowid")
            row = next(rows, None)
        for number, (record, digest) in enumerate(self._checked(self._origin), 1):
            sent = []
            with self._reading(number):
                while row is not None and row[0] == number:
                    sent.append(Sent(row[1], row[2], _as_bytes(row[3])))
                    row = next(rows, None)
            if _digest(sent) != digest:
                raise self._damaged(number, "its events do not match their digest")
            yield record
        if row is not None and self.link(row[0]) is None:  # a running server may have stored more by now
            raise BadInput(f"{self.path}: record {self.head.number + 1} is missing: the end is cut off")

    def last_seq(self, stream: str) -> int:
        with self._reading():
            return (
                self._db.execute("SELECT max(last_seq) FROM sent WHERE stream = ?", (stream,)).fetchone()[0]
                or 0
            )

    def sent_after(self, stream: str, seq: int, most: int) -> list[Sent]:
        """The first stored arrays that hold events after `seq`."""
        query = "SELECT last_seq, events FROM sent WHERE stream = ? AND last_seq > ? ORDER BY 1 LIMIT ?"
        return [Sent(stream, *row) for row in self._db.execute(query, (stream, seq, most))]

    def events(self, stream: str, seqs: Iterable[int]) -> list[Raw]:
        """Single events, as they were first written."""
        found: list[Raw] = []
        held: list[Raw] = []
        last_seq = 0
        for seq in sorted(seqs):
            if seq > last_seq:
                if not (rows := self.sent_after(stream, seq - 1, 1)):
                    break
                held, last_seq = _split(rows[0].events), rows[0].last_seq
            found.append(held[seq - last_seq - 1])
        return found

    def _open(self, rules: Rules | None) -> None:
        version = self._format = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise BadInput(
                f"{self.path}: has format {version}, and this Lastgate reads up to {FORMAT}: upgrade it"
            )
        if rules is not None:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA fullfsync = ON")  # on macOS, fsync leaves it in the drive's cache
            self._db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
            with self._transaction():
                for statement in () if version else _SCHEMA:
                    self._db.execute(statement)
                # A start that failed before its first record binds the next one to nothing.
                if not self._db.execute("SELECT 1 FROM records LIMIT 1").fetchone():
                    self._db.execute("DELETE FROM market")
                    self._db.execute("INSERT INTO market VALUES (?)", (encode(rules),))
                    self._db.execute(_SET_FORMAT)
        stored = self.stored_rules = _as_bytes(self._db.execute("SELECT rules FROM market").fetchone()[0])
        self.rules = convert({"first_format": 1, **json.decode(stored)}, Rules)  # format 1 has no such key
        self._origin = Link(0, hashlib.sha256(stored).digest())
        last = self._db.execute("SELECT number, hash FROM records ORDER BY number DESC LIMIT 1").fetchone()
        self.head = Link(*last) if last else self._origin

    def _checked(self, link: Link) -> Iterator[tuple[Record, bytes]]:
        with self._reading():
            query = "SELECT * FROM records WHERE number > ? AND number <= ? ORDER BY number"
            rows = self._db.execute(query, (link.number, self.head.number))
        for expected in range(link.number + 1, self.head.number + 1):
            with self._reading(expected):
                number, body, digest, stored = next(rows)
                if number != expected:
                    raise self._damaged(expected, "it is missing")
                link = Link(number, chain(link.hash, _as_bytes(body), _as_bytes(digest)))
                if link.hash != stored:
                    raise self._damaged(number, "it does not match the hash chain")
                record = decode_record(body)
            yield record, digest

    def _damaged(self, number: int, cause: str) -> BadInput:
        return BadInput(f"{self.path}: record {number} of {self.head.number} is damaged: {cause}")

    @contextmanager
    def _reading(self, number: int = 0) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, MsgspecError, StopIteration, TypeError) as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise OSError(f"{self.path}: the disk is full or failing: {error}") from None
            if number:
                raise self._damaged(number, str(error)) from None
            raise BadInput(f"{self.path}: cannot be used as a journal: {error}") from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self._db.execute("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):  # a full disk has rolled it back already
                self._db.execute("ROLLBACK")
            raise


def _as_bytes(cell: object) -> bytes:
    """A cell that was edited by hand may have become text."""
    return cell if isinstance(cell, bytes) else str(cell).encode()
