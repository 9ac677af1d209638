"""Every member's account."""

from lastgate.exchange._books.book import Account
from lastgate.exchange._vocabulary.rules import Member


class Accounts:
    """Any name is a member here; who may log in is the gateway's business."""

    def __init__(self, settings: dict[str, Member]) -> None:
        self.settings = dict(settings)
        self.known: dict[str, Account] = {}

    def __getitem__(self, member: str) -> Account:
        if member not in self.known:
            self.known[member] = Account(member, self.settings.get(member, Member()))
        return self.known[member]
