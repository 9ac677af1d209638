"""The protocol: topics, messages, and a connection that mends itself."""
