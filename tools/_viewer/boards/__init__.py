"""The screen for a guest, a member and a recording: its layout, keys and dialogs."""
