"""Recorded trading: order histories and lists of trades, as rows of orders.csv."""
