"""The server: sequencing, storage, the broker, and the live loop that joins them."""
