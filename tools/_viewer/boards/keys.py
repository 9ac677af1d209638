"""The keys: what each does, and how it is listed."""

from typing import Final, Literal, NamedTuple

from textual.binding import Binding, BindingType

Role = Literal["guest", "member", "recording"]


class Key(NamedTuple):
    label: str
    hint: str  # for the bottom line, if it belongs there
    meaning: str
    actions: dict[str, str]  # by Textual's names for the keys
    role: Role = "guest"


_MOVES: Final = {
    "up,k": "move(-1)", "down,j": "move(1)", "pageup": "leaf(-1)", "pagedown": "leaf(1)",
    "home": "move(-1000000)", "end": "move(1000000)",
}  # fmt: skip
KEYS: Final = (
    Key(
        "b s",
        "buy, sell",
        "buy or sell the chosen contract",
        {"b": "place('buy')", "s": "place('sell')"},
        "member",
    ),
    Key("h", "hit", "hit the order chosen in Depth (enter does too)", {"h,enter": "hit"}, "member"),
    Key(
        "c", "cancel", "cancel the own order chosen in Account or Depth", {"c": "change('cancel')"}, "member"
    ),
    Key("m", "", "modify that order", {"m": "change('modify')"}, "member"),
    Key("C", "", "cancel all own orders", {"C": "cancel_all"}, "member"),
    Key("space", "pause", "pause, or play on", {"space": "pause"}, "recording"),
    Key(", .", "step", "step back, or on", {"comma": "step(-1)", "full_stop": "step(1)"}, "recording"),
    Key(
        "- +", "speed", "slower, faster", {"minus": "speed(-1)", "plus,equals_sign": "speed(1)"}, "recording"
    ),
    Key("g", "go to", "go to a time", {"g": "go_to"}, "recording"),
    Key(
        "[ ]",
        "",
        "an hour back, or on",
        {"left_square_bracket": "skip(-1)", "right_square_bracket": "skip(1)"},
        "recording",
    ),
    Key("←→", "zone", "the zone before, or after", {"left": "zone(-1)", "right": "zone(1)"}),
    Key("↑↓", "choose", "move in a panel; also j k, page keys, home, end", _MOVES),
    Key(
        "tab",
        "panel",
        "the next panel (shift+tab: the one before)",
        {"tab": "panel(1)", "shift+tab": "panel(-1)"},
    ),
    Key("f", "follow", "follow the action again", {"f": "follow"}),
    Key("p", "products", "list active contracts, all, or one product", {"p": "filter"}),
    Key(
        "1 to 6",
        "",
        "Trades, Day, Balancing, Borders, Account, Auctions",
        {str(n + 1): f"page({n})" for n in range(6)},
    ),
    Key("z", "zoom", "give that page the whole screen, or go back", {"z": "zoom"}),
    Key("esc", "", "back to the contracts", {"escape": "home"}),
    Key("?", "", "this list", {"question_mark": "keys"}),
    Key("q", "", "quit; own orders stay in the market", {}),
)


def listed(role: Role) -> list[Key]:
    return [key for key in KEYS if key.role in ("guest", role)]


def bindings(role: Role) -> list[BindingType]:
    """Only the role's own: a board inherits the guest's. With priority, they act in the order typed."""
    return [
        Binding(*binding, priority=True)
        for key in KEYS
        if key.role == role
        for binding in key.actions.items()
    ]
