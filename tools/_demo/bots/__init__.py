"""The demo's bots. Each is a bot file that uses only the public library, and examples/ links to it."""
