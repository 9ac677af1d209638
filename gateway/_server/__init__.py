"""The live market: clock, commit loop and connections."""
