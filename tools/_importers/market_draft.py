"""The market.toml that an import adds to.

An import adds zones, and sets what its rows need where market.toml is silent. A value that is written there
stays, comments and all, and a warning says what follows from it. Every change is reported.
"""

import re
import tomllib
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Final

import tomlkit

from lastgate.exchange._vocabulary.rules import Rules
from lastgate.tools._folder.listing import MARKET, market_file
from lastgate.tools._folder.market_toml import Market, declared_zone, read_market
from lastgate.tools._folder.settings import FORMAT
from lastgate.tools._reading.faults import Findings, Unreadable, quote
from lastgate.tools._reading.toml import TomlFile, toml_key

_NEW: Final = (
    f"# Begun by `lastgate import`. A setting that is not here has its default.\nformat = {FORMAT}\n"
)
_TIMEZONES: Final = {
    "GB": "Europe/London", "IE": "Europe/Dublin", "PT": "Europe/Lisbon", "FI": "Europe/Helsinki",
    "EE": "Europe/Tallinn", "LV": "Europe/Riga", "LT": "Europe/Vilnius", "GR": "Europe/Athens",
    "BG": "Europe/Sofia", "RO": "Europe/Bucharest",
}  # fmt: skip


class MarketDraft:
    def __init__(self, folder: Path, findings: Findings) -> None:
        self.is_new = not folder.exists() or (folder.is_dir() and not _holds_market(folder))
        self.path = folder / MARKET if self.is_new else market_file(folder)
        self.changes: list[str] = []
        self._findings = findings
        file = TomlFile(self.path, findings, _NEW if self.is_new else None)
        read_market(file, needs_zones=False)
        findings.stop_on_faults()
        self._original = file.text
        self._document: Any = tomlkit.parse(file.text)
        self._zones = list(self.rules.zones)

    @cached_property
    def checked(self) -> Market:
        return self.check()

    def check(self) -> Market:
        return read_market(TomlFile(self.path, self._findings, self.text()), needs_zones=False)

    @property
    def rules(self) -> Rules:
        return self.checked.rules

    def text(self) -> str:
        text, settings = tomlkit.dumps(self._document), self._document.unwrap()
        with suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(text) == settings:
                return text
        # tomlkit can misplace a table among dotted keys. The file is then laid out afresh, comments first.
        comments = re.findall(r"(?m)(?:^|(?<=\s))#.*\n?", self._original)
        return "".join(f"{comment.rstrip()}\n" for comment in comments) + tomlkit.dumps(settings)

    def is_set(self, *key: str) -> bool:
        table = self._document
        for part in key[:-1]:
            table = table.get(part, {})
        return key[-1] in table

    def set(self, key: tuple[str, ...], value: object) -> None:
        self._table(key[:-1])[key[-1]] = value
        self.changes.append(f"{_name(key)} = {tomlkit.item(value).as_string()}")

    def want(self, key: tuple[str, ...], value: object, otherwise: str) -> None:
        """Set a key if market.toml does not. `otherwise` is what follows from the value that stays."""
        if self.is_set(*key):
            cause = (
                f"{otherwise}; {_name(key)} = {tomlkit.item(value).as_string()} would fit the imported rows"
            )
            self._findings.warnings.add(self.path, cause)
        else:
            self.set(key, value)

    def zone(self, name: str) -> str:
        """The zone's name as declared. It is declared now if it was not."""
        try:
            return name if name in self._zones else declared_zone(name, self._zones)
        except Unreadable:
            self._zones.append(name)
            self._table(("zones", name))
            return name

    def zones(self) -> list[str]:
        return self._zones

    def add_border(self, zones: tuple[str, str], gate_minutes: int) -> None:
        borders = self._document.setdefault("borders", tomlkit.aot())
        borders.append({"zones": list(zones), "gate_minutes": gate_minutes})
        self.changes.append(f"a border {zones[0]}–{zones[1]} with gate_minutes = {gate_minutes}")
        self.__dict__.pop("checked", None)

    def price_in(self, currency: str, may_choose: bool) -> None:
        """Prices are never converted: the file's currency must be the market's."""
        if not re.fullmatch("[A-Za-z]{3}", currency):
            raise Unreadable(f"{quote(currency)} is not a currency's code, like EUR")
        if not self.is_set("currency") and may_choose:
            self.set(("currency",), currency.upper())
        elif currency.upper() != self.rules.currency.upper():
            raise Unreadable(
                f"its prices are in {quote(currency)} and the market's in {quote(self.rules.currency)}; "
                "import it into a folder of its own"
            )

    def reach_price(self, price_cents: int) -> None:
        if abs(price_cents) > self.rules.price_limit_cents:
            limit = 10 ** len(str(abs(price_cents) // 100))
            self.want(("price_limit",), limit, "prices beyond the limit will be refused")

    def choose_timezone(self) -> None:
        """Of a new market that has none yet: its first zone's, if that is not on Central European Time."""
        if self.is_new and not self.is_set("timezone") and self._zones and self._zones[0] in _TIMEZONES:
            self.set(("timezone",), _TIMEZONES[self._zones[0]])

    def _table(self, key: tuple[str, ...]) -> Any:
        self.__dict__.pop("checked", None)
        table = self._document
        for part in key:
            if part not in table:
                inline = isinstance(table, tomlkit.items.InlineTable)
                table[part] = (
                    tomlkit.inline_table()
                    if inline
                    else tomlkit.table(part == "zones" and table is self._document)
                )
            table = table[part]
        return table


def _holds_market(folder: Path) -> bool:
    return any(path.name.lower().startswith(MARKET) for path in folder.glob("*"))


def _name(key: tuple[str, ...]) -> str:
    return ".".join(map(toml_key, key))
