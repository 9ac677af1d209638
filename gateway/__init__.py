"""What touches the world: sequencer, journal, broker, server and the client library."""
