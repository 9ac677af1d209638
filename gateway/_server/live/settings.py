"""What a server is asked to run, and how."""

import ipaddress
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from msgspec import Struct

from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.gateway._server.broker.access import Listener
from lastgate.gateway._server.store.logins import Logins
from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.limits import Limits


class Market(Protocol):
    """A market folder, once it is read."""

    @property
    def rules(self) -> Rules: ...
    @property
    def limits(self) -> Limits: ...
    @property
    def members(self) -> Sequence[str]: ...
    @property
    def standing(self) -> Sequence[tuple[str, Command]]: ...
    @property
    def rows(self) -> Sequence[tuple[int, str, Command]]: ...
    @property
    def first_ms(self) -> int | None: ...
    @property
    def last_ms(self) -> int | None: ...


class Settings(Struct, kw_only=True):
    state: Path
    source: Path = Path("market.toml")  # for messages
    host: str = "127.0.0.1"
    hostname: str | None = None  # by which members reach it, if not `host`
    port: int | None = None  # None: the state's last port, or 1883. 0: any free one
    websocket_port: int | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    allow_plaintext: bool = False
    broker: Address | None = None
    start_ms: int | None = None
    speed: float | None = None
    metrics_port: int | None = None
    snapshot_commands: int = 25_000


def enrol(logins: Logins, market: Market) -> None:
    declared = market.rules.members
    members = {name: declared[name].login if name in declared else None for name in market.members}
    logins.enrol(members if declared else {**members, "bot": None})


def check_exposure(listener: Listener, allow_plaintext: bool) -> None:
    if (listener.tls_cert is None) != (listener.tls_key is None):
        raise BadInput("TLS needs both --tls-cert and --tls-key")
    for path in listener.tls_cert, listener.tls_key:
        if path is not None and not path.is_file():
            raise BadInput(f"{path}: no such file")
    try:
        loopback = listener.host == "localhost" or ipaddress.ip_address(listener.host).is_loopback
    except ValueError:
        raise BadInput(f"cannot listen on {listener.host!r}: give an IP address, or localhost") from None
    if not (loopback or listener.tls_cert or allow_plaintext):
        raise BadInput(
            f"on {listener.host}, passwords would cross the network unencrypted: "
            "give --tls-cert and --tls-key, or say --allow-plaintext"
        )


def address_of(listeners: list[Listener], hostname: str | None = None) -> Address:
    anywhere = {"0.0.0.0": "127.0.0.1", "::": "::1"}
    nodes = tuple((hostname or anywhere.get(at.host, at.host), at.port) for at in listeners)
    if (cert := listeners[0].tls_cert) is None:
        return Address("mqtt", nodes)
    return Address("mqtts", nodes, ca=str(cert.resolve()))
