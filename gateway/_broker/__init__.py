"""Brokers: their configuration, and the embedded one."""
