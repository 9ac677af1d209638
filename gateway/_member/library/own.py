"""Which public order numbers are the member's own.

Its own events come ahead of the books. So a number is remembered after its order has gone, or for a moment
the book would show that order as somebody else's.
"""

from typing import Final

from lastgate.exchange._views import Shown
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.gateway._member.session.session import Session

_RECENT: Final = 10_000


class OwnNumbers:
    def __init__(self, session: Session) -> None:
        self._account = session.account
        self._ids = {order.number: name for name, order in self._account.orders.items()}
        self._tidy_at = len(self._ids) + 2 * _RECENT
        session.listeners.append(self._hear)

    def among(self, orders: dict[int, Shown]) -> set[int]:
        return self._ids.keys() & orders.keys()

    def is_open(self, number: int) -> bool:
        order = self._account.orders.get(self._ids[number])
        return order is not None and order.number == number and order.state == "open"

    def _hear(self, event: object) -> None:
        if type(event) is Accepted and event.number is not None and event.order is not None:
            self._ids[event.number] = event.order
            if len(self._ids) > self._tidy_at:
                live = {order.number: name for name, order in self._account.orders.items()}
                self._ids = live | dict(list(self._ids.items())[-_RECENT:])
                self._tidy_at = len(self._ids) + _RECENT
