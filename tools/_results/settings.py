"""settings.json: the rules under which a results folder was settled, so that it explains itself."""

from typing import Final

import msgspec

from lastgate.clearing._settlement import Settlement
from lastgate.exchange._vocabulary.rules import Fees, SettlementRule
from lastgate.exchange._vocabulary.units import decimal

SETTINGS_FILE: Final = "settings.json"


class Settings(msgspec.Struct):
    rule: SettlementRule
    currency: str
    timezone: str
    period_minutes: int
    fees_per_mwh: dict[str, str]  # by ledger item, as exact decimals
    pure_traders: list[str]
    micro_generators: list[str]
    partial: str | None = None  # why the run ended early
    # By member: from when, in milliseconds, other rates hold for it.
    own_fees_per_mwh: dict[str, list[tuple[int, dict[str, str]]]] = {}
    simulated: bool = False

    @classmethod
    def of(cls, settlement: Settlement, partial: str | None) -> "Settings":
        rules, members = settlement.rules, settlement.members
        own: dict[str, list[tuple[int, dict[str, str]]]] = {}
        declared = ((0, name, member) for name, member in rules.members.items())
        for time_ms, name, member in (
            *declared,
            *((e.time_ms, e.member, e.settings) for e in settlement.admissions),
        ):
            if member.fees or name in own:
                own.setdefault(name, []).append((time_ms, _rates(member.fees or rules.settlement.fees)))
        return cls(
            rules.settlement.rule,
            rules.currency,
            rules.timezone,
            rules.period_minutes,
            _rates(rules.settlement.fees),
            sorted(name for name, member in members.items() if not member.physical),
            sorted(name for name, member in members.items() if member.micro),
            partial,
            own,
            rules.simulated,
        )

    def rates(self, member: str, end_ms: int) -> dict[str, str]:
        """The member's fees per MWh in the period that ends then."""
        own = [rates for time_ms, rates in self.own_fees_per_mwh.get(member, ()) if time_ms < end_ms]
        return own[-1] if own else self.fees_per_mwh

    def encode(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"


def _rates(fees: Fees) -> dict[str, str]:
    return {
        "trading_fee": decimal(fees.traded_micros, 6),
        "metering_fee": decimal(fees.metered_micros, 6),
        "imbalance_fee": decimal(fees.imbalance_micros, 6),
    }
