"""Balancing inside the engine: periods, offers and the gate. It poses problems, and takes their answers."""
