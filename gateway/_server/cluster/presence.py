"""A node among the others: what it tells them, and what their reports mean for it."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import Final

import structlog

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.cluster.notes import Report
from lastgate.gateway._server.cluster.peers import REPORT_S, Peers
from lastgate.gateway._shared.wire.messages import NodeStatus

_LEAVING_S: Final = 5  # for handing over, where the others are slow or gone
_GONE_S: Final = 5
_CLOCKS_APART_MS: Final = 60_000

_log = structlog.get_logger()


class Presence:
    """`describe` gives this node's report, but for its fault and whether it is leaving."""

    def __init__(self, peers: Peers, describe: Callable[[], Report]) -> None:
        self.led_s = -math.inf  # when a node was last known to lead
        self._peers = peers
        self._describe = describe
        self._fault: str | None = None
        self._leaving_s = math.inf
        self._leaders_clock_agrees = True
        self._present: set[str] = set()

    @property
    def is_overdue(self) -> bool:
        """It is leaving, and has waited long enough for the others."""
        return time.monotonic() > self._leaving_s + _LEAVING_S

    @property
    def may_leave(self) -> bool:
        """Where all are stopped at once, followers stay for the leader's last record."""
        if time.monotonic() < self._leaving_s + 2 * REPORT_S:
            return False
        records = self._describe().records
        leaving = [report for report in self._peers.reports() if report.is_leaving]
        return self.is_overdue or not any(report.is_leading or report.records > records for report in leaving)

    @property
    def has_leader(self) -> bool:
        return any(report.is_leading for report in self._peers.reports())

    def leave(self) -> None:
        self._leaving_s = min(self._leaving_s, time.monotonic())

    def say(self, fault: str | None) -> None:
        if fault not in (None, self._fault):
            _log.warning("this node cannot lead", cause=fault)
        self._fault = fault

    def statuses(self) -> list[NodeStatus]:
        return self._peers.statuses(self._report())

    async def tell(self) -> None:
        await self._peers.tell(own := self._report())
        for report in own, *self._peers.reports():
            if report.is_leading:
                self.led_s, self._leaders_clock_agrees = time.monotonic(), _clocks_agree(own, report)

    def clock_fault(self) -> str | None:
        """A gate that a wrong clock has closed cannot open again."""
        if self._leaders_clock_agrees or any(
            _clocks_agree(self._describe(), r) for r in self._peers.reports()
        ):
            return None
        return "its clock is more than a minute from the leader's"

    def newly_gone(self) -> set[str]:
        """Nodes that have fallen silent, of those that were up at an earlier call."""
        self._present |= self._peers.heard_within(2 * REPORT_S).keys()
        gone = self._present - self._peers.heard_within(_GONE_S).keys()
        self._present -= gone
        return gone

    async def until_introduced(self) -> None:
        """The others' reports come before their notes: they may be of another version, or hold more."""
        began_s, self._present = time.monotonic(), set()
        while not self._peers.reports() and not self.may_leave:
            if time.monotonic() > began_s + _GONE_S:
                self.say("no other node answers, and it takes two")
            await asyncio.sleep(0.1)
        if len(self._peers.reports()) == 1:
            await asyncio.sleep(REPORT_S)

    async def until_followed(self, seq: int) -> None:
        """A leader's broker stays until the others have read its last note."""
        while not self.is_overdue and any((r.read or 0) < seq and not r.fault for r in self._peers.reports()):
            await asyncio.sleep(0.05)

    async def refuse_another_version(self) -> None:
        """The odd one is the node that differs from the leader, or from both the others."""
        own = self._describe()
        others = [report for report in self._peers.reports() if report.terms.version != own.terms.version]
        for other in others:
            if (
                other.is_leading
                or [report.terms.version for report in others].count(other.terms.version) == 2
            ):
                self._fault = (
                    f"{own.node} is Lastgate {own.terms.version}, and {other.node} is {other.terms.version}"
                )
                await self.tell()
                raise BadInput(f"{self._fault}: all nodes must run one version")

    def _report(self) -> Report:
        report = self._describe()
        report.fault, report.is_leaving = self._fault, self._leaving_s < math.inf
        return report


def _clocks_agree(one: Report, other: Report) -> bool:
    return abs(one.wall_ms - other.wall_ms) <= _CLOCKS_APART_MS
