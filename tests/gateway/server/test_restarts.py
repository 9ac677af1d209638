"""A real server that is killed, runs out of disk, or loses its broker."""

import asyncio
import filecmp
import os
import resource
import signal

import pytest

from kit.brokers import Brokers, needs_mosquitto, plain, served_on, wait_until_closed
from kit.hand import order
from kit.processes import broker_of, on_linux
from kit.rig import wire_order
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._shared.wire.topics import ROOT
from support import CASES, HOUR, START, Served, lastgate, market_folder, read_csv, until


@pytest.fixture
def served(tmp_path):
    with Served(market_folder(tmp_path / "market"), tmp_path / "state", "--start", START) as served:
        yield served


async def trade_through(served, upset):
    """Orders flow before, during and after an upset. Each must rest once, in the order sent."""
    async with Connection(served.address("alice")) as alice, Connection(served.address("guest")) as guest:
        answers = []

        async def flow(until_done):
            while not until_done.done():
                answers.append(alice.send(order(f"a{len(answers)}", "sell", 1, 40)))
                await asyncio.sleep(0.005)

        for phase in asyncio.sleep(0.3), asyncio.to_thread(upset), asyncio.sleep(0.3):
            await flow(task := asyncio.create_task(phase))
            await task
        answers = await asyncio.wait_for(asyncio.gather(*answers), 60)
        numbers = list(range(1, len(answers) + 1))
        assert [answer.number for answer in answers] == numbers
        assert len(alice.session.account.orders) == len(numbers)
        await until(
            lambda: [shown.number for shown in guest.session.mirror.side("A", HOUR, "sell")] == numbers
        )


async def test_after_kill_9_the_same_command_line_brings_everything_back(served):
    line = served.credentials("alice").read_text()

    def kill_and_start():
        served.kill()
        wait_until_closed(served.address("alice").nodes[0][1])
        served.start()

    await trade_through(served, kill_and_start)
    assert served.credentials("alice").read_text() == line
    assert served.stop() == 0
    assert "Traceback" not in served.log.read_text()
    assert lastgate("verify", served.state).stdout.startswith("intact")


@on_linux
async def test_the_embedded_broker_is_started_again_when_it_dies(served):
    broker = broker_of(served)
    await trade_through(served, lambda: os.kill(broker, signal.SIGKILL))


@needs_mosquitto
async def test_everybody_reconnects_to_a_mosquitto_that_comes_back(tmp_path):
    with served_on("mosquitto", market_folder(tmp_path / "market"), tmp_path / "state") as served:
        await trade_through(served, lambda: (served.brokers.kill(0), served.brokers.start(0)))


async def test_trading_goes_on_when_one_of_three_nats_nodes_is_killed(tmp_path):
    folder, state = market_folder(tmp_path / "market"), tmp_path / "state"
    with (
        Brokers("nats", folder, state, nodes=3) as cluster,
        Served(folder, state, "--start", START, "--broker", cluster.url) as served,
    ):
        await trade_through(served, lambda: cluster.kill(0))


@on_linux
async def test_with_a_full_disk_nothing_is_acknowledged_until_there_is_room(served):
    def limit_files(size):
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    async with Connection(served.address("alice")) as alice, plain(served.address("bob")) as bob:
        await bob.subscribe(ROOT + "out/bob")
        limit_files((served.state / "journal.sqlite-wal").stat().st_size)
        answer = alice.send(order("a1", "sell", 1, 40))
        await until(lambda: alice.session.mirror.status.fault)
        await bob.send("in/bob", wire_order("b1"))
        [refusal] = await until(lambda: bob.events("out/bob"))
        assert (refusal["seq"], refusal["reason"]) == (0, "storage_failed")
        assert "the journal cannot be written" in served.log.read_text()
        assert not answer.done()
        limit_files(resource.RLIM_INFINITY)
        assert isinstance(await asyncio.wait_for(answer, 20), Accepted)


@on_linux
def test_a_full_disk_or_a_path_that_no_broker_takes_stops_the_start_with_its_cause(tmp_path):
    serve = "serve", market_folder(tmp_path / "market"), "--port", 0, "--state"
    full = lastgate(
        *serve, tmp_path / "s", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
    )
    assert (full.returncode, "the disk is full" in full.stderr) == (1, True)
    odd = lastgate(*serve, tmp_path / "a\x1bb")
    assert (odd.returncode, "control characters" in odd.stderr) == (2, True)


def test_a_second_server_on_the_same_state_is_refused(served):
    second = lastgate("serve", served.folder, "--state", served.state, "--port", 0)
    assert (second.returncode, "another server is running" in second.stderr) == (2, True)


async def test_a_live_day_its_replay_and_a_late_consumer_write_the_same_files(tmp_path):
    state, results = tmp_path / "state", tmp_path / "state/results"
    flags = "--start", "2024-01-30T15:00Z", "--speed", 7200
    with Served(CASES / "rules/all-floors", state, *flags) as served:
        async with Connection(served.address("bot")) as bot:
            await bot.send(order("bad", "buy", 0.05, 40))
        served.kill()
        served.start()
        await until(lambda: (results / "imbalances.csv").exists() and read_csv(results / "imbalances.csv"))
        assert (
            lastgate(
                "settle", served.credentials("operator"), "--out", tmp_path / "settled", "--once"
            ).returncode
            == 0
        )
    assert lastgate("replay", state, "--out", tmp_path / "replayed").returncode == 0
    assert [row["mw"] for row in read_csv(results / "activations.csv")] == ["2", "6.3"]
    names = sorted(path.name for path in results.iterdir())
    for other in "settled", "replayed":
        assert filecmp.cmpfiles(results, tmp_path / other, names, shallow=False)[0] == names
