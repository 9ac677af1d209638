"""Settlement: from the operator's feed alone to every member's money.

`consumer` files the feed by period and contract, and `settle` turns one period's events into its amounts.
"""
