"""What nodes tell each other: notes in the replicated log, and reports beside it.

Nodes of two versions read these to refuse each other, so only add fields with defaults.
"""

import hashlib
from importlib import metadata
from typing import Final, Literal

from msgspec import MsgspecError, Struct, json, msgpack

from lastgate.gateway._server.live.settings import Market
from lastgate.gateway._server.store.journal import Link
from lastgate.gateway._server.store.snapshots import code_digest

PART_BYTES: Final = 1 << 20  # JetStream refuses 33 MiB, and a large message holds up the heartbeats

Kind = Literal["claim", "beat", "part", "record", "logins", "resign"]


class Terms(Struct, frozen=True):
    """What a leader goes by, and the journal does not hold. All but the version are digests."""

    version: str
    rules: bytes = b""
    limits: bytes = b""
    rows: bytes = b""

    @classmethod
    def of(cls, market: Market) -> "Terms":
        encode = json.Encoder(order="deterministic").encode
        digests = []
        for items in [market.rules], [market.limits], (*market.standing, *market.rows):
            digest = hashlib.sha256()
            for item in items:
                digest.update(encode(item))
            digests.append(digest.digest()[:8])
        return cls(f"{metadata.version('lastgate')} (code {code_digest()[:8]})", *digests)

    def differences(self, other: "Terms") -> str:
        return " and ".join(n for n in self.__struct_fields__ if getattr(self, n) != getattr(other, n))


class Note(Struct, omit_defaults=True):
    """`head` and `revision` say where the journal and the logins stand with this note, whatever its kind.

    So the next note shows whether a lost one mattered. A long body goes ahead in notes of the kind `part`.
    """

    kind: Kind
    node: str
    term: int  # drawn for each claim, so that no two leaders' notes are alike
    terms: Terms
    head: Link
    revision: int
    body: bytes = b""
    digest: bytes = b""  # of a record's events


class Report(Struct):
    node: str
    terms: Terms
    records: int  # in its journal
    revision: int  # of its logins
    in_force: int = 0  # the revision that its broker goes by
    read: int | None = None  # how far in the log
    is_leading: bool = False
    is_leaving: bool = False
    is_diverged: bool = False  # its journal is not to be copied
    fault: str | None = None  # why it cannot lead
    wall_ms: int = 0
    clock_flags: tuple[int | None, float | None] = None, None
    is_copy_current: bool = True  # its broker's copy of the log


pack: Final = msgpack.Encoder().encode
_unpack_note: Final = msgpack.Decoder(Note).decode


def unpack_note(payload: bytes | None) -> Note | None:
    """A note that is damaged counts as one that is lost."""
    try:
        return None if payload is None else _unpack_note(payload)
    except (MsgspecError, UnicodeError):
        return None
