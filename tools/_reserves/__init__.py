"""The reserve auction as people use it: a TOML file in; tables, a chart and a market folder out."""
