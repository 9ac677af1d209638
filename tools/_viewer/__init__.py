"""The terminal viewer, of a live market or a recorded day."""

from lastgate.gateway._shared.wire import Address
from lastgate.tools._viewer.app import Viewer
from lastgate.tools._viewer.sources.live import Live

__all__ = ["Viewer", "live_viewer"]


def live_viewer(address: Address, title: str = "") -> Viewer:
    """It connects once it runs. If it cannot, it ends, and its result is the error."""
    return Viewer(Live(address), title)
