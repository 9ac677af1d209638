"""Auctions inside the engine: bids until the gate, and what a result changes."""
