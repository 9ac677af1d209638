"""A declared battery is its member's meter.

In each quarter-hour it delivers what the member agreed to, as far as its power and charge allow. The loss is
taken as it charges. It stands in the zone of its first delivery.
"""

from collections.abc import Iterator, Mapping

from msgspec import Struct

from lastgate.clearing._events import Metered
from lastgate.clearing._settlement.account import Account
from lastgate.clearing._settlement.energy import MICRO, to_wh
from lastgate.clearing._settlement.period import Period
from lastgate.exchange._vocabulary.rules import Battery, Member
from lastgate.exchange._vocabulary.units import QUARTER_MS, divide


class Charge(Struct, frozen=True, gc=False):
    zone: str
    wh: int


Charges = Mapping[str, Charge]  # by member, for the batteries that have run


def meter_batteries(period: Period, members: Mapping[str, Member], before: Charges) -> Charges:
    """Run each battery through a period that has just been delivered, in place of its member's readings."""
    after = dict(before)
    batteries = {name: member.battery for name, member in members.items() if member.battery}
    for zone, member in sorted(key for key in period.accounts if key[1] in batteries):
        account, battery = period.accounts[zone, member], batteries[member]
        wanted = account.agreed_by_quarter()
        charge = after.get(member, Charge(zone, battery.start_wh))
        if charge.zone == zone:
            _meter(period, account, list(_run(battery, min(charge.wh, battery.wh), wanted)))
            if any(wanted):
                after[member] = Charge(zone, account.battery[-1][1])
    return after


def _run(battery: Battery, stored_wh: int, wanted: list[int]) -> Iterator[tuple[int, int]]:
    most_wh = to_wh(battery.kw * QUARTER_MS)
    for wanted_wh in wanted:
        if wanted_wh >= 0:
            put_out_wh = min(wanted_wh, most_wh, stored_wh)
            stored_wh -= put_out_wh
        else:
            room_wh = divide((battery.wh - stored_wh) * MICRO, battery.efficiency_ppm)
            put_out_wh = -min(-wanted_wh, most_wh, room_wh)
            stored_wh = min(battery.wh, stored_wh - divide(put_out_wh * battery.efficiency_ppm, MICRO))
        yield put_out_wh, stored_wh


def _meter(period: Period, account: Account, quarters: list[tuple[int, int]]) -> None:
    net_wh = sum(wh for wh, _ in quarters)
    where = account.zone, account.start_ms, account.end_ms, account.member
    account.read.clear()
    period.apply(Metered(account.end_ms, *where, "", max(net_wh, 0), max(-net_wh, 0)))
    account.battery = quarters
