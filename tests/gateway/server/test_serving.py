"""Running a market: members, TLS, WebSocket, metrics, logs, clocks and last wills."""

import asyncio
import json
import socket
from urllib.request import ProxyHandler, build_opener

import pytest
import trustme
from msgspec.structs import replace

from kit.hand import order
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._server.live import clock, server
from lastgate.gateway._server.live.settings import Settings
from lastgate.gateway._server.store.logins import Logins
from lastgate.gateway._shared.wire.address import Address
from lastgate.tools._folder import load
from lastgate.tools._replay.run import state_feed
from support import CASES, HOUR, START, Served, at, free_port, lastgate, market_folder, until


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path, authority = tmp_path_factory.mktemp("serving"), trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(path / "cert.pem")
    certificate.private_key_pem.write_to_path(path / "key.pem")
    ports = {"--websocket-port": free_port(), "--metrics-port": free_port()}
    flags = ["--start", START, "--json-logs", "--tls-cert", path / "cert.pem", "--tls-key", path / "key.pem"]
    with Served(market_folder(path / "market"), path / "state", *flags, *sum(ports.items(), ())) as served:
        served.ports = ports
        yield served


async def test_a_bot_trades_over_tls_and_another_over_websocket(served):
    over_websocket = replace(
        served.address("bob"), scheme="wss", nodes=(("127.0.0.1", served.ports["--websocket-port"]),)
    )
    assert served.address("alice").scheme == "mqtts"
    async with Connection(served.address("alice")) as alice, Connection(over_websocket) as bob:
        await alice.send(order("s", "sell", 1, 40))
        await bob.send(order("b", "buy", 1, 40))
        assert bob.session.account.cash_cents == -4000
    with pytest.raises(ConnectionError, match="certificate"):
        async with Connection(replace(served.address("alice"), ca=""), patience_s=0.5):
            pass


async def test_metrics_count_commands_and_logs_are_json(served):
    async with Connection(served.address("alice")) as alice:
        await alice.send(order("counted", "sell", 1, 900))
    with build_opener(ProxyHandler({})).open(
        f"http://127.0.0.1:{served.ports['--metrics-port']}/metrics"
    ) as page:
        metrics = dict(line.rsplit(" ", 1) for line in page.read().decode().splitlines() if line[0] != "#")
    for name in "commands_total", "latency_seconds_count", "journal_lag_seconds_count":
        assert float(metrics[f"lastgate_{name}"]) > 0
    assert "lastgate_solve_seconds_count" in metrics
    assert "open" in [json.loads(line)["event"] for line in served.log.read_text().splitlines()]


async def test_members_are_added_reset_and_removed_while_the_market_runs(served):
    async def member(*words):
        return await asyncio.to_thread(lastgate, "member", *words, "--state", served.state)

    assert (await member("add", "Ørsted Vind A/S", "--trader")).returncode == 0
    first = served.address("orsted-vind-a-s")
    async with Connection(first) as connection:
        await connection.send(order("s", "sell", 1, 50, "B"))
        assert connection.session.account.member == "Ørsted Vind A/S"
        assert (await member("reset", "Ørsted Vind A/S")).returncode == 0
        await until(lambda: not connection.link.is_up)
    with pytest.raises(BadInput, match="refuses the login"):
        await Connection(first).__aenter__()
    async with (
        Connection(served.address("orsted-vind-a-s")) as again,
        Connection(served.address("guest")) as guest,
    ):
        assert guest.session.mirror.side("B", HOUR, "sell")
        assert (await member("remove", "Ørsted Vind A/S")).returncode == 0
        await until(lambda: not again.link.is_up and not guest.session.mirror.side("B", HOUR, "sell"))
    assert not served.credentials("orsted-vind-a-s").exists()
    assert "did you mean 'alice'" in (await member("reset", "alise")).stderr


async def test_orders_hibernate_when_the_connection_drops_if_the_member_asked(served):
    async with Connection(served.address("bob"), hibernate_on_disconnect=True) as bob:
        await bob.send(order("careful", "buy", 1, 1))
        bob.link._client._client.socket().shutdown(socket.SHUT_RDWR)
        await until(lambda: bob.session.account.orders["careful"].state == "hibernated")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--host", "0.0.0.0"], "--allow-plaintext"),
        (["--tls-cert", "nowhere.pem"], "both --tls-cert and --tls-key"),
        (["--start", "teatime"], "--start: "),
        (["--speed", "0"], "--speed"),
        (["--broker", "http://127.0.0.1"], "looks like mqtt://"),
    ],
)
def test_a_bad_flag_is_status_2_with_its_cause(tmp_path, flags, cause):
    done = lastgate("serve", market_folder(tmp_path / "market"), "--state", tmp_path / "state", *flags)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)


async def test_on_the_wall_clock_the_gates_missed_while_down_close_in_order(tmp_path, monkeypatch):
    folder = load(CASES / "rules/price-corners")
    for now in "07:00", "12:20":
        monkeypatch.setattr(clock, "wall_ms", lambda now=now: at(now))
        async with server.Server(folder, Settings(state=tmp_path, port=0)) as running:
            assert running.clock.speed is None
    balanced = [
        event for feed in state_feed(tmp_path) for event in feed if type(event).__name__ == "Balanced"
    ]
    assert [event.time_ms for event in balanced] == [at("08:15") + n * HOUR_MS for n in range(5)]
    assert [event.zones[0].price_cents for event in balanced] == [4000, 5000, 7000, 3000, 7000]


def test_logins_are_names_settings_or_slugs_and_never_clash():
    logins = Logins()
    logins.enrol({"Å b": None, "a-b": None, "<i>x</i>": None, "風": None, "Big Co": "big", "A_1": "ignored"})
    assert logins.members() == {
        "operator": "operator", "a-b": "a-b", "A_1": "A_1", "big": "Big Co", "a-b-2": "Å b",
        "i-x-i": "<i>x</i>", "member": "風",
    }  # fmt: skip


def test_an_address_keeps_its_password_out_of_sight():
    url = "mqtts://al%40ice:s3cret@one:1,[::1]:2?ca=/a%20b.pem"
    address = Address.parse(url)
    assert (address.login, address.nodes, address.url()) == ("al@ice", (("one", 1), ("::1", 2)), url)
    assert "s3cret" not in f"{address} {address!r}"
