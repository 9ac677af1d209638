"""Balancing. `desk` keeps the periods inside the engine; `solve` clears one round beside it."""
