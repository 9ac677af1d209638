"""What a file states of its own figures: the clock, the currency and the unit of volume."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Final, NamedTuple

from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.tools._reading.grid import heading_key
from lastgate.tools._reading.numbers import round_to_ticks

# A heading that says CET means the local clock, summer time included. The surest clock comes first.
CLOCKS: Final = {
    "UTC": "UTC", "CET/CEST": "Europe/Brussels", "CET": "Europe/Brussels", "EET/EEST": "Europe/Helsinki",
    "EET": "Europe/Helsinki", "WET/WEST": "Europe/Lisbon", "WET": "Europe/Lisbon", "DK": "Europe/Copenhagen",
    "": "",
}  # fmt: skip
_SIGNS: Final = {"€": "EUR", "EURO": "EUR", "£": "GBP"}


class Unit(NamedTuple):
    name: str
    kilos: int  # kW, or kWh, in one of it
    is_energy: bool

    def kw(self, volume: Decimal, length_ms: int) -> int:
        return round_to_ticks(
            volume * self.kilos * (Decimal(HOUR_MS) / length_ms if self.is_energy else 1), 0
        )


MW: Final = Unit("MW", 1000, is_energy=False)
MWH: Final = Unit("MWh", 1000, is_energy=True)
_KW: Final = Unit("kW", 1, is_energy=False)
UNITS: Final = {"MW": MW, "MAW": MW, "MWH": MWH, "KW": _KW, "KWT": _KW, "KWH": Unit("kWh", 1, is_energy=True)}


class Heading(NamedTuple):
    text: str  # as the file has it
    name: str
    remark: str


def find_heading(header: Sequence[str], names: Iterable[str], remarks: Iterable[str]) -> Heading | None:
    """The first of the names that heads a column with one of the remarks after it, as `Volume (MWh)` does."""
    texts = {heading_key(text): text.strip() for text in header}
    pairs = ((name, remark) for remark in remarks for name in names)
    return next((Heading(texts[key], *p) for p in pairs if (key := heading_key("".join(p))) in texts), None)


def heading_keys(names: Iterable[str], remarks: Iterable[str]) -> set[str]:
    return {heading_key(name + remark) for name in names for remark in remarks}


def currency_code(text: str) -> str:
    return _SIGNS.get(text.upper(), text.upper())
