"""Test equipment: the naive twin of the matcher, random commands, and a market to call by hand."""
