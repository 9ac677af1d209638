"""Who takes part in a simulated day."""

from typing import Final

# These have no orders in the day. They are for bots, and are named as the example bots' files are.
WIND_FARM: Final = "wind_farm"
BATTERY: Final = "battery"
MARKET_MAKER: Final = "market_maker"
REGULATION: Final = "regulation"


def plants(zone: str) -> tuple[str, str]:
    """They rest orders and offer regulation, and deliver whatever they are left with."""
    return f"hydro-{zone}", f"gas-{zone}"


def trader(zone: str) -> str:
    return f"trader-{zone}"
