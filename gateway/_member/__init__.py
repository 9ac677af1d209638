"""The member's side: the bot library, and the session beneath it."""
