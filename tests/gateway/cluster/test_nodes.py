"""Three real nodes. On a busy machine the lead may change hands unasked, which no test minds."""

import asyncio
import json
import shutil
import signal
import socket
import ssl
import sys
import time
from contextlib import asynccontextmanager, closing
from urllib.request import ProxyHandler, build_opener

import nats
import pytest
import trustme

from kit.brokers import plain
from kit.cluster import PATIENCE_S, Cluster
from kit.hand import order
from kit.processes import on_linux
from lastgate.clearing._events import Balanced, Frozen
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.gateway._member.mqtt import Connection, follow_feed
from lastgate.gateway._server.cluster.plan import NODES, lasting_port, read_plan
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.recovery import verify
from lastgate.gateway._shared.wire.messages import Status
from lastgate.gateway._shared.wire.topics import ROOT
from support import HOUR, START, TWO_MEMBERS, Served, at, lastgate, market_folder, until

pytestmark = on_linux

# Both clocks move, so the market takes it for time that has passed.
SHIFTED = """
import sys
from pathlib import Path
from lastgate.gateway._server.live import clock
shift = Path(sys.argv.pop(1))
for name in "wall_ms", "_steady_ms":
    setattr(clock, name, lambda read=getattr(clock, name): read() + int(shift.read_text()))
from lastgate.tools._cli import main
main()
"""
OTHER_VERSION = """
from lastgate.gateway._server.cluster import notes
notes.code_digest = lambda: "0ther000"
from lastgate.tools._cli import main
main()
"""


def soon(condition):
    return until(condition, PATIENCE_S)


def joined(cluster, login, node=None, **options):
    return Connection(cluster.address(login, node), patience_s=PATIENCE_S, **options)


async def next_status(connection):
    before = connection.session.mirror.status
    return await soon(
        lambda: connection.session.mirror.status is not before and connection.session.mirror.status
    )


async def leader(connection):
    while True:
        for node in (await next_status(connection)).nodes:
            if node.role == "leader":
                return node.name


async def in_step(connection):
    await next_status(connection)
    mirror = connection.session.mirror
    await soon(lambda: all(n.role != "down" and n.behind < 9 and not n.fault for n in mirror.status.nodes))


@asynccontextmanager
async def trading(connection):
    """Orders flow all the while, and each must rest once, in the order sent. It yields a wait for more."""
    answers = []

    async def flow():
        while True:
            if len(connection.session.outgoing) < 100:
                answers.append(connection.send(order(f"a{len(answers)}", "sell", 1, 40)))
            await asyncio.sleep(0.02)

    async def goes_on():
        count = len(answers)
        await soon(lambda: len(answers) > count and answers[count].done())

    flowing = asyncio.create_task(flow())
    try:
        yield goes_on
    finally:
        flowing.cancel()
    numbers = [answer.number for answer in await asyncio.wait_for(asyncio.gather(*answers), PATIENCE_S)]
    assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    await soon(lambda: {s.number for s in connection.session.mirror.side("A", HOUR, "sell")} >= set(numbers))


async def end_on_one_hash(cluster, connection):
    await in_step(connection)
    assert await asyncio.to_thread(cluster.stop) == [0, 0, 0]
    assert "Traceback" not in cluster.log.read_text()
    journals = [Journal(cluster.state / node) for node in NODES]
    heads = [journal.head for journal in journals]
    # On a busy machine, a follower may stop a moment ahead of the leader.
    assert max(heads).number - min(heads).number < 20
    assert {journal.link(min(heads).number) for journal in journals} == {min(heads)}
    for journal in journals:
        journal.close()
    return verify(cluster.state / NODES[heads.index(max(heads))])


