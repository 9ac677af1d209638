"""The one reader of input files: bytes, then text, then a grid of cells, then values."""
