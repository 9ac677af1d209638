"""The live market: clock, commit loop and connections."""

from lastgate.gateway._server.live.server import Server, tune_process
from lastgate.gateway._server.live.settings import Settings, address_of, check_exposure, enrol

__all__ = ["Server", "Settings", "address_of", "check_exposure", "enrol", "tune_process"]
