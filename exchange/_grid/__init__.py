"""Borders, their capacity, and the foreign orders that it brings within a zone's reach."""
