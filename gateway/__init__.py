"""What touches the world: sequencer, journal, broker, server and the bot library.

The names here are the bot library, which is public:

    async with connect("state/credentials/bot") as market:
        contract = market.contracts()[0]
        await market.buy(contract, mw=5, price="42.50")
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Activation",
    "Auction",
    "AuctionResult",
    "Balancing",
    "Battery",
    "BidResult",
    "Bilateral",
    "Book",
    "CancelledFill",
    "Contract",
    "Delivery",
    "Fill",
    "Leg",
    "Market",
    "Offer",
    "Order",
    "Quote",
    "Refused",
    "Right",
    "Selection",
    "Statistics",
    "Trade",
    "cheapest",
    "connect",
    "to_tick",
]

if TYPE_CHECKING:
    from lastgate.gateway._member.library.live import connect
    from lastgate.gateway._member.library.market import Market
    from lastgate.gateway._member.library.selection import Selection, cheapest
    from lastgate.gateway._member.library.units import to_tick
    from lastgate.gateway._member.library.values import (
        Activation,
        Auction,
        AuctionResult,
        Balancing,
        Battery,
        BidResult,
        Bilateral,
        Book,
        CancelledFill,
        Contract,
        Delivery,
        Fill,
        Leg,
        Offer,
        Order,
        Quote,
        Refused,
        Right,
        Statistics,
        Trade,
    )
else:
    _MODULES = {
        "connect": "live",
        "Market": "market",
        "Selection": "selection",
        "cheapest": "selection",
        "to_tick": "units",
    }

    def __getattr__(name: str) -> object:
        """The library loads on first use, so that the rest of the package does not pay for it."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}._member.library.{_MODULES.get(name, 'values')}"), name)

    def __dir__() -> list[str]:
        return __all__
