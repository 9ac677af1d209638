"""From a member's bytes to commands. Whatever cannot be a command becomes a `Refuse` that says why."""

from collections.abc import Iterator
from typing import Any, Final

from msgspec import MsgspecError, Raw, Struct, json, to_builtins

from lastgate.exchange._vocabulary.commands import Command, Refuse
from lastgate.gateway._shared.wire import topics
from lastgate.gateway._shared.wire.codec import decode_command, decode_commands
from lastgate.gateway._shared.wire.limits import Limits
from lastgate.gateway._shared.wire.messages import MAX_FILTERS, Snapshot

# Deep nesting raises RecursionError, and bad UTF-8 inside a string a UnicodeError, which is a ValueError.
_UNREADABLE: Final = (MsgspecError, RecursionError, ValueError)
_LONGEST_REPLY: Final = 128
_LONGEST_FILTER: Final = 1000


class _Named(Struct):
    id: str = ""


_split: Final = json.Decoder(list[Raw]).decode
_name: Final = json.Decoder(_Named).decode


def decode(payload: bytes, limits: Limits) -> list[Command]:
    """One bad command in an array spoils only itself."""
    if len(payload) > limits.message_bytes:
        return [Refuse("", "limit", f"a message holds at most {limits.message_bytes} bytes")]
    parts: list[Command | Raw]
    try:
        decoded = decode_commands(payload)
        parts = decoded if isinstance(decoded, list) else [decoded]
    except _UNREADABLE:
        try:
            parts = [*_split(payload)]
        except _UNREADABLE:
            return [_decode_one(payload, limits)]
    if not parts:
        return [Refuse("", "malformed", "the array holds no command")]
    if len(parts) > limits.commands_per_array:
        return [Refuse("", "limit", f"an array holds at most {limits.commands_per_array} commands")]
    return [_decode_one(part, limits) if isinstance(part, Raw) else part for part in parts]


def flaw(request: Snapshot) -> str | None:
    """Why it cannot be answered. Its texts are topics, so `name_length` does not bound them."""
    reply, filters = request.reply, request.feeds or [request.topic]
    if reply and not (len(reply) <= _LONGEST_REPLY and topics.PLAIN.fullmatch(reply)):
        return f"`reply` has at most {_LONGEST_REPLY} letters a to z, digits, _ and -"
    if request.feeds and (request.topic != "out" or len(filters) > MAX_FILTERS):
        return f"`feeds` takes the place of `topic`, and has at most {MAX_FILTERS} filters"
    if request.is_public and not all(len(f) <= _LONGEST_FILTER and f.startswith("public/") for f in filters):
        what = "`feeds` has out alone, or filters" if request.feeds else "`topic` is out, or a filter"
        return f"{what} such as public/book/# of at most {_LONGEST_FILTER} characters"
    return None


def longest_text(command: Command) -> int:
    if isinstance(command, Snapshot):
        return len(command.id)
    return max(map(len, _texts(to_builtins(command))))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)


def _decode_one(text: bytes | Raw, limits: Limits) -> Command:
    try:
        command: Command = decode_command(text)
    except _UNREADABLE as error:
        cause = "the JSON is nested too deeply" if isinstance(error, RecursionError) else str(error)[:200]
        try:
            name = _name(text).id
        except _UNREADABLE:
            name = ""
        return Refuse(name[: limits.name_length], "malformed", cause)
    return command
