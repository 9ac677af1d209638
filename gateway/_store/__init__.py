"""The state folder: journal, snapshots and logins."""
