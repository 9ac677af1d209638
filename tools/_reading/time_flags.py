"""Times that a user types."""

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._reading.faults import Unreadable
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.times import Times


def read_time(text: str, timezone: str, flag: str) -> int:
    """Any spelling that a market folder takes; with no offset, by the market's clock."""
    try:
        return Times(Style(timezone=timezone)).read(text.strip())
    except Unreadable as error:
        raise BadInput(f"{flag}: {error.cause.partition(', or set ')[0]}") from None
