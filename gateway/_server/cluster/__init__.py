"""A market on three nodes: one leads, and the others follow it through a replicated log."""

from lastgate.gateway._server.cluster.founding import found
from lastgate.gateway._server.cluster.membership import changing_logins
from lastgate.gateway._server.cluster.node import Node

__all__ = ["Node", "changing_logins", "found"]
