"""Topic names, below `ROOT`. A zone's name is escaped, so that it is always exactly one level."""

import re
from functools import lru_cache
from typing import Final

ROOT: Final = "lastgate/v1/"
GUEST: Final = "guest"

FEED: Final = "feed"
STATUS: Final = "public/status"
MARKET: Final = "public/market"
CAPACITY: Final = "public/capacity"
OFFERS: Final = "public/offers"

PLAIN: Final = re.compile(r"[A-Za-z0-9_-]+")


@lru_cache(maxsize=4096)
def level(name: str) -> str:
    """Letters a to z, digits, `_` and `-` stand for themselves; any other byte of UTF-8 is `%XX`."""
    return "".join(c if PLAIN.match(c) else "".join(f"%{byte:02X}" for byte in c.encode()) for c in name)


def inbox(login: str) -> str:
    return f"in/{login}"


def outbox(login: str) -> str:
    return f"out/{login}"


def book(zone: str, contract: str) -> str:
    return f"public/book/{level(zone)}/{contract}"


def of_zone(kind: str, zone: str) -> str:
    return f"public/{kind}/{level(zone)}"


def snapshot(reply: str) -> str:
    return f"public/snapshot/{reply}" if reply else "public/snapshot"


def is_wild(pattern: str) -> bool:
    return "#" in pattern or "+" in pattern


def matches(pattern: str, topic: str) -> bool:
    """Whether a topic falls under an MQTT filter."""
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        del levels[len(wanted) :]
    return len(wanted) == len(levels) and all(
        w in ("+", given) for w, given in zip(wanted, levels, strict=True)
    )
