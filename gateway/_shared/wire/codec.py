"""Which messages go where, and their JSON."""

from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Any, Final

from msgspec import MsgspecError, Raw, json

from lastgate.clearing import _commands as clearing_commands
from lastgate.clearing import _events as clearing_events
from lastgate.exchange._vocabulary import commands as exchange_commands
from lastgate.exchange._vocabulary import events as exchange_events
from lastgate.gateway._shared.wire import messages

REQUESTS: Final = (messages.Snapshot, messages.Resend)
WIRE_COMMANDS: Final = (
    *exchange_commands.MEMBER_COMMANDS,
    *clearing_commands.MEMBER_COMMANDS,
    *REQUESTS,
    *exchange_commands.OPERATOR_COMMANDS,
    *clearing_commands.OPERATOR_COMMANDS,
)
ALL_COMMANDS: Final = (*WIRE_COMMANDS, *exchange_commands.INNER_COMMANDS, *clearing_commands.INNER_COMMANDS)
OWN_EVENTS: Final = (
    *exchange_events.PRIVATE_EVENTS,
    *clearing_events.PRIVATE_EVENTS,
    messages.Heartbeat,
    messages.AccountState,
    messages.Piece,
)
FEED_EVENTS: Final = (*exchange_events.FEED_EVENTS, *clearing_events.FEED_EVENTS, messages.Heartbeat)
PUBLIC_MESSAGES: Final = (
    messages.Status,
    messages.MarketInfo,
    messages.BookUpdate,
    messages.Ticker,
    messages.Contracts,
    messages.Prices,
    messages.Balancing,
    messages.Offers,
    messages.Capacities,
    messages.Piece,
    messages.Auctions,
)


def any_of(kinds: tuple[Any, ...]) -> Any:
    return reduce(or_, kinds)


def one_or_many(kinds: tuple[Any, ...]) -> json.Decoder[Any]:
    one = any_of(kinds)
    return json.Decoder(one | list[one])  # type: ignore[valid-type]


def _plain(value: Any) -> Any:
    """A bot's numbers and texts may be numpy's."""
    if getattr(value, "shape", None) == ():
        return value.item()
    raise TypeError(f"{value!r} cannot be sent to a market")


encode: Final = json.Encoder(enc_hook=_plain).encode
decode_commands: Final = one_or_many(WIRE_COMMANDS).decode
decode_command: Final = json.Decoder(any_of(WIRE_COMMANDS)).decode
decode_own: Final = one_or_many(OWN_EVENTS).decode
decode_feed: Final = one_or_many(FEED_EVENTS).decode
decode_public: Final = one_or_many(PUBLIC_MESSAGES).decode


def one_by_one(payload: bytes, decode: Callable[[Raw], Any]) -> list[Any]:
    """What can be read of a message from a newer server. Of an unknown event, only its `seq` is kept."""
    found = []
    with suppress(MsgspecError):
        for text in json.decode(payload, type=list[Raw]):
            try:
                found.append(decode(text))
            except MsgspecError:
                with suppress(MsgspecError):
                    found.append(json.decode(text, type=exchange_events.Private))
    return found
