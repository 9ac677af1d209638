"""One login's side of the protocol, with no I/O."""

from lastgate.gateway._member.session.holdings import Account
from lastgate.gateway._member.session.mirror import Mirror
from lastgate.gateway._member.session.outgoing import Answer
from lastgate.gateway._member.session.session import Session

__all__ = ["Account", "Answer", "Mirror", "Session"]
