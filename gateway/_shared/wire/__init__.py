"""The protocol: addresses, topics, messages and limits."""

from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.codec import decode_feed
from lastgate.gateway._shared.wire.decoding import decode
from lastgate.gateway._shared.wire.limits import Limits
from lastgate.gateway._shared.wire.messages import (
    BookUpdate,
    Capacities,
    Contracts,
    FrozenList,
    Listed,
    MarketInfo,
    PeriodResult,
    Public,
    PublicOffer,
    PublicTrade,
    Status,
    Ticker,
)
from lastgate.gateway._shared.wire.topics import GUEST

__all__ = [
    "GUEST",
    "Address",
    "BookUpdate",
    "Capacities",
    "Contracts",
    "FrozenList",
    "Limits",
    "Listed",
    "MarketInfo",
    "PeriodResult",
    "Public",
    "PublicOffer",
    "PublicTrade",
    "Status",
    "Ticker",
    "decode",
    "decode_feed",
]
