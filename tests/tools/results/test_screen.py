from rich.console import Console

from feeds import DELIVERED, Written, metered, opened, priced, right, scheduled, traded
from lastgate.exchange._vocabulary.rules import Fees
from lastgate.tools._results.screen import statement_table


def shown(out, feed):
    Written(out, feed)
    console = Console(width=80, color_system=None)
    with console.capture() as capture:
        console.print(statement_table(out))
    return capture.get()


def test_names_stay_plain_text(tmp_path):
    text = shown(tmp_path, [opened(), traded("[bold]x", "=1+1", 5, 1), traded(":zap:", "\x1b[2J", 5, 1)])
    assert [line.split()[0] for line in text.splitlines()[3:]] == [
        "\\x1b[2J",
        ":zap:",
        "=1+1",
        "[bold]x",
        "operator",
    ]


def test_a_narrow_terminal_cuts_no_amount(tmp_path):
    text = shown(tmp_path, [
        opened(settlement={"fees": Fees(1_000_000)}), priced(9999),
        scheduled("a long name for a member", 99_999),
        traded("a long name for a member", "b", 9999, 999), right("b", "up", 999, 1, 999, 9999), DELIVERED,
        metered("a long name for a member", 0),
    ])  # fmt: skip
    assert "…" not in text
    assert all(amount in text for amount in ("999,890,001.00", "-989,901,000.00", "9,989,001.00", "1,998.00"))


def test_the_smallest_of_many_members_share_a_row(tmp_path):
    text = shown(tmp_path, [opened(), priced(1), *(scheduled(f"m{mw}", mw) for mw in range(1, 34))])
    assert text.splitlines()[-2].split() == ["(3", "more)", "6.00", "0.00", "0.00", "0.00", "6.00"]
