"""Where a market lets a bot trade on what no real one would know."""

from itertools import chain

from lastgate.clearing._commands import Offer, Price, Reserve
from lastgate.tools._folder.loader import Folder
from lastgate.tools._reading.faults import printable

_MOST_ZONES = 5


def foresight(folder: Folder) -> list[str]:
    """A period's last contract closes later than its first, which matters only where offers set a price."""
    rules = folder.rules
    gate = rules.balancing.gate_minutes
    last_start = max(0, rules.period_minutes - min(rules.intraday.products))
    zones = [name for name, zone in rules.zones.items() if zone.gate_minutes - last_start < gate]
    if not zones or rules.balancing.publish == "delivered":
        return []
    kinds = {type(row[-1]) for row in chain(folder.standing, folder.rows)}
    if not kinds & {Offer, Reserve}:
        zones = [name for name in zones if rules.zones[name].gate_minutes < gate and Price in kinds]
    if not zones:
        return []
    where = ", ".join(zones) if len(zones) <= _MOST_ZONES else f"{len(zones)} zones"
    return [
        f"trading in {printable(where)} goes on after the balancing gate, so a bot can see a cleared "
        'imbalance price and still trade against it; publish = "delivered" under [balancing] holds it back'
    ]
