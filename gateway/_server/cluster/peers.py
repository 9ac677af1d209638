"""What passes between nodes beside the log: their reports, and pieces of their journals."""

import asyncio
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Final, NamedTuple

import structlog
from msgspec import MsgspecError, msgpack
from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.cluster.log import Unanswered, ask
from lastgate.gateway._server.cluster.notes import PART_BYTES, Report, pack
from lastgate.gateway._server.cluster.plan import NODES
from lastgate.gateway._server.cluster.replica import Page, read_page
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.logins import read_logins
from lastgate.gateway._shared.wire.messages import NodeStatus, Role

REPORT_S: Final = 0.25
_UP_S: Final = 2.0  # a node that has not reported for this long counts as down
_PAGE_S: Final = 3

_log = structlog.get_logger()


class Heard(NamedTuple):
    report: Report
    at_s: float
    behind: int  # records, when the report came


class Reports:
    """Each node's latest. `records` gives the length of this node's journal."""

    def __init__(self, records: Callable[[], int] = int) -> None:
        self.heard: dict[str, Heard] = {}
        self._records = records

    async def listen(self, client: Client) -> None:
        await client.subscribe("reports", cb=self._hear)

    def heard_within(self, seconds: float) -> dict[str, Heard]:
        since_s = time.monotonic() - seconds
        return {node: heard for node, heard in self.heard.copy().items() if heard.at_s > since_s}

    def reports(self) -> list[Report]:
        return [heard.report for heard in self.heard_within(_UP_S).values()]

    def least_behind(self) -> int:
        """Of the nodes that could take over."""
        return min((h.behind for h in self.heard_within(_UP_S).values() if not h.report.fault), default=0)

    def statuses(self, own: Report) -> list[NodeStatus]:
        up = self.heard_within(_UP_S) | {own.node: Heard(own, 0, self._behind(own.records))}
        statuses = []
        for node in NODES:
            if heard := up.get(node):
                role: Role = "leader" if heard.report.is_leading else "follower"
                lag = None if heard.report.is_copy_current else "its broker's copy of the log is catching up"
                statuses.append(NodeStatus(node, role, heard.behind, heard.report.fault or lag))
            else:
                last = self.heard[node].report if node in self.heard else Report(node, own.terms, 0, 0)
                statuses.append(NodeStatus(node, "down", self._behind(last.records), last.fault))
        return statuses

    def _behind(self, records: int) -> int:
        leaders = [report.records for report in self.reports() if report.is_leading]
        return max(0, max([self._records(), *leaders]) - records)

    async def _hear(self, message: Msg) -> None:
        with suppress(MsgspecError):
            report = msgpack.decode(message.data, type=Report)
            self.heard[report.node] = Heard(report, time.monotonic(), self._behind(report.records))


class Peers(Reports):
    def __init__(self, client: Client, node: str, state: Path, records: Callable[[], int]) -> None:
        super().__init__(records)
        self._client = client
        self._node = node
        self._state = state

    async def open(self) -> None:
        await self.listen(self._client)
        await self._client.subscribe(f"journal.{self._node}", cb=self._give)

    async def tell(self, report: Report) -> None:
        if self._client.is_connected:
            with suppress(errors.Error):
                await self._client.publish("reports", pack(report))

    async def page(self, node: str, after: int) -> Page:
        """One record can be more than a message holds, so a page may come in slices."""
        text, size = b"", 0
        while not size or len(text) < size:
            answer = await ask(self._client, f"journal.{node}", pack((after, len(text))), _PAGE_S)
            total, piece = msgpack.decode(answer, type=tuple[int, bytes])
            if not total or total != (size or total):
                raise Unanswered(f"{node} cannot give its journal")
            text, size = text + piece, total
        try:
            return msgpack.decode(text, type=Page)
        except (MsgspecError, UnicodeError) as error:
            raise Unanswered(str(error)) from None

    async def _give(self, message: Msg) -> None:
        after, offset = msgpack.decode(message.data, type=tuple[int, int])
        try:
            text = await asyncio.to_thread(self._read, after)
        except (BadInput, OSError) as error:
            _log.error("another node cannot be given this journal", cause=str(error))
            text = b""
        await message.respond(pack((len(text), text[offset : offset + 4 * PART_BYTES])))

    def _read(self, after: int) -> bytes:
        with closing(Journal(self._state)) as journal:
            return pack(read_page(journal, read_logins(self._state), after, PART_BYTES))
