"""Bot files, for live runs and backtests alike."""
