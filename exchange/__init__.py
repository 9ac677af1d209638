"""Before the gate: contracts, books, matching, capacity and positions. All of it is private."""
