"""One group of commands, as the journal stores it. This is a stored format: only add fields with defaults."""

from typing import TYPE_CHECKING

from msgspec import Struct, field

from lastgate.gateway._shared.wire.codec import ALL_COMMANDS, any_of

if TYPE_CHECKING:
    from lastgate.exchange._vocabulary.commands import Command as AnyCommand
else:
    AnyCommand = any_of(ALL_COMMANDS)


class Entry(Struct, array_like=True, omit_defaults=True, gc=False):
    time_ms: int
    member: str
    command: AnyCommand
    fingerprint: int | None = None  # of a command whose id is remembered
    row: int | None = None  # the fingerprint of a market folder's row


class Record(Struct, omit_defaults=True):
    time_ms: int
    entries: list[Entry]
    seqs: dict[str, int] = field(default_factory=dict)  # where the public feeds that moved now stand
    speed: float | None = None  # of a simulated clock
    until_ms: int | None = None  # where a fast-forward that has not arrived is going
