"""Backtests: bots in a market folder, on market time."""
