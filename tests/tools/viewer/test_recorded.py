import pytest

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._viewer.boards import keys
from lastgate.tools._viewer.opening import open_viewer
from support import lastgate, market_folder


async def test_a_small_terminal_reaches_every_subject(day, viewing):
    async with viewing(day) as user:
        user.type("space", "g", ["8:00"], "enter")
        await user.sees("Tue 30 Jan 08:00:00", "PAUSED", "▶Tue 17:00-18:00 48.00 52.00 52.00 8h 00m")
        await user.sees("ask 55.50 10.0 ██", "spread 4.00", "07:20:00 17:00-18:00 52.00 10.0", "last 52.00")
        user.type("4")
        await user.sees("A ↔ [red]B 90.0", "40.0")  # 10 MW went that way, and freed as much back
        user.type("g", ["15:50"], "enter")
        await user.sees("crossed by 1.00", "10m 00s")
        user.type("3", "g", ["+30m"], "enter")
        await user.sees(
            "Tue 17:00-18:00 · A + [red]B", "need 25.0 MW short", "price 70.00", "▶up 70.00 20.0 30.0"
        )
        user.type("2")
        await user.sees("Day · A", "◆ balancing")
        assert [line.split()[1] for line in user.screen().splitlines() if "◆" in line][1:] == ["70"]


async def test_it_steps_skips_and_changes_speed(day, viewing):
    async with viewing(day) as user:
        user.type("space", "g", ["7:05"], "enter")
        await user.sees("07:05:00", "no bids")
        user.type("full_stop")
        await user.sees("07:10:00", "bid 48.00", "No trades yet")
        user.type("full_stop")
        await user.sees("07:20:00", "ask 52.00 30.0")
        user.type("comma")
        await user.sees("07:10:00", "ask 52.00 40.0", "No trades yet")
        user.type("right_square_bracket", "right_square_bracket", "left_square_bracket", "plus")
        await user.sees("08:10:00", "PAUSED ×300")
        user.type("g", ["2025-01-01 10:00"], "enter")
        await user.sees("outside the recording")
        user.type(["20:59"], "enter")
        await user.sees("20:59:00")
        user.type("space")
        await user.sees("21:00:00", "END")


async def test_it_follows_the_action_until_the_user_chooses(day, viewing):
    async with viewing(day) as user:
        user.type("space", "g", ["11:00"], "enter")
        await user.sees("11:00:00", "following the action", "Depth · PH-20240130-18")
        user.type("down")
        await user.sees("Depth · PH-20240130-21", "bid -3.00")
        assert "following" not in user.words()
        user.type("f")
        await user.sees("Depth · PH-20240130-18")
        user.type("g", ["16:00"], "enter")
        await user.sees("following the action", "Depth · PH-20240130-21")


async def test_any_size_draws_and_a_large_one_shows_all_at_once(day, viewing):
    async with viewing(day, (150, 44)) as user:
        user.type("space", "g", ["16:30"], "enter")
        await user.sees("Contracts", "Depth", "Trades · A", "Price ·", "Day · A", "need 25.0", "Borders ·")
        for size in (120, 30), (40, 10), (9, 4), (80, 24):
            await user.pilot.resize_terminal(*size)
            user.type("2", "tab", "z", "3", "tab", "end", "4", "z", "1", "escape", "question_mark")
            await user.pilot.pause()
            user.type("escape")
        user.type("question_mark")
        await user.sees(*(key.meaning for key in keys.listed("recording")))


def test_the_command_says_what_to_give(tmp_path):
    done = lastgate("view", cwd=tmp_path)
    assert done.returncode == 2
    assert "no state/credentials/guest" in done.stderr and "lastgate view FOLDER" in done.stderr


def test_with_no_argument_it_is_the_guest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "state/credentials").mkdir(parents=True)
    (tmp_path / "state/credentials/guest").write_text("mqtt://guest:word@127.0.0.1:1\n")
    assert open_viewer(None).source.address.login == "guest"


def test_a_source_that_cannot_be_played_is_bad_input(tmp_path):
    with pytest.raises(BadInput, match="no such file or folder"):
        open_viewer(str(tmp_path / "missing"))
    with pytest.raises(BadInput, match="has no rows to play"):
        open_viewer(str(market_folder(tmp_path / "empty")))
