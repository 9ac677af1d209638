"""A follower's own engine, journal and logins, which take nothing on trust."""

from collections.abc import Callable

from msgspec import Struct

from lastgate.gateway._server.live.venue import arrays_of
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._server.store.journal import FEED, Journal, Link, Sealed, chain, decode_record, seal
from lastgate.gateway._server.store.logins import Logins


class Diverged(Exception):
    """This node's market is not the cluster's, so it must never lead."""


class Page(Struct):
    """A piece of a node's journal, for one that the log cannot bring up to date."""

    rules: bytes
    logins: Logins
    after: Link | None
    records: list[Sealed]
    is_last: bool


def read_page(journal: Journal, logins: Logins, after: int, most_bytes: int) -> Page:
    page = Page(journal.stored_rules, logins, journal.link(after), [], is_last=True)
    for record in journal.sealed_after(after):
        most_bytes -= len(record.body) + sum(len(sent.events) for sent in record.sent)
        if most_bytes < 0 and page.records:
            page.is_last = False
            break
        page.records.append(record)
    return page


class Replica:
    """Records are run one by one, and stored in groups. `keep_logins` stores new logins."""

    def __init__(
        self, journal: Journal, sequencer: Sequencer, logins: Logins, keep_logins: Callable[[Logins], None]
    ) -> None:
        self.journal = journal
        self.sequencer = sequencer
        self.logins = logins
        self.head = journal.head
        self.commands = 0  # that it has run
        self._keep_logins = keep_logins
        self._unstored: list[Sealed] = []

    @property
    def is_stored(self) -> bool:
        return not self._unstored

    def run(self, body: bytes, digest: bytes, link: Link) -> None:
        """Take the log's record, if it is the next in this journal's chain."""
        if link == Link(self.head.number + 1, chain(self.head.hash, body, digest)):
            batch = self.sequencer.rerun(decode_record(body))
            record = seal(self.head, body, list(arrays_of(batch)))
            if record.digest != digest:
                raise Diverged(f"record {link.number} gives other events here than it gave the leader")
            self._took(record, len(batch.record.entries))

    def copy(self, page: Page) -> bool:
        """Take another journal's records. False if they are damaged, or no sequel to this one's.

        Their events are copied too, since an earlier release may have worded them otherwise.
        """
        self.take_logins(page.logins)
        if page.records and not self.head.number:
            self.journal.adopt(page.rules)
            self.head, self.sequencer = (
                self.journal.head,
                Sequencer(self.journal.rules, self.sequencer.limits),
            )
        for record in page.records:
            if seal(self.head, record.body, record.sent) != record:
                return False
            decoded, sequencer = decode_record(record.body), self.sequencer
            sequencer.replay(decoded)
            for stream, seq in {sent.stream: sent.last_seq for sent in record.sent}.items():
                if seq != (sequencer.feed_seq if stream == FEED else sequencer.seqs[stream]):
                    raise Diverged(f"record {record.number} gives other events here than were sent")
            self._took(record, len(decoded.entries))
        return True

    def take_logins(self, logins: Logins) -> None:
        if logins.revision > self.logins.revision:
            self._keep_logins(logins)
            self.logins = logins

    def check(self, link: Link) -> None:
        """A place in the leader's chain, which this one has reached."""
        if link.number and link != self.head:
            self.store()
            if self.journal.link(link.number) != link:
                raise Diverged(f"its record {link.number} has another hash than the leader's")

    def store(self) -> None:
        """Raises `sqlite3.Error` having stored nothing, and may then be tried again."""
        if self._unstored:
            self.journal.store(self._unstored)
            self._unstored = []

    def _took(self, record: Sealed, commands: int) -> None:
        self._unstored.append(record)
        self.head = record.link
        self.commands += commands
