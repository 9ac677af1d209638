"""Who may read and write which topics. Every broker's configuration is written from this one table."""

import re
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.gateway._server.store.logins import ENGINE, Logins
from lastgate.gateway._shared.wire import topics


class User(NamedTuple):
    login: str
    password: str
    reads: list[str]
    writes: list[str]


class Listener(Struct, frozen=True):
    host: str = "127.0.0.1"
    port: int = 1883
    websocket_port: int | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None


def path_text(path: Path) -> str:
    """As a broker's configuration holds it."""
    text = str(path.resolve())
    if re.search(r"[\x00-\x1f\ud800-\udfff]", text):
        raise BadInput(f"{text!r}: a broker cannot use a path with control characters, or not in UTF-8")
    return text


def users(logins: Logins) -> list[User]:
    """The guest writes only to ask for public snapshots; the engine takes nothing else from it."""
    table = [(ENGINE, logins.engine_password, ["in/+"], ["out/+", topics.FEED, "public/#"])]
    for login, password in logins.passwords().items():
        reads = ["public/#"]
        if login != topics.GUEST:
            reads.append(topics.outbox(login))
        if login == OPERATOR:
            reads.append(topics.FEED)
        table.append((login, password, reads, [topics.inbox(login)]))
    return [
        User(
            login,
            password,
            [topics.ROOT + topic for topic in reads],
            [topics.ROOT + topic for topic in writes],
        )
        for login, password, reads, writes in table
    ]
