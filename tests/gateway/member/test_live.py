import asyncio
import re
import shutil
import signal
import subprocess
import sys
from datetime import timedelta

import pytest

from lastgate.gateway import Fill, Refused, connect
from support import HOUR, LASTGATE, ROOT, START, Served, free_port, lastgate, market_folder, until

JAVASCRIPT = ROOT / "examples/javascript"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path = tmp_path_factory.mktemp("live")
    with Served(market_folder(path / "market"), path / "state", "--start", START, "--speed", 10) as served:
        yield served


async def test_two_members_trade(served):
    async with connect(served.credentials("alice")) as alice:
        hour, fills = alice.contract("A", HOUR), alice.events(Fill)
        orders = await asyncio.gather(*(alice.sell(hour, mw=1, price=40 + n) for n in range(300)))
        assert [order.number for order in orders] == sorted(order.number for order in orders)
        async with connect(served.address("bob").url(), zones=["A"]) as bob:
            await bob.wait_for(lambda: len(bob.book(hour).asks) == 300)
            assert (await bob.hit(bob.book(hour).best_ask)).price == (await anext(fills)).price == 40
            with pytest.raises(ValueError, match="does not follow"):
                bob.book(bob.contract("B", HOUR))
        began = alice.now
        await alice.sleep(1)
        assert alice.now >= began + timedelta(seconds=1)
        await alice.cancel_all()
        assert alice.book(hour).asks == ()  # even before the public feed says so
    assert [fill async for fill in fills] == []
    with pytest.raises(ConnectionError):
        await alice.cancel_all()


async def test_orders_hibernate_when_the_bot_goes(served):
    async with connect(served.credentials("bob"), hibernate_on_disconnect=True) as bob:
        order = await bob.buy(bob.contract("B", HOUR), mw=1, price=1)
    async with connect(served.credentials("bob")) as bob:
        assert bob.order(order).state == "hibernated"
        await bob.cancel_all()


async def test_what_cannot_work_says_so(served):
    async with connect(served.credentials("guest")) as guest:
        with pytest.raises(Refused, match="the guest only reads"):
            await guest.cancel_all()
    with pytest.raises(ValueError, match="refuses the login"):
        await connect(served.address("bob").url().replace("@", "x@")).__aenter__()
    with pytest.raises(ConnectionError):
        await connect(f"mqtt://bob:x@127.0.0.1:{free_port()}", timeout=0.1).__aenter__()


async def test_a_bot_that_finds_no_server_says_so_and_joins_when_it_comes(tmp_path):
    (tmp_path / "bot.py").write_text(
        "import asyncio, sys\nfrom lastgate.gateway import connect\n"
        "async def main():\n"
        "    async with connect(sys.argv[1], timeout=100) as market:\n"
        "        print(market.member)\n"
        "asyncio.run(main())\n"
    )
    late = Served(market_folder(tmp_path / "market"), tmp_path / "state", "--port", free_port())
    command = [sys.executable, tmp_path / "bot.py", late.credentials("alice")]
    for cause in "there is no file", "no broker answers":  # the first time, there are no credentials either
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as bot:
            try:
                assert re.search(f"{cause}.*`lastgate serve FOLDER`", bot.stderr.readline())
                with late:
                    assert bot.communicate(timeout=100)[0] == "alice\n"
            finally:
                bot.kill()
    with pytest.raises(ValueError, match=r"no file .*alise.*lastgate member"):
        await connect(late.credentials("alise"), timeout=100).__aenter__()


async def test_a_stopped_bot_can_still_withdraw(served, tmp_path):
    (tmp_path / "bot.py").write_text(
        "async def main(market):\n"
        "    try:\n"
        f"        await market.buy(market.contract('B', '{HOUR}'), mw=1, price=2)\n"
        "        await market.sleep(hours=9)\n"
        "    finally:\n"
        "        await market.cancel_all()\n"
    )
    command = [LASTGATE, "bot", tmp_path / "bot.py", served.credentials("alice")]
    async with connect(served.credentials("guest")) as guest:
        hour = guest.contract("B", HOUR)
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as bot:
            try:
                await until(lambda: guest.book(hour).bids)
            finally:
                bot.send_signal(signal.SIGINT)
            assert (bot.communicate()[0], bot.returncode) == (b"", 0)
        await until(lambda: not guest.book(hour).bids)


async def test_the_first_bot_runs_live(served):
    async with connect(served.credentials("alice")) as alice:
        for hour in alice.contracts("A", minutes=60)[-3:]:
            await alice.sell(hour, mw=5, price=40)
    run = lastgate("bot", ROOT / "examples/first_bot.py", served.credentials("bob"))
    assert (run.stdout.count("bought 5 MW"), run.stderr) == (3, "")


def test_the_references_own_program(served):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/bots.md").read_text(encoding="utf-8"), re.S)[1]
    assert f"A {HOUR} None" in subprocess.check_output(
        [sys.executable, "-c", code, served.credentials("guest")], text=True
    )


@pytest.mark.skipif(
    not (shutil.which("node") and (JAVASCRIPT / "node_modules").exists()),
    reason="needs `npm install --no-package-lock` in examples/javascript",
)
async def test_the_javascript_bot(served):
    async with connect(served.credentials("alice")) as alice:
        await alice.sell(alice.contract("B", HOUR), mw=5, price="33.30")
    command = ["node", JAVASCRIPT / "bot.js", served.credentials("bob"), "B"]
    assert subprocess.check_output(command, text=True, timeout=60) == f"bought 5 MW of {HOUR} at 33.30\n"
