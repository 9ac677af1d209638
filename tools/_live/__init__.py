"""The commands that run against a live market: `serve`, `settle` and `bot`."""
