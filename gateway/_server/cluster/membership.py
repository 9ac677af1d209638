"""`lastgate member` on a cluster. A change goes into the log, so a node that is down gets it later."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.cluster.broker import log_client
from lastgate.gateway._server.cluster.log import StreamLog, Unanswered, ask
from lastgate.gateway._server.cluster.notes import pack
from lastgate.gateway._server.cluster.peers import Reports
from lastgate.gateway._server.cluster.plan import NODES, read_plan
from lastgate.gateway._server.store.files import is_cluster, is_served
from lastgate.gateway._server.store.logins import Logins, read_logins, write_credentials, write_logins

_PATIENCE_S: Final = 30


@contextmanager
def changing_logins(state: Path) -> Iterator[Logins]:
    """`state` is a running node's folder, or the one that holds it. It waits for every broker that is up."""
    is_node = read_plan(state).node is not None
    folders = [state] if is_node else [state / node for node in NODES]
    running = [folder for folder in folders if is_cluster(folder) and is_served(folder)]
    if not running:
        raise BadInput(
            f"{state}: a cluster's logins change only while it runs: give a running node's --state"
        )
    folder = max(running, key=lambda folder: read_logins(folder).revision)
    logins = read_logins(folder)
    yield logins
    logins.revision += 1
    asyncio.run(_put_in_force(folder, logins, None if is_node else state))


async def _put_in_force(folder: Path, logins: Logins, above: Path | None) -> None:
    trouble = "no leader has answered, so the change may be stored or not: see `lastgate member list` later"
    try:
        async with asyncio.timeout(_PATIENCE_S), log_client(folder, plan := read_plan(folder)) as client:
            reports, log, refusal = Reports(), StreamLog(client), None
            await reports.listen(client)
            while refusal is None:
                with suppress(Unanswered):
                    refusal = await ask(client, "logins", pack(logins))
            if refusal:
                raise ConnectionError(refusal.decode())
            if above is not None:
                write_logins(above, logins)
                write_credentials(above, logins)
            late = set(NODES)
            while late:
                trouble = (
                    f"the change is stored, but not in force on {', '.join(sorted(late))}: see the log there"
                )
                await asyncio.sleep(0.1)
                done = {
                    node for node, heard in reports.heard.items() if heard.report.in_force >= logins.revision
                }
                with suppress(Unanswered):  # a broker whose engine hangs still goes by the old passwords
                    late = {plan.node or "", *await log.brokers()} - done
    except TimeoutError:
        raise TimeoutError(trouble) from None
