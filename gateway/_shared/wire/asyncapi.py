"""The protocol as an AsyncAPI document, made from the message structs. `make docs` writes it to docs/."""

import sys
from inspect import cleandoc
from typing import Any, Final

from msgspec import json

from lastgate.gateway._shared.wire import codec, topics
from lastgate.gateway._shared.wire import messages as wire

_PARAMETERS: Final = {
    "login": "The member's login.",
    "zone": "The zone's name. Any byte but a letter from a to z, a digit, _ and - is written %XX.",
    "contract": "A contract's name, such as PH-20210328-19.",
    "reply": "The name that the snapshot request gave.",
}

# Each channel's name, topic and messages, and whether these come in arrays.
_CHANNELS: Final[tuple[tuple[str, str, tuple[Any, ...], bool], ...]] = (
    ("in", "in/{login}", codec.WIRE_COMMANDS, True),
    ("out", "out/{login}", codec.OWN_EVENTS, True),
    ("feed", topics.FEED, codec.FEED_EVENTS, True),
    ("status", topics.STATUS, (wire.Status,), False),
    ("book", "public/book/{zone}/{contract}", (wire.BookUpdate,), False),
    ("trades", "public/trades/{zone}", (wire.Ticker,), False),
    ("contracts", "public/contracts/{zone}", (wire.Contracts,), False),
    ("prices", "public/prices/{zone}", (wire.Prices,), False),
    ("balancing", "public/balancing/{zone}", (wire.Balancing,), False),
    ("auctions", "public/auctions/{zone}", (wire.Auctions,), False),
    ("capacity", topics.CAPACITY, (wire.Capacities,), False),
    ("offers", topics.OFFERS, (wire.Offers,), False),
    ("snapshot", "public/snapshot/{reply}", codec.PUBLIC_MESSAGES, True),
)


def document() -> bytes:
    payloads: list[Any] = []
    for name, _, kinds, in_arrays in _CHANNELS:
        one = codec.any_of(kinds)
        many: Any = list[one]  # type: ignore[valid-type]
        payloads.append(one | many if name == "in" else many if in_arrays else one)
    schemas, components = json.schema_components(payloads, ref_template="#/components/schemas/{name}")
    channels, operations = {}, {}
    for (name, topic, _, _), schema in zip(_CHANNELS, schemas, strict=True):
        parameters = {
            key: {"description": text} for key, text in _PARAMETERS.items() if f"{{{key}}}" in topic
        }
        message = {"payload": _as_draft_7(schema)}
        channels[name] = {
            "address": topics.ROOT + topic,
            "parameters": parameters,
            "messages": {name: message},
        }
        operations[name] = {
            "action": "receive" if name == "in" else "send",
            "channel": {"$ref": f"#/channels/{name}"},
        }
    whole = {
        "asyncapi": "3.0.0",
        "info": {"title": "Lastgate", "version": "1", "description": "Integer cents per MWh, kW, Wh and ms."},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"}},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": _as_draft_7(components)},
    }
    return json.format(json.encode(whole), indent=1) + b"\n"


def _as_draft_7(schema: Any) -> Any:
    """AsyncAPI's schemas have no `prefixItems`, and another `discriminator` than msgspec writes."""
    if isinstance(schema, list):
        return list(map(_as_draft_7, schema))
    if not isinstance(schema, dict):
        return schema
    schema = {key: _as_draft_7(value) for key, value in schema.items() if key != "discriminator"}
    if "prefixItems" in schema:
        schema["items"] = schema.pop("prefixItems")
    if isinstance(schema.get("description"), str):
        schema["description"] = cleandoc(schema["description"])
    return schema


if __name__ == "__main__":
    sys.stdout.buffer.write(document())
