"""The state folder: journal, snapshots and logins."""

from lastgate.gateway._server.store.files import JOURNAL, is_cluster, is_served, is_state
from lastgate.gateway._server.store.journal import FEED, Journal
from lastgate.gateway._server.store.logins import edit_logins, read_logins
from lastgate.gateway._server.store.membership import add_member, members, remove_member, reset_password
from lastgate.gateway._server.store.recovery import verify

__all__ = [
    "FEED",
    "JOURNAL",
    "Journal",
    "add_member",
    "edit_logins",
    "is_cluster",
    "is_served",
    "is_state",
    "members",
    "read_logins",
    "remove_member",
    "reset_password",
    "verify",
]
