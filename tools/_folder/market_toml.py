"""market.toml, checked and put into the engine's units.

A faulty value is reported and a default takes its place, so that the folder's other faults can still be
found.
"""

import re
import zoneinfo
from collections.abc import Iterable
from datetime import time
from decimal import Decimal
from typing import Final, NamedTuple, overload

from msgspec.structs import asdict, replace

from lastgate.exchange._vocabulary import rules
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.gateway._shared.wire import Limits
from lastgate.tools._folder import settings
from lastgate.tools._reading.cells import tidy
from lastgate.tools._reading.faults import BadFile, Unreadable, nearest, quote
from lastgate.tools._reading.numbers import in_ticks
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.text import known_encoding
from lastgate.tools._reading.toml import Key, TomlFile, toml_key

RESERVED_LOGINS: Final = (OPERATOR, "guest")
_LOGIN: Final = re.compile(r"[A-Za-z0-9_-]{1,64}")
_LARGEST: Final = 10**12


class Market(NamedTuple):
    rules: Rules
    limits: Limits
    style: Style


def read_market(document: TomlFile, needs_zones: bool = True) -> Market:
    version = document.data.get("format")
    if isinstance(version, int) and version > settings.FORMAT:
        cause = (
            f"the folder has format {version}, and this Lastgate reads {settings.FORMAT}; upgrade Lastgate"
        )
        raise BadFile(document.path, cause, document.line(("format",)))
    given = document.salvage(settings.Settings) or settings.Settings()
    if needs_zones and not given.zones:
        document.fault((), "no zone is declared; add one, like [zones.DK1]")
    return _Checker(document, given).market()


def declared_zone(name: str, zones: Iterable[str]) -> str:
    """The zone as market.toml spells it."""
    known = list(zones)
    alike = [zone for zone in known if zone.casefold() == name.casefold()]
    if name in alike or len(alike) == 1:
        return name if name in alike else alike[0]
    guess = nearest(name, known)
    cure = f"did you mean {quote(guess)}? If not, add" if guess else "add"
    raise Unreadable(f"there is no zone {quote(name)}; {cure} [zones.{toml_key(name[:60])}] to market.toml")


def known_timezone(name: str) -> str:
    try:
        return zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
    by_city = {zone.rpartition("/")[2]: zone for zone in known}
    guess = nearest(name, known, 0.75) or by_city.get(nearest(name, by_city, 0.75) or "")
    cure = f"did you mean {quote(guess)}?" if guess else "name one like Europe/Copenhagen"
    raise Unreadable(f"there is no time zone {quote(name)}; {cure}")


