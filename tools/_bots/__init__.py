"""Running bot files: live, and in a backtest."""
