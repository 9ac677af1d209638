"""The two ways to say no."""


class Refusal(Exception):
    """The market refuses a command. Whoever raises it has changed nothing."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message


class BadInput(Exception):
    """A file, flag or setting cannot be used. The text names the place, the cause and the cure."""
