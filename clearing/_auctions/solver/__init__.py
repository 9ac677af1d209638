"""Auctions beside the engine: one problem in, its answer out. It holds no state."""
