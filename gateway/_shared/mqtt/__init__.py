"""An MQTT connection that mends itself."""
