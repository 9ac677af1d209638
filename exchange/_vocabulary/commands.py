"""Intraday commands. They are the wire's JSON and the journal's, so a field keeps its name and meaning.

The engine never changes a command, and learns who sent it from the caller.
"""

from typing import Literal

from msgspec import Struct, field

from lastgate.exchange._vocabulary.rules import Member

Side = Literal["buy", "sell"]
Execution = Literal["aon", "fok", "ioc"]


class _Envelope(Struct, kw_only=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    after: str | None = None
    deadline_ms: int | None = None


class Command(_Envelope):
    id: str


class Order(Command, tag="order"):
    """Buy or sell `kw` of a contract at `price_cents` or better."""

    zone: str
    contract: str
    side: Side
    price_cents: int
    kw: int
    restriction: Literal["ioc", "fok"] | None = None
    peak_kw: int | None = None
    peak_step_cents: int = 0
    expires_ms: int | None = None


class Modify(Command, tag="modify"):
    """Give an own order a new price or open quantity. It goes to the back of the queue, and may trade."""

    order: str
    price_cents: int | None = None
    kw: int | None = None


class Cancel(Command, tag="cancel"):
    """Withdraw an own order."""

    order: str


class CancelAll(Command, tag="cancel_all"):
    """Withdraw all own orders, or those of one contract or zone."""

    contract: str | None = None
    zone: str | None = None


class Hibernate(Command, tag="hibernate"):
    """Take an own order out of the book and keep it."""

    order: str


class Reactivate(Command, tag="reactivate"):
    """Put a hibernated order at the back of the queue. It may trade."""

    order: str


class OnDisconnect(Command, tag="on_disconnect"):
    """Ask that all own orders hibernate whenever the connection is lost."""

    hibernate: bool


class Disconnected(Command, tag="disconnected"):
    """The member's connection is lost. Send it as the MQTT last will; it needs no id."""

    id: str = ""


class Hit(Command, tag="hit"):
    """Take the displayed order `number` at its price, for `kw` or else all that `zone` is shown."""

    zone: str
    number: int
    price_cents: int | None = None
    kw: int | None = None


class Hits(Command, tag="hits"):
    """Several hits that all succeed or are all refused."""

    hits: list[Hit]


class Basket(Command, tag="basket"):
    """Up to 100 orders that all fill whole, or not at all."""

    orders: list[Order]


class Capacity(Command, tag="capacity"):
    """Operator: the capacity offered in one direction, for a contract's delivery or any span."""

    from_zone: str = field(name="from")
    to_zone: str = field(name="to")
    kw: int
    start_ms: int | None = None
    end_ms: int | None = None
    contract: str | None = None


class Halt(Command, tag="halt"):
    """Operator: stop trading in `zone`, or on its border with `to`."""

    zone: str
    to_zone: str | None = field(default=None, name="to")


class Resume(Command, tag="resume"):
    """Operator: end a halt."""

    zone: str
    to_zone: str | None = field(default=None, name="to")


class CancelTrade(Command, tag="cancel_trade"):
    """Operator: undo a trade before the gate."""

    trade: int


# The rest come from market folders and the server itself, never from the wire.


class RecordedHit(Command, tag="recorded_hit"):
    """A hit that names the order by its owner's id. With no zone, it is made in the order's own."""

    zone: str | None
    owner: str
    order: str
    price_cents: int | None = None
    kw: int | None = None


class RecordedHits(Command, tag="recorded_hits"):
    hits: list[RecordedHit]


class RecordedOrder(Order, tag="recorded_order"):
    """An order of a recorded book. It stays until the record ends it, whatever its `execution`."""

    initial: str = ""  # the id that it had before it got a new price
    execution: Execution | None = None
    hibernated: bool = False


class RecordedFill(Command, tag="recorded_fill"):
    """A recorded trade of the sender's `taker_order` with a resting one. With none, the taker is unseen."""

    zone: str | None
    owner: str
    order: str
    kw: int
    price_cents: int | None = None
    taker_order: str = ""


class Print(Command, tag="print"):
    """One of a list of trades. The sender sold."""

    zone: str
    contract: str
    buyer: str
    price_cents: int
    kw: int


class Refuse(Command, tag="refuse"):
    """What was refused before it reached the engine, so that it is answered and recorded like the rest."""

    reason: str
    message: str


class Admit(Command, tag="admit"):
    """Operator: a member joins a market that has already opened, or gets new limits."""

    member: str
    settings: Member


class Upgrade(Command, tag="upgrade"):
    """A market from an earlier release behaves as journal `format` says from here on. It has no answer."""

    format: int


MEMBER_COMMANDS: tuple[type[Command], ...] = (
    Order, Modify, Cancel, CancelAll, Hibernate, Reactivate, OnDisconnect, Disconnected, Hit, Hits, Basket,
)  # fmt: skip
OPERATOR_COMMANDS: tuple[type[Command], ...] = (Capacity, Halt, Resume, CancelTrade)
INNER_COMMANDS: tuple[type[Command], ...] = (
    RecordedHit,
    RecordedHits,
    RecordedOrder,
    RecordedFill,
    Print,
    Refuse,
    Admit,
    Upgrade,
)
