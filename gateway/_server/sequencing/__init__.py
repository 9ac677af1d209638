"""The engine as members meet it, still with no I/O: intake, sequencer and public feeds."""

from lastgate.gateway._server.sequencing.capacity import BORDER_EVENTS
from lastgate.gateway._server.sequencing.member_snapshot import account_state
from lastgate.gateway._server.sequencing.record import Entry, Record
from lastgate.gateway._server.sequencing.script import Script
from lastgate.gateway._server.sequencing.sequencer import Batch, Sequencer

__all__ = ["BORDER_EVENTS", "Batch", "Entry", "Record", "Script", "Sequencer", "account_state"]
