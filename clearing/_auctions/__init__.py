"""Day-ahead and intraday auctions: a desk inside the engine, and a solver beside it."""
