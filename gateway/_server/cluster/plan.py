"""STATE/cluster.json: where the nodes are, which of them this is, and what they know each other by."""

import hashlib
import ipaddress
from contextlib import suppress
from pathlib import Path
from random import SystemRandom
from typing import Final

from msgspec import MsgspecError, Struct, json

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.broker.embedded import claim_port
from lastgate.gateway._server.store.files import CLUSTER, replace_file

NODES: Final = ("node-1", "node-2", "node-3")
MEMBERS_TLS: Final = ("cert.pem", "key.pem")  # in each node's folder
_FORMAT: Final = 1

Place = tuple[str, int]


class Plan(Struct, kw_only=True):
    format: int = _FORMAT
    node: str | None = None  # None in the folder that the nodes' folders were written into
    places: list[Place]  # where members connect
    routes: list[Place]  # where the brokers meet
    has_tls: bool  # for members; the routes always have it
    allow_plaintext: bool
    secret: str
    route_cert: str
    route_key: str

    @property
    def index(self) -> int:
        return NODES.index(self.node)

    def password(self, purpose: str) -> str:
        return hashlib.sha256(f"{purpose} {self.secret}".encode()).hexdigest()

    def write(self, state: Path) -> None:
        replace_file(state / CLUSTER, [json.format(json.encode(self))])


def read_plan(state: Path) -> Plan:
    path = state / CLUSTER
    try:
        text = path.read_text(encoding="utf-8-sig")  # it may have been edited, to name another node
        if (version := json.decode(text, type=_Versioned).format) > _FORMAT:
            raise BadInput(
                f"{path}: has format {version}, and this Lastgate reads up to {_FORMAT}: upgrade it"
            )
        plan = json.decode(text, type=Plan)
    except (OSError, MsgspecError, UnicodeError) as error:
        raise BadInput(f"{path}: cannot be read: {error}") from None
    if plan.node not in (None, *NODES) or not len(plan.places) == len(plan.routes) == len(NODES):
        raise BadInput(f"{path}: a cluster has three places and routes, and its nodes are {', '.join(NODES)}")
    return plan


class _Versioned(Struct):
    format: int


def listening_host(host: str) -> str:
    """A node that goes by a name listens on all its machine's addresses."""
    try:
        return str(ipaddress.ip_address(host))
    except ValueError:
        return "127.0.0.1" if host == "localhost" else "0.0.0.0"


def lasting_port() -> int:
    """A free one on loopback, below those that the system hands to outgoing connections."""
    for port in SystemRandom().sample(range(10_000, 32_000), 100):
        with suppress(BadInput):
            return claim_port("127.0.0.1", port)
    raise OSError("no port is free on loopback")
