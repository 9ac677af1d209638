"""Brokers: their configuration, and the embedded one."""

from lastgate.gateway._server.broker.access import Listener
from lastgate.gateway._server.broker.embedded import claim_port
from lastgate.gateway._server.broker.external import places, write_configuration

__all__ = ["Listener", "claim_port", "places", "write_configuration"]
