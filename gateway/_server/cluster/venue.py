"""A leader's venue: a group of commands goes to the log, then to the journal, and only then to members."""

import asyncio
import sqlite3
from collections.abc import Callable
from typing import Any

from lastgate.gateway._server.cluster.lease import Deposed, Lease
from lastgate.gateway._server.live.answers import Publish
from lastgate.gateway._server.live.venue import Venue, arrays_of
from lastgate.gateway._server.sequencing.sequencer import Batch
from lastgate.gateway._server.store.journal import Sent, seal
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.messages import NodeStatus, Status


class LeadingVenue(Venue):
    """After `Deposed` its sequencer may be ahead of the log, and is of no more use."""

    def __init__(
        self, lease: Lease, nodes: Callable[[], list[NodeStatus]], *, publish: Publish, **parts: Any
    ) -> None:
        def publish_under_lease(topic: str, payload: bytes) -> None:
            if lease.holds:
                publish(topic, payload)

        super().__init__(publish=publish_under_lease, **parts)
        self._lease = lease
        self._nodes = nodes

    async def catch_up(self, until_ms: int) -> None:
        """The fast-forward. It solves balancing too, so it runs beside the loop that keeps the lease."""
        while True:
            batch = await asyncio.to_thread(self._forward, until_ms)
            await self._commit(batch, sent := list(arrays_of(batch)))
            if batch.record.until_ms is None:
                return self._announce(batch, sent)

    def status(self) -> Status:
        status = super().status()
        status.nodes = self._nodes()
        return status

    async def _commit(self, batch: Batch, sent: list[Sent]) -> bool:
        record = seal(self.journal.head, encode(batch.record), sent)
        await self._lease.write_record(record)
        try:
            await self._offload(lambda: self.journal.store([record]))
        except sqlite3.Error as error:  # the log has the commands, so they must not be refused
            raise Deposed(f"its journal cannot be written: {error}") from None
        self._stored(batch)
        if not self._lease.holds:  # the append waited for an election
            await self._lease.beat_if_due()
        return True
