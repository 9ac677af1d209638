"""What one member may ask of a server. These are `[limits]` in market.toml, and may change between runs."""

from typing import Final

from msgspec import Struct

MAX_PAYLOAD_BYTES: Final = 64 << 20  # what a broker takes; members' messages have their own limit


class Limits(Struct, frozen=True, forbid_unknown_fields=True):
    message_bytes: int = 1 << 20
    commands_per_array: int = 1000
    name_length: int = 128  # of an id, and of any other text in a command
    open_orders: int = 100_000
    commands_per_second: int = 100_000
    backlog_bytes: int = 16 << 20  # of messages that wait for their turn
    horizon_days: int = 8  # how far ahead a member's offers and forecasts may reach
