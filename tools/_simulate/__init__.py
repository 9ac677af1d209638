"""`lastgate simulate`: market days that are made up from a seed."""
