"""What the server and its members share: the protocol, the MQTT link and logging."""
