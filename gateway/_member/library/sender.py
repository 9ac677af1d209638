"""Taking a command to the market, and bringing back its answer with the trades that it made."""

import asyncio
from contextvars import ContextVar
from dataclasses import dataclass, field

from msgspec.structs import replace

from lastgate.exchange._vocabulary.commands import Command, Order
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Fill, OrderChanged, Rejected
from lastgate.gateway._member.library.naming import accepted_order
from lastgate.gateway._member.library.transport import Transport
from lastgate.gateway._member.library.values import Refused
from lastgate.gateway._member.session.outgoing import Answer


@dataclass(slots=True)
class Receipt:
    """What one command did. `order` is the one that it acted on, if any."""

    answer: asyncio.Future[Answer]
    name: str = ""  # of the order or hit, once the answer has been heard
    order: OrderChanged | None = None
    fills: list[Fill] = field(default_factory=list)


class Sender:
    def __init__(self, transport: Transport) -> None:
        self.deadline_ms: ContextVar[int | None] = ContextVar("deadline_ms", default=None)
        self.new_id = transport.session.new_id
        self._transport = transport
        self._session = transport.session
        self._awaited: dict[str, Receipt] = {}
        self._latest: Receipt | None = None  # a command's events follow its answer
        self._is_closed = False
        transport.session.listeners.append(self._hear)

    async def send(self, command: Command) -> Receipt:
        command.deadline_ms = self.deadline_ms.get()
        self._check_line()
        try:
            receipt = self._awaited[command.id] = Receipt(self._transport.send(command))
        except Refusal as refusal:
            raise Refused(refusal.reason, refusal.message) from None
        try:
            answer = await receipt.answer
        finally:
            if self._awaited.get(command.id) is receipt:
                del self._awaited[command.id]
        if isinstance(answer, Rejected):
            raise Refused(answer.reason, answer.message)
        if not receipt.name:
            self._recall(receipt, command, answer)
        return receipt

    def close(self) -> None:
        self._is_closed = True
        for receipt in self._awaited.values():
            if not receipt.answer.done():
                receipt.answer.set_exception(ConnectionError("the connection closed before the answer came"))

    def _check_line(self) -> None:
        if self._is_closed:
            raise ConnectionError("the connection is closed")
        if self._session.is_guest:
            raise Refused("not_allowed", "the guest only reads: connect with a member's credentials")

    def _hear(self, event: object) -> None:
        receipt = self._latest
        if type(event) is Accepted:
            receipt = self._latest = self._awaited.get(event.id)
            if receipt is not None:
                receipt.name, receipt.order = event.order or event.id, accepted_order(event)
        elif type(event) is Rejected:
            self._latest = None
        elif receipt is not None and type(event) is Fill and event.order == receipt.name:
            receipt.fills.append(event)
            if receipt.order is not None:
                state = receipt.order.state if event.left_kw else "filled"
                receipt.order = replace(receipt.order, kw=event.left_kw, state=state)
        elif receipt is not None and type(event) is OrderChanged and event.order == receipt.name:
            receipt.order = event

    def _recall(self, receipt: Receipt, command: Command, answer: Accepted) -> None:
        """An order sent again gets its first answer again. The account knows what has become of it."""
        if (first := accepted_order(answer)) is not None:
            account = self._session.account
            receipt.fills = [fill for fill in account.fills if fill.order == first.order]
            left_kw = receipt.fills[-1].left_kw if receipt.fills else first.kw
            dropped = "killed" if isinstance(command, Order) and command.restriction else "cancelled"
            gone = replace(first, kw=left_kw, state=dropped if left_kw else "filled")
            receipt.order = account.orders.get(first.order, gone)
