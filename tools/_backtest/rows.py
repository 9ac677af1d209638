"""A folder's rows, played straight into the engine for as long as no bot needs to hear of them."""

from collections.abc import Collection
from itertools import chain

from lastgate.clearing._stepping import solve_pending
from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.units import NEVER
from lastgate.gateway._server.sequencing import Sequencer
from lastgate.tools._folder import Folder


class Rows:
    """Of their private events only those of `bots` are kept, for the sequencer to number."""

    def __init__(self, folder: Folder, sequencer: Sequencer, bots: Collection[str]) -> None:
        self._sequencer = sequencer
        self._engine = sequencer.engine
        self._bots = bots
        standing = ((0, member, command) for member, command in folder.standing)
        self._rows = chain(standing, folder.rows, [(NEVER, "", Command(""))])
        self.next_ms, self._member, self._command = next(self._rows)

    def play(self, until_ms: int, unheard: Collection[type]) -> bool:
        """Move the clock to `until_ms`, or only to the end of the first instant that has news.

        News is a timer, a new book, a bot's private event, or a feed event whose kind is not `unheard`.
        Returns whether there was any.
        """
        engine, bots, rows = self._engine, self._bots, self._rows
        apply, clock, pending = engine.apply, engine.clock, engine.desk.pending
        books = engine.exchange.listing.books
        private, feed = engine.out.private, engine.out.feed
        time_ms, member, command = self.next_ms, self._member, self._command
        told, listed, has_news = len(feed), len(books), False
        while True:
            if pending:
                solve_pending(engine, self._sequencer.submit)
                until_ms, has_news = clock.now_ms, True
            if clock.due_ms <= time_ms and clock.due_ms <= until_ms:
                self._sequencer.advance(clock.due_ms)
                solve_pending(engine, self._sequencer.submit)  # an auction waits only after a timer
                until_ms, has_news = clock.now_ms, True
                continue
            if time_ms > until_ms:
                break
            apply(time_ms, member, command)
            if len(private) > 1 or len(feed) > told or member in bots or len(books) > listed:
                private[:] = [event for event in private if event.member in bots]
                if private or len(books) > listed or any(type(event) not in unheard for event in feed[told:]):
                    self._sequencer.advance(time_ms)
                    until_ms, has_news = clock.now_ms, True
                told, listed = len(feed), len(books)
            private.clear()
            time_ms, member, command = next(rows)
        self.next_ms, self._member, self._command = time_ms, member, command
        clock.now_ms = max(clock.now_ms, until_ms)
        return has_news
