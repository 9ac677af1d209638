"""A node's broker: one of three, with the members in one account and the log in another."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Final

import structlog
from msgspec import json
from msgspec.structs import replace
from nats import errors
from nats.aio.client import Client

from lastgate.gateway._server.broker import nats
from lastgate.gateway._server.broker.access import Listener, path_text
from lastgate.gateway._server.broker.embedded import EmbeddedBroker
from lastgate.gateway._server.cluster.log import LOG_BYTES
from lastgate.gateway._server.cluster.log_copy import LogCopy
from lastgate.gateway._server.cluster.plan import Plan, lasting_port, listening_host
from lastgate.gateway._server.store.files import replace_file
from lastgate.gateway._server.store.logins import ENGINE, Logins

_NODE: Final = "lastgate.node"

_log = structlog.get_logger()


class NodeBroker(EmbeddedBroker):
    """Until `admits_members`, they can read and write nothing here: its passwords may be out of date."""

    _ending = "hand-over"

    def __init__(self, folder: Path, listener: Listener, plan: Plan, route_host: str | None) -> None:
        super().__init__(folder, listener)
        self.admits_members = False
        self.log_copy = LogCopy()
        self._plan = plan
        self.route = route_host or listening_host(plan.routes[plan.index][0]), plan.routes[plan.index][1]
        self._log_port = lasting_port()

    async def start(self, logins: Logins) -> None:
        """A flipped bit can hang the broker as it reads its store. The other two have all that it held."""
        try:
            await super().start(logins)
        except ConnectionError:
            if not self.log_copy.is_restoring:
                raise
            _log.error("the broker cannot read its copy of the log, so it starts with an empty one")
            shutil.rmtree(self._folder / "store")
            self.log_copy.is_restoring = False
            await super().start(logins)

    def _hear(self, line: str) -> None:
        self.log_copy.hear(line)

    def _clear_store(self) -> None:
        """It holds a replica of the log."""

    def _configuration(self, logins: Logins) -> str:
        plan, cert, key = self._plan, self._folder / "route-cert.pem", self._folder / "route-key.pem"
        replace_file(cert, [plan.route_cert.encode()])
        replace_file(key, [plan.route_key.encode()])
        settings = nats.settings_of(
            replace(logins, engine_password=plan.password(ENGINE)),
            self._listener,
            self._folder / "store",
            nats.Cluster(plan.routes, plan.index),
        )
        members, store = settings.pop("authorization")["users"], settings["jetstream"]
        for user in () if self.admits_members else members:
            if user["user"] != ENGINE:
                user["permissions"] = {"publish": {"deny": [">"]}, "subscribe": {"deny": [">"]}}
        node = {"user": _NODE, "password": plan.password(_NODE), "allowed_connection_types": ["STANDARD"]}
        # The members' account has a cap of its own, so that nothing they leave there can crowd out the log.
        caps = {"max_file": store["max_file_store"], "max_mem": store["max_memory_store"]}
        settings["accounts"] = {
            "MARKET": {"jetstream": caps, "users": members},
            "LOG": {"jetstream": "enabled", "users": [node]},
        }
        store |= {"max_file_store": store["max_file_store"] + 4 * LOG_BYTES, "sync_interval": "always"}
        settings |= {"server_name": plan.node, "listen": f"127.0.0.1:{self._log_port}"}
        settings["cluster"] |= {
            "host": self.route[0],
            "no_advertise": True,
            "tls": {"cert_file": path_text(cert), "key_file": path_text(key), "ca_file": path_text(cert)},
        }
        return nats.as_text(settings)


@asynccontextmanager
async def log_client(state: Path, plan: Plan) -> AsyncIterator[Client]:
    """To the node's own broker, and no other: a node whose broker is cut off is cut off."""

    async def pass_over(error: Exception) -> None:
        """Whoever asked finds that no answer came."""

    client, place = Client(), json.decode((state / "broker/nats.conf").read_bytes())["listen"]
    try:
        await client.connect(
            f"nats://{place}",
            user=_NODE,
            password=plan.password(_NODE),
            no_echo=True,
            error_cb=pass_over,
            max_reconnect_attempts=-1,
            reconnect_time_wait=0.1,  # type: ignore[arg-type]
        )
        yield client
    finally:
        with suppress(errors.Error, OSError):
            await asyncio.wait_for(client.close(), 2)