async def test_the_leader_is_killed_and_the_next_is_frozen_over_a_gate(tmp_path):
    def set_clock(text):
        (tmp_path / "draft").write_text(str(at(text) - time.time_ns() // 1_000_000))
        (tmp_path / "draft").replace(tmp_path / "shift")

    async def read_feed():
        async for events, _ in follow_feed(cluster.address("operator")):
            feed.extend(events)

    folder = market_folder(
        tmp_path / "market",
        offers="member,id,zone,start,direction,price,mw\nbob,up,A,2024-01-30T12:00Z,up,50,10\n",
        forecasts="member,zone,start,consumption_mw\nbob,A,2024-01-30T12:00Z,4\n",
        prices="zone,start,day_ahead_price\nA,2024-01-30T12:00Z,40\n",
    )
    set_clock("08:00")
    feed, seqs = [], []
    program = sys.executable, "-c", SHIFTED, tmp_path / "shift"
    with Cluster(folder, tmp_path / "state", program=program).start() as cluster:
        async with (
            joined(cluster, "alice") as alice,
            joined(cluster, "bob", hibernate_on_disconnect=True) as bob,
        ):
            settling = asyncio.create_task(read_feed())
            await bob.send(order("careful", "buy", 1, 10))
            async with trading(alice) as goes_on:
                await goes_on()
                cluster.signal(killed := await leader(alice), signal.SIGKILL)
                await cluster.ended(killed)
                await goes_on()
                await soon(lambda: not bob.session.mirror.side("A", HOUR, "buy"))
                cluster.launch(killed)
                await cluster.ready(killed)
                await in_step(alice)

                alice.session.listeners.append(
                    lambda heard: isinstance(heard, Status) and seqs.append(sum(heard.seqs.values()))
                )
                cluster.signal(frozen := await leader(alice), signal.SIGSTOP)
                set_clock("12:00")
                await soon(lambda: any(isinstance(e, Balanced) and e.start_ms == at("12:00") for e in feed))
                await goes_on()
                said = len(cluster.log.read_text())
                cluster.signal(frozen, signal.SIGCONT)
                await soon(lambda: "leading no longer" in cluster.log.read_text()[said:])
                await goes_on()
            assert seqs == sorted(seqs), "the leader that woke sent no status"
            settling.cancel()
            assert (await end_on_one_hash(cluster, alice)).commands > 10
    assert [event.seq for event in feed] == list(range(1, len(feed) + 1))
    gate = [e for e in feed if isinstance(e, Frozen | Balanced) and e.start_ms == at("12:00")]
    assert [type(event) for event in gate] == [Frozen, Balanced]
    assert gate[1].zones[0].up_kw == 4000


async def keeps_members_from_the_log(cluster):
    node, bob = cluster.state / "node-1", cluster.address("bob")
    place = json.loads((node / "broker/nats.conf").read_text())["listen"]

    async def quiet(error):
        pass

    with pytest.raises(nats.errors.Error, match="Authorization Violation"):
        await nats.connect(place, user="bob", password=bob.password, allow_reconnect=False, error_cb=quiet)
    async with plain(bob, tls_context=bob.tls()) as member:
        await member.subscribe("#", "log", "committed", "reports", "$JS/#", ROOT + "public/status")
        for topic in "log", "logins", "$JS/API/STREAM/DELETE/LOG":
            await member.client.publish(topic, b"forged")
        await soon(lambda: len(member.heard) > 2)
        assert all(topic.startswith((ROOT + "public/", ROOT + "out/bob")) for topic, _ in member.heard)
    blocks = list(cluster.state.glob("*/broker/store/**/LOG/msgs/*.blk"))
    assert blocks and not any(b"forged" in block.read_bytes() for block in blocks)
    plan = read_plan(node)
    trusting = ssl.create_default_context(cadata=plan.route_cert)
    trusting.verify_flags &= ~ssl.VERIFY_X509_STRICT
    route = trusting.wrap_socket(socket.create_connection(plan.routes[0]), server_hostname="127.0.0.1")
    with closing(route), pytest.raises(OSError):  # it wants the cluster's certificate in return
        route.recv(1)


async def test_a_single_state_becomes_a_cluster_and_its_operator_has_a_busy_day(tmp_path):
    async def member(*words, state):
        done = await asyncio.to_thread(lastgate, "member", *words, "--state", state)
        assert done.returncode == 0, done.stderr

    folder, state, metrics_port = market_folder(tmp_path / "market"), tmp_path / "state", lasting_port()
    with Served(folder, state, "--start", START) as single:
        async with Connection(single.address("alice")) as alice:
            first = await alice.send(order("before", "sell", 1, 40))
    certificate = trustme.CA().issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    tls = "--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"
    with Cluster(folder, state, founding=tls).start() as cluster:
        async with joined(cluster, "alice") as alice:
            assert await alice.send(order("before", "sell", 1, 40)) == first
            await keeps_members_from_the_log(cluster)
            async with trading(alice) as goes_on:
                cluster.signal(away := await leader(alice), signal.SIGTERM)
                assert await cluster.ended(away) == 0
                await goes_on()
                second, third = (node for node in NODES if node != away)
                old = cluster.address("bob", away)
                await member("reset", "bob", state=state / second)
                await member("add", "carol", state=state)

                shutil.rmtree(state / away)
                assert str(state / away) in lastgate("cluster", folder, "--state", state).stdout
                (state / away / "logins.json").unlink()
                cluster.launch(away, program=(sys.executable, "-c", OTHER_VERSION))
                assert await cluster.ended(away) == 2
                assert f"{away} is Lastgate 0.1.0 (code 0ther000), and node-" in cluster.log.read_text()
                other = market_folder(tmp_path / "other", f'currency = "NOK"\n{TWO_MEMBERS}')
                cluster.launch(away, folder=other)
                assert await cluster.ended(away) == 2
                assert "currency is NOK, and was EUR" in cluster.log.read_text()
                await goes_on()

            cluster.signal(third, signal.SIGSTOP, whole=True)
            answer = alice.send(order("waits", "sell", 1, 40))
            await soon(alice.is_stale)
            assert not answer.done()
            cluster.signal(third, signal.SIGCONT, whole=True)
            cluster.launch(away, "--metrics-port", metrics_port)
            assert isinstance(await asyncio.wait_for(answer, PATIENCE_S), Accepted)
            await cluster.ready(away)
            async with joined(cluster, "carol", away) as carol:
                assert isinstance(await carol.send(order("new", "buy", 1, 10)), Accepted)
            with pytest.raises(BadInput, match="refuses the login"):
                async with Connection(old, patience_s=PATIENCE_S):
                    pass

            def gauges(name):
                with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{metrics_port}/metrics") as page:
                    lines = page.read().decode().splitlines()
                return sorted(
                    float(line.split()[1]) for line in lines if line.startswith(f"lastgate_node_{name}")
                )

            await soon(lambda: (gauges("leads"), gauges("behind_records")) == ([0, 0, 1], [0, 0, 0]))
            await end_on_one_hash(cluster, alice)
    assert (state / away / "credentials/bob").read_text() == cluster.credentials("bob").read_text()
