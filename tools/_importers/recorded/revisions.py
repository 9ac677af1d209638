"""Recorded order histories in one form, whichever exchange they come from.

A real day has millions of revisions in any order, so they are sorted in a temporary database, not in memory.
"""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby, pairwise
from operator import attrgetter, itemgetter
from typing import Any, Final, NamedTuple

from lastgate.exchange._vocabulary.errors import BadInput

ADD: Final = "add"
CHANGE: Final = "change"
SLICE: Final = "slice"  # an iceberg shows its next slice
PART: Final = "part"  # partly filled
FILLED: Final = "filled"
HIBERNATE: Final = "hibernate"
REMOVE: Final = "remove"
UNSAID: Final = ""  # may stand for None in an optional field: SQLite takes it several times as fast


class Revision(NamedTuple):
    """An order as it stands after one action."""

    time_ms: int
    start_ms: int
    end_ms: int
    number: int  # among the order's revisions; 0 if the file does not say
    order: str
    action: str
    zone: str
    side: str
    price_cents: int | None  # a last revision may have none
    kw: int
    expires_ms: int | None = None
    peak_kw: int | None = None
    asleep: bool | None = None  # None: the file does not say
    initial: str | None = None  # the id of the order that this one follows with a new price
    restriction: str | None = None  # aon, fok or ioc


class Trade(NamedTuple):
    time_ms: int
    zone: str
    start: int
    end: int
    price_cents: int
    kw: int
    buyer: str
    seller: str


class Bounds(NamedTuple):
    """The extremes of what was recorded for one zone and delivery."""

    zone: str
    start_ms: int
    end_ms: int
    first_ms: int
    price_cents: int
    kw: int


_revision: Final[Callable[[Iterable[Any]], Revision]] = partial(tuple.__new__, Revision)  # `_make`, but in C
_CELLS: Final = ", ".join(f'"{name}"' for name in Revision._fields)


class Revisions:
    def __init__(self) -> None:
        self.count = 0
        self._database = sqlite3.connect("")  # a file that goes when it is closed
        self._database.execute(f"CREATE TABLE revisions (direction, file, {_CELLS})")
        self._files = 0

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._database.close()
        if isinstance(error, sqlite3.OperationalError):
            raise BadInput(f"cannot sort the orders ({error}); set TMPDIR to a folder with room") from None

    def add_file(self, revisions: Iterable[tuple[Any, ...]]) -> int:
        """Returns their count. Within an instant they keep the file's order, reversed if that runs back."""
        self._files += 1
        before = self.count
        marks = ", ".join(
            "nullif(?, '')" if name in Revision._field_defaults else "?" for name in Revision._fields
        )
        insert = f"INSERT INTO revisions VALUES (1, {self._files}, {marks})"
        self._database.executemany(insert, revisions)
        (self.count,) = self._database.execute("SELECT coalesce(max(rowid), 0) FROM revisions").fetchone()
        (trend,) = self._database.execute(
            "SELECT total((b.time_ms > a.time_ms) - (b.time_ms < a.time_ms)) FROM revisions a "
            "JOIN revisions b ON b.rowid = a.rowid + 1 WHERE a.rowid > ?",
            (before,),
        ).fetchone()
        if trend < 0:
            self._database.execute("UPDATE revisions SET direction = -1 WHERE rowid > ?", (before,))
        return int(self.count - before)

    def bounds(self) -> list[Bounds]:
        query = (
            "SELECT zone, start_ms, end_ms, min(time_ms), coalesce(max(abs(price_cents)), 0), max(kw) "
            "FROM revisions GROUP BY zone, start_ms, end_ms"
        )
        return list(map(Bounds._make, self._database.execute(query)))

    def instants(self) -> Iterator[list[Revision]]:
        """The revisions of one contract at one time, earliest first. What several files repeat comes once."""
        order = f"time_ms, start_ms, end_ms, number, action != '{ADD}', file, direction * rowid"
        rows = self._database.execute(f"SELECT {_CELLS}, file FROM revisions ORDER BY {order}")
        for _, group in groupby(rows, key=itemgetter(0, 1, 2)):
            first, *more = group
            yield list(_once([first, *more])) if more else [_revision(first[:-1])]

    def parts_show_the_fill(self) -> bool:
        """Whether later revisions show that a partial fill gives what was filled, not what is left."""
        query = (
            f"SELECT {_CELLS} FROM revisions "
            'WHERE "order" IN (SELECT "order" FROM revisions WHERE action = ?) '
            f"""ORDER BY "order", time_ms, number, action != '{ADD}', direction * rowid"""
        )
        votes = 0
        rows = map(_revision, self._database.execute(query, (PART,)))
        for _, history in groupby(rows, key=attrgetter("order")):
            for (before, part), (_, after) in pairwise(pairwise(dict.fromkeys(history))):
                if (
                    before.action == ADD
                    and part.action == PART
                    and after.action in (REMOVE, FILLED)
                    and after.kw
                ):
                    votes += (after.kw == before.kw - part.kw) - (after.kw == part.kw)
        return votes > 0


def _once(rows: Iterable[tuple[Any, ...]]) -> Iterator[Revision]:
    """With no revision numbers, one file may rightly hold two rows alike: an iceberg's slices, say."""
    files: dict[Revision, int] = {}
    for row in rows:
        revision = _revision(row[:-1])
        known = len(files)
        first_file = files.setdefault(revision, row[-1])
        if len(files) > known or (not revision.number and first_file == row[-1]):
            yield revision
