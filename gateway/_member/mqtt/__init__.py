"""A member's session, and the operator's feed, over MQTT."""

from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._member.mqtt.follower import follow_feed

__all__ = ["Connection", "follow_feed"]
