"""The market as a bot holds it: what it can look up, wait for and trade, and here its physical commands."""

from typing import Literal

from lastgate.clearing import _commands as commands
from lastgate.gateway._member.library.bidding import Bidding
from lastgate.gateway._member.library.operator import Operator
from lastgate.gateway._member.library.units import to_cents, to_kw, to_wh, where
from lastgate.gateway._member.library.values import Delivery, Direction, Number, Side
from lastgate.gateway._member.library.waiting import Waiting


class Market(Bidding, Waiting):
    """One member's hold on a market, live or in a backtest. `connect` makes one, and so do the commands.

    Quantities are MW, prices are currency per MWh, and times are datetimes with a time zone.
    """

    def __repr__(self) -> str:
        return f"<Market as {self.member} at {self.now:%Y-%m-%d %H:%M:%S} UTC>"

    @property
    def operator(self) -> Operator:
        """The commands that only the member `operator` may send."""
        return Operator(self._sender)

    async def offer(
        self,
        delivery: Delivery,
        direction: Direction,
        *,
        mw: Number,
        price: Number | None = None,
        name: str | None = None,
        min_mw: Number = 0,
        exclusive: str = "",
        multipart: str = "",
        unit: str = "",
        stage: Literal["bid", "quantity", "out-of-market"] = "bid",
    ) -> str:
        """Offer regulation, and return the offer's name. That name again replaces it; `mw` 0 withdraws it."""
        command_id = self._sender.new_id()
        command = commands.Offer(
            command_id, **where(delivery), offer=command_id if name is None else name, direction=direction,
            price_cents=None if price is None else to_cents(price), kw=to_kw(mw),
            min_kw=to_kw(min_mw, "min_mw"), exclusive=exclusive, multipart=multipart, unit=unit, stage=stage,
        )  # fmt: skip
        await self._sender.send(command)
        return command.offer

    async def unit_limits(
        self,
        delivery: Delivery,
        *,
        min_mw: Number | None = None,
        max_mw: Number | None = None,
        unit: str = "",
    ) -> None:
        """The least and most that a unit can put out in total: its schedule plus its activations."""
        command = commands.Unit(
            self._sender.new_id(), **where(delivery), unit=unit,
            min_kw=None if min_mw is None else to_kw(min_mw, "min_mw"),
            max_kw=None if max_mw is None else to_kw(max_mw, "max_mw"),
        )  # fmt: skip
        await self._sender.send(command)

    async def forecast(
        self, delivery: Delivery, *, production_mw: Number = 0, consumption_mw: Number = 0, unit: str = ""
    ) -> None:
        """What a unit expects before any activation. The latest counts, until the balancing gate."""
        command = commands.Forecast(
            self._sender.new_id(), **where(delivery), unit=unit,
            production_kw=to_kw(production_mw, "production_mw"),
            consumption_kw=to_kw(consumption_mw, "consumption_mw"),
        )  # fmt: skip
        await self._sender.send(command)

    async def meter(
        self, delivery: Delivery, *, produced_mwh: Number = 0, consumed_mwh: Number = 0, unit: str = ""
    ) -> None:
        """A reading. A later one for the same unit and time corrects it."""
        command = commands.Meter(
            self._sender.new_id(), **where(delivery), unit=unit,
            produced_wh=to_wh(produced_mwh, "produced_mwh"), consumed_wh=to_wh(consumed_mwh, "consumed_mwh"),
        )  # fmt: skip
        await self._sender.send(command)

    async def pass_right(
        self, delivery: Delivery, name: str, *, to_member: str, amount: Number, mw: Number | None = None
    ) -> None:
        """Agree to pass on an own right, or `mw` of it, for `amount` a period. It passes once both agree.

        What is passed to `operator` is given back, and frees as much reserve.
        """
        command = commands.PassRight(
            self._sender.new_id(), **where(delivery), right=name, member=to_member,
            amount_cents=to_cents(amount, "amount"), kw=None if mw is None else to_kw(mw),
        )  # fmt: skip
        await self._sender.send(command)

    async def take_right(
        self, delivery: Delivery, name: str, *, from_member: str, amount: Number, mw: Number | None = None
    ) -> None:
        """Agree to take another member's right, or `mw` of it, for `amount` a period."""
        command = commands.TakeRight(
            self._sender.new_id(), **where(delivery), right=name, member=from_member,
            amount_cents=to_cents(amount, "amount"), kw=None if mw is None else to_kw(mw),
        )  # fmt: skip
        await self._sender.send(command)

    async def bilateral(
        self,
        delivery: Delivery,
        side: Side,
        *,
        counterparty: str,
        mw: Number,
        price: Number,
        financial: bool = False,
        withdraw: bool = False,
    ) -> None:
        """Propose a contract outside the book, or withdraw the proposal. It counts once both sides agree."""
        if side not in ("buy", "sell"):
            raise ValueError(f"a side is 'buy' or 'sell', not {side!r}")
        buyer, seller = (self.member, counterparty) if side == "buy" else (counterparty, self.member)
        command = commands.Bilateral(
            self._sender.new_id(), **where(delivery), buyer=buyer, seller=seller, kw=to_kw(mw),
            price_cents=to_cents(price), financial=financial, withdraw=withdraw,
        )  # fmt: skip
        await self._sender.send(command)


def close(market: Market) -> None:
    """End its streams, and fail whatever still waits on it."""
    market._sender.close()
    market._notifications.close()
