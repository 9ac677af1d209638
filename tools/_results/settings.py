"""settings.json: the rules under which a results folder was settled, so that it explains itself."""

from collections.abc import Mapping
from typing import Final

import msgspec

from lastgate.exchange._vocabulary.rules import Member, Rules, SettlementRule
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

    @classmethod
    def of(cls, rules: Rules, members: Mapping[str, Member], partial: str | None) -> "Settings":
        fees = rules.settlement.fees
        return cls(
            rules.settlement.rule,
            rules.currency,
            rules.timezone,
            rules.period_minutes,
            {
                "trading_fee": decimal(fees.traded_micros, 6),
                "metering_fee": decimal(fees.metered_micros, 6),
                "imbalance_fee": decimal(fees.imbalance_micros, 6),
            },
            sorted(name for name, member in members.items() if not member.physical),
            sorted(name for name, member in members.items() if member.micro),
            partial,
        )

    def encode(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"
