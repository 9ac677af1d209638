"""Market folders: market.toml and its tables, read as people save them."""

from lastgate.tools._folder.loader import Folder, load, load_rules

__all__ = ["Folder", "load", "load_rules"]
