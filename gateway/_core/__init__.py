"""The engine as members meet it, still with no I/O: intake, sequencer and public feeds."""
