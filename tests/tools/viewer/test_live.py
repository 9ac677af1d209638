import signal

import pytest
from msgspec.structs import replace

from lastgate.exchange._vocabulary.commands import Halt, Resume
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.tools._viewer import live_viewer
from support import START, Served, until


@pytest.fixture(scope="module")
def served(day):
    with Served(day, day.with_name("state"), "--start", START) as served:
        yield served


async def test_a_member_places_modifies_hits_and_cancels(served, viewing):
    async with viewing(served.credentials("x")) as user:
        account = user.app.source.market.account
        await user.sees("Lastgate [bold]x [A] [red]B", "LIVE", "ask 52.00 30.0", "None. b buys")

        user.type("b", ["49.5"], "enter", ["12"], "enter", "enter")
        await user.sees("BUY 12 MW at 49.50 EUR/MWh", "PH-20240130-18", "you pay 594.00 EUR")
        await user.sees("hit-to-accept", "Hit-to-accept: it rests until")
        user.type("n", "b", ["60"], "enter", "enter")
        await user.sees("rest ACROSS")
        user.type("n", "s")
        await user.sees("enter goes on")
        user.type("escape")
        assert not user.app.source.connection.session.outgoing and not account.orders

        user.type("b", ["49.5"], "enter", ["12"], "enter", "y")
        await user.sees("Accepted: BUY 12 MW", "bid* 49.50 12.0", "Tue 17:00-18:00 buy 49.50 12.0")

        user.type("m", "m", ["49"], "enter", "enter", "y")
        await user.sees("bid* 49.00 12.0")

        user.type("h", "up", "h", ["4"], "enter")
        await user.sees("Hit: BUY 4 MW at 55.50")
        user.type("y")
        await user.sees("Bought 4 MW at 55.50", "ask 55.50 6.0", "result 0.00 cash -222.00", "-4.0")

        user.type("down", "h", ["1"], "enter", "y")
        await user.sees("Bought 1 MW at 52.00", "result -14.00 cash -274.00")  # 5 MW, now worth 52

        user.type("down", "c")
        await user.sees("Cancel: buy 12 MW at 49.00")
        user.type("y")
        await user.sees("Accepted: Cancel", "None. b buys")
        assert not account.orders

        user.type("down", "h", "enter", "y")
        await user.sees("Sold 20 MW at 48.00", "no bids")
        user.type("h")  # the order is gone, and its neighbour is not hit in its place
        await user.sees("Choose an order")


async def test_what_cannot_be_an_order_is_explained_in_the_dialog(served, viewing):
    async with viewing(served.credentials("x")) as user:
        user.type("s", ["1,000"], "enter", "enter")
        await user.sees("A price is written like 45.10")
        user.type("up", ["-2,5"], "enter", ["0.05"], "enter")
        await user.sees("MW go in steps of 0.1")
        user.type(["2"], "enter")
        await user.sees("SELL 2 MW at -2.50", "you pay 5.00 EUR")


async def test_a_halt_and_its_refusals_show_as_plain_text(served, viewing):
    async with Connection(served.address("operator")) as operator, viewing(served.credentials("x")) as user:
        await operator.send(Halt("halt", "[red]B"))
        user.type("right")
        await user.sees("HALTED: the operator has stopped trading in [red]B.")
        user.type("b", ["1"], "enter", "enter", "y")
        await user.sees("HALTED", "REFUSED (halted)")
        assert "[red]B" in user.words().partition("REFUSED")[2]
        await operator.send(Resume("resume", "[red]B"))
        await until(lambda: "HALTED" not in user.words())

        await operator.send(Halt("halt border", "A", "[red]B"))
        user.type("4")
        await user.sees("[red]B ↔ A halted halted")
        await operator.send(Resume("resume border", "A", "[red]B"))
        await user.sees("[red]B ↔ A 40.0", "90.0")


async def test_a_fault_of_the_server_is_said(served, viewing):
    async with viewing(served.credentials("guest")) as user:
        mirror = user.app.source.market.mirror
        mirror.status = replace(mirror.status, fault="the [bold]disk is full")
        assert "FAULT: the [bold]disk is full" in user.words()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="it pauses the server with a signal")
async def test_a_stale_feed_is_said_and_takes_no_order(served, viewing):
    async with viewing(served.credentials("x")) as user:
        served.process.send_signal(signal.SIGSTOP)
        try:
            await user.sees("STALE FEED: The market is silent")
            user.type("b", ["1"], "enter", "enter", "y")
            await user.sees("STALE FEED", "Nothing was sent")
        finally:
            served.process.send_signal(signal.SIGCONT)
        await user.sees("LIVE")
        assert not user.app.source.market.account.orders


async def test_a_guest_only_watches(served, viewing):
    async with viewing(served.credentials("guest")) as user:
        user.type("b", "5")
        await user.sees("Only a member has an account")
        assert user.app.screen is user.app.board


async def test_a_wrong_password_ends_the_viewer_with_the_cause(served):
    error = await live_viewer(replace(served.address("x"), password="wrong")).run_async(headless=True)
    assert isinstance(error, BadInput) and "refuses the login 'x'" in str(error)