class _Checker:
    def __init__(self, document: TomlFile, given: settings.Settings) -> None:
        self._given = given
        self._fault = document.fault

    def market(self) -> Market:
        given = self._given
        zones, settlement = self._zones(), self._settlement()
        market = Rules(
            zones=zones,
            timezone=self._timezone(),
            currency=self._name(("currency",), given.currency.upper()),
            period_minutes=given.period_minutes,
            price_limit_cents=self._ticks(("price_limit",), given.price_limit, 2, least=1),
            intraday=self._intraday(),
            balancing=self._balancing(),
            settlement=settlement,
            borders=self._borders(zones),
            members=self._members(settlement.fees),
            recorded=self._recorded(),
            auctions=self._auctions(),
            simulated=given.simulated,
        )
        for name, value in asdict(given.limits).items():
            if value <= 0:
                self._fault(("limits", name), "it must be above zero")
        names = (*market.zones, *market.members)
        style = Style(
            market.timezone, self._encoding(), given.files.decimal, given.files.dates, names, market.currency,
            is_format_1=given.format == 1,
        )  # fmt: skip
        return Market(market, given.limits, style)

    def _timezone(self) -> str:
        try:
            return known_timezone(self._given.timezone)
        except Unreadable as error:
            self._fault(("timezone",), error.cause)
            return "UTC"

    def _encoding(self) -> str | None:
        try:
            return self._given.files.encoding and known_encoding(self._given.files.encoding)
        except Unreadable as error:
            self._fault(("files", "encoding"), error.cause)
            return None

    def _intraday(self) -> rules.IntradayRules:
        given = self._given.intraday
        if not given.products:
            self._fault(("intraday", "products"), "name at least one of 60, 30 and 15")
        return rules.IntradayRules(
            matching=given.matching,
            products=tuple(dict.fromkeys(given.products)) or (60,),
            opens_minute=self._minute_of_day(("intraday", "opens"), given.opens),
            max_block_hours=given.max_block_hours,
            max_kw=self._ticks(("intraday", "max_mw"), given.max_mw, 3, least=1),
            self_trade=given.self_trade,
            day_ahead_minute=self._minute_of_day(("intraday", "day_ahead_shows"), given.day_ahead_shows),
        )

    def _recorded(self) -> rules.RecordedRules:
        given = self._given.recorded
        if given.book and self._given.intraday.matching != "hit":
            self._fault(("recorded", "book"), 'a recorded book needs matching = "hit" in [intraday]')
        share_ppm = self._ticks(("recorded", "share"), given.share, 6)
        if share_ppm > rules.RecordedRules().share_ppm:
            self._fault(
                ("recorded", "share"), "it is at most 0.5, or the two quotes would exceed their print"
            )
        return rules.RecordedRules(
            book=given.book,
            trades=given.trades,
            spread_cents=self._ticks(("recorded", "spread"), given.spread, 2, least=1),
            share_ppm=share_ppm,
            lasts_ms=self._ticks(("recorded", "lasts_seconds"), given.lasts_seconds, 3, least=1),
        )

    def _minute_of_day(self, key: Key, given: object) -> int:
        text = given.isoformat() if isinstance(given, time) else given
        match = isinstance(text, str) and re.fullmatch(r"([01]?\d|2[0-3])[:.]([0-5]\d)(:00)?", text.strip())
        if not match:
            self._fault(key, 'write a time of day in whole minutes, like "15:00"')
            return 0
        return int(match[1]) * 60 + int(match[2])

    def _balancing(self) -> rules.BalancingRules:
        given = self._given.balancing
        return rules.BalancingRules(
            gate_minutes=given.gate_minutes,
            offer_bounds=given.offer_bounds,
            payment=given.payment,
            scarcity_cents=self._ticks(("balancing", "scarcity_price"), given.scarcity_price, 2, least=1),
            time_limit_ms=self._ticks(
                ("balancing", "time_limit_seconds"), given.time_limit_seconds, 3, least=1
            ),
            stages=given.stages,
            quantity_price=given.quantity_price,
            publish=given.publish,
        )

    def _settlement(self) -> rules.SettlementRules:
        given = self._given.settlement
        fees = self._fees(("settlement", "fees"), given.fees, rules.Fees())
        return rules.SettlementRules(given.rule, given.final_after_hours, fees, given.recover_costs)

    def _fees(self, key: Key, given: settings.Fees, otherwise: rules.Fees) -> rules.Fees:
        changes = {}
        for name, fee in asdict(given).items():
            unit, places = ("cents", 2) if name == "daily" else ("micros", 6)
            if fee is not None:
                changes[f"{name}_{unit}"] = self._ticks((*key, name), fee, places)
        return replace(otherwise, **changes)

    def _auctions(self) -> tuple[rules.AuctionRules, ...]:
        auctions: list[rules.AuctionRules] = []
        for n, given in enumerate(self._given.auctions):
            key = ("auctions", n)
            auction = rules.AuctionRules(
                name=self._name((*key, "name"), given.name),
                kind=given.kind,
                pause_minutes=given.pause_minutes,
                min_cents=self._ticks((*key, "min_price"), given.min_price, 2, least=-100 * _LARGEST),
                max_cents=self._ticks((*key, "max_price"), given.max_price, 2, least=-100 * _LARGEST),
                time_limit_ms=self._ticks((*key, "time_limit_seconds"), given.time_limit_seconds, 3, least=1),
            )
            if any(other.name.casefold() == auction.name.casefold() for other in auctions):
                self._fault((*key, "name"), "an auction above has this name; choose another")
            if auction.kind == "day-ahead" and any(other.kind == "day-ahead" for other in auctions):
                self._fault(
                    (*key, "kind"), 'only one auction sets the day-ahead prices; make this one "intraday"'
                )
            limit = self._given.price_limit
            least = -limit if given.min_price is None else given.min_price
            if least >= (limit if given.max_price is None else given.max_price):
                name = "max_price" if given.min_price is None else "min_price"
                self._fault((*key, name), "`min_price` must lie below `max_price`")
            auctions.append(self._scheduled(key, auction, given))
        return tuple(auctions)

    def _scheduled(
        self, key: Key, auction: rules.AuctionRules, given: settings.Auction
    ) -> rules.AuctionRules:
        if given.minutes_before is not None:
            gate, lead_minutes = "minutes_before", given.minutes_before
            if (given.gate, given.days_before, given.covers) != (None, None, None):
                self._fault(
                    (*key, gate), "it stands in place of `gate`, `days_before` and `covers`; remove those"
                )
            auction = replace(auction, minutes_before=given.minutes_before)
        elif given.gate is None:
            self._fault((*key, "name"), 'the auction needs a `gate`, like "12:00", or `minutes_before`')
            return auction
        else:
            auction = replace(
                auction,
                gate_minute=self._minute_of_day((*key, "gate"), given.gate),
                days_before=auction.days_before if given.days_before is None else given.days_before,
                covers_minute=0
                if given.covers is None
                else self._minute_of_day((*key, "covers"), given.covers),
            )
            if auction.covers_minute % self._given.period_minutes:
                self._fault(
                    (*key, "covers"), f"it must start a period of {self._given.period_minutes} minutes"
                )
            gate, lead_minutes = (
                "gate",
                auction.days_before * 24 * 60 + auction.covers_minute - auction.gate_minute,
            )
        if lead_minutes < (minutes := self._given.balancing.gate_minutes):
            cause = (
                f"the gate must be no later than the balancing gate, {minutes} minutes before what it covers"
            )
            self._fault((*key, gate), cause)
        return auction

    def _zones(self) -> dict[str, rules.Zone]:
        return {
            self._name(("zones", name), name): rules.Zone(zone.gate_minutes)
            for name, zone in self._given.zones.items()
        }

    def _borders(self, zones: dict[str, rules.Zone]) -> tuple[rules.Border, ...]:
        borders: dict[frozenset[str], rules.Border] = {}
        for n, given in enumerate(self._given.borders):
            ramp_kw = self._ticks(("borders", n, "ramp_mw"), given.ramp_mw, 3)
            try:
                first, second = (declared_zone(tidy(name), zones) for name in given.zones)
                pair = frozenset((first, second))
                if len(pair) == 1:
                    raise Unreadable("a border lies between two different zones")
                if pair in borders:
                    raise Unreadable("this border is declared above; an entry holds for both directions")
                borders[pair] = rules.Border((first, second), given.gate_minutes, ramp_kw)
            except Unreadable as error:
                self._fault(("borders", n, "zones"), error.cause)
        return tuple(borders.values())

    def _members(self, market_fees: rules.Fees) -> dict[str, rules.Member]:
        members = {}
        logins = dict.fromkeys(RESERVED_LOGINS, "the market itself")
        for name, given in self._given.members.items():
            key = ("members", name)
            # A name that can be a login is one, whatever the setting says.
            login = name if _LOGIN.fullmatch(name) else given.login
            if given.login is not None and not _LOGIN.fullmatch(given.login):
                self._fault((*key, "login"), "a login is up to 64 of the letters a to z, digits, _ and -")
            elif given.login not in (None, login):
                self._fault((*key, "login"), f"{quote(name)} is its own login; remove the setting")
            elif login and logins.setdefault(login.casefold(), quote(name)) != quote(name):
                self._fault(
                    key, f"the login {quote(login)} belongs to {logins[login.casefold()]}; choose another"
                )
            fees = self._fees((*key, "fees"), given.fees, market_fees)
            members[self._name(key, name)] = rules.Member(
                physical=given.physical,
                micro=given.micro,
                login=given.login,
                max_order_kw=self._ticks((*key, "max_order_mw"), given.max_order_mw, 3),
                max_position_kw=self._ticks((*key, "max_position_mw"), given.max_position_mw, 3),
                credit_cents=self._ticks((*key, "credit"), given.credit, 2),
                balance_responsible=self._party(name, given.balance_responsible),
                fees=None if fees == market_fees else fees,
                battery=self._battery((*key, "battery"), given),
            )
        parties = [each.balance_responsible for each in members.values() if each.balance_responsible]
        return members | {name: rules.Member() for name in parties if name not in members}

    def _party(self, member: str, named: str | None) -> str | None:
        """A member's balance responsible party, unless it is its own."""
        if named is None or tidy(named) == tidy(member):
            return None
        name, declared = tidy(named), {tidy(each): given for each, given in self._given.members.items()}
        key, party = ("members", member, "balance_responsible"), declared.get(name)
        if not name or name.casefold() in RESERVED_LOGINS:
            self._fault(key, "name a member")
        elif party is None:
            if guess := nearest(name, declared.keys() - {tidy(member)}, 0.8):
                cure = f"did you mean {quote(guess)}? If not, add [members.{toml_key(name[:60])}]"
                self._fault(key, f"there is no member {quote(name)}; {cure}")
        elif party.micro:
            self._fault(key, f"{quote(name)} is a micro generator, and is never settled for imbalance")
        elif tidy(party.balance_responsible or name) != name:
            self._fault(key, f"{quote(name)} has a party of its own; name the one that is settled in the end")
        return name

    def _battery(self, key: Key, member: settings.Member) -> rules.Battery | None:
        if (given := member.battery) is None:
            return None
        battery = rules.Battery(
            kw=self._ticks((*key, "mw"), given.mw, 3, least=1),
            wh=self._ticks((*key, "mwh"), given.mwh, 6, least=1),
            efficiency_ppm=self._ticks((*key, "efficiency"), given.efficiency, 6, least=1),
            start_wh=self._ticks((*key, "start_mwh"), given.start_mwh, 6),
        )
        if not member.physical:
            self._fault(key, "a pure trader has no battery; remove it, or `physical = false`")
        if battery.efficiency_ppm > 1_000_000:
            self._fault((*key, "efficiency"), "it is a share of at most 1, such as 0.9 for 90%")
        if battery.start_wh > battery.wh:
            self._fault((*key, "start_mwh"), "it is more than the battery's `mwh`")
        return battery

    def _name(self, key: Key, name: str) -> str:
        if not tidy(name):
            self._fault(key, "a name cannot be empty")
        return tidy(name)

    @overload
    def _ticks(self, key: Key, value: Decimal, places: int, least: int = 0) -> int: ...
    @overload
    def _ticks(self, key: Key, value: Decimal | None, places: int, least: int = 0) -> int | None: ...
    def _ticks(self, key: Key, value: Decimal | None, places: int, least: int = 0) -> int | None:
        if value is None:
            return None
        if not -_LARGEST < value < _LARGEST:
            self._fault(key, "it is too large")
        elif (ticks := in_ticks(value, places)) is None:
            self._fault(key, f"it may have at most {places} decimals")
        elif ticks < least:
            self._fault(key, "it must be above zero" if least else "it cannot be negative")
        else:
            return ticks
        return least
