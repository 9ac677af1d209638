"""What a file states of its own figures: the clock, the currency and the unit of volume."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Final, NamedTuple

from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.tools._reading.grid import heading_key

# A heading that says CET means the local clock, summer time included. The surest clock comes first.
CLOCKS: Final = {
    "UTC": "UTC", "CET/CEST": "Europe/Brussels", "CET": "Europe/Brussels", "EET/EEST": "Europe/Helsinki",
    "EET": "Europe/Helsinki", "WET/WEST": "Europe/Lisbon", "WET": "Europe/Lisbon", "DK": "Europe/Copenhagen",
    "": "",
}  # fmt: skip
CURRENCIES: Final = {"€": "EUR", "EURO": "EUR", "£": "GBP"} | {
    code: code
    for code in ("EUR", "GBP", "DKK", "NOK", "SEK", "CHF", "PLN", "CZK", "HUF", "RON", "BGN", "USD")
}


class Unit(NamedTuple):
    kilos: int  # kW, or kWh, in one of it
    is_energy: bool

    def kw(self, volume: Decimal, length_ms: int) -> Decimal:
        return volume * self.kilos * HOUR_MS / (length_ms if self.is_energy else HOUR_MS)


MW: Final = Unit(1000, is_energy=False)
MWH: Final = Unit(1000, is_energy=True)
_KW: Final = Unit(1, is_energy=False)
UNITS: Final = {"MW": MW, "MAW": MW, "MWH": MWH, "KW": _KW, "KWT": _KW, "KWH": Unit(1, is_energy=True)}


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
    return CURRENCIES.get(text.upper(), text.upper())
