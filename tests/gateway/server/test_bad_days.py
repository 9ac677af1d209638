"""A real server whose certificate, broker, disk or clock lets it down, and one that is stopped roughly."""

import asyncio
import os
import resource
import shutil
import signal
import ssl
import subprocess
import sys

import pytest
import trustme
from msgspec.structs import replace

from kit.brokers import Brokers
from kit.hand import order
from kit.processes import broker_of, descendants, on_linux
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._server.broker import embedded, probe
from lastgate.gateway._server.live import Server, Settings, clock
from lastgate.gateway._server.store import add_member, reset_password
from lastgate.gateway._shared.mqtt.link import Link
from lastgate.gateway._shared.wire.address import Address
from lastgate.tools._folder import load
from support import HOUR, START, Served, at, lastgate, market_folder, until


def new_pair():
    issued = trustme.CA().issue_cert("127.0.0.1")
    return issued.cert_chain_pems[0].bytes(), issued.private_key_pem.bytes()


def with_tls(path):
    cert, key = path / "cert.pem", path / "key.pem"
    for file, content in zip((cert, key), new_pair(), strict=True):
        file.write_bytes(content)
    return cert, key, ("--tls-cert", cert, "--tls-key", key)


def served_in(path, *flags, **options):
    return Served(market_folder(path / "market"), path / "state", *flags, **options)


def logged(served, text):
    return until(lambda: text in served.log.read_text(), 60)


async def member(served, *words):
    return await asyncio.to_thread(lastgate, "member", *words, "--state", served.state)


async def trades(address, name):
    async with Connection(address, patience_s=60) as connection:
        return isinstance(await connection.send(order(name, "sell", 1, 40)), Accepted)


async def is_refused(address):
    with pytest.raises(BadInput, match="refuses the login"):
        await Connection(address).__aenter__()
    return True


@on_linux
async def test_a_renewal_needs_no_stop_and_holds_up_no_reset(tmp_path):
    cert, key, flags = with_tls(tmp_path)
    with served_in(tmp_path, "--start", START, *flags) as served:
        old, (new_cert, new_key) = served.address("alice"), new_pair()
        async with Connection(served.address("bob")) as bob:
            connected, bob.link.on_connect = [], lambda: connected.append(True)
            key.write_bytes(new_key)
            await logged(served, "the key is not this certificate's")
            assert (await member(served, "reset", "alice")).returncode == 0
            assert await is_refused(old) and await trades(served.address("alice"), "half-way")

            cert.write_bytes(new_cert)
            await logged(served, "the certificate is renewed")
            assert await trades(served.address("alice"), "renewed") and not connected

            os.kill(broker_of(served), signal.SIGKILL)
            await until(lambda: connected)
            answer = await asyncio.wait_for(bob.send(order("b", "sell", 1, 40)), 60)
            assert isinstance(answer, Accepted)
    assert not any(b"PRIVATE KEY" in file.read_bytes() for file in served.state.rglob("*") if file.is_file())

    key.write_bytes(new_pair()[1])
    refused = lastgate("serve", served.folder, "--state", served.state, *flags)
    assert (refused.returncode, "the key is not this certificate's" in refused.stderr) == (2, True)


async def test_a_change_of_logins_that_the_broker_cannot_take_is_an_error_until_it_can(tmp_path):
    _, _, flags = with_tls(tmp_path)
    with served_in(tmp_path, "--start", START, *flags) as served:
        old, copy = served.address("alice"), served.state / "broker/tls.pem"
        good = copy.read_bytes()
        copy.write_text("damaged")
        failed = await member(served, "reset", "alice")
        assert (failed.returncode, "not in force" in failed.stderr) == (1, True)
        assert "certificate" in failed.stderr and "Failed to reload" in served.log.read_text()
        copy.write_bytes(good)
        await logged(served, "logins changed")
        assert await is_refused(old) and await trades(served.address("alice"), "a")


async def test_a_connection_that_keeps_failing_says_why_and_reads_its_certificate_afresh(tmp_path):
    cert, key, flags = with_tls(tmp_path)
    folder, state, ca = market_folder(tmp_path / "market"), tmp_path / "state", tmp_path / "ca.pem"
    ca.write_bytes(cert.read_bytes())
    with (
        Brokers("nats", folder, state, more=flags) as brokers,
        Served(
            folder, state, "--start", START, "--broker", brokers.url.replace(cert.name, ca.name)
        ) as served,
    ):
        for file, content in zip((cert, key), new_pair(), strict=True):
            file.write_bytes(content)
        brokers.kill(0)
        brokers.start(0)
        await logged(served, "still not connected: the certificate of mqtts://")
        ca.write_bytes(cert.read_bytes())
        assert await trades(served.address("alice"), "a")


@on_linux
async def test_a_broker_whose_store_failed_on_a_full_disk_is_replaced(tmp_path):
    with served_in(tmp_path, "--start", START) as served:
        broker = broker_of(served)
        resource.prlimit(broker, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        await logged(served, "file too large")
        resource.prlimit(broker, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        await logged(served, "the broker takes no new connection")
        assert await trades(served.address("alice"), "a")
        assert broker_of(served) != broker


async def test_a_probe_tells_a_refusal_and_can_be_cut_off_at_any_moment(tmp_path):
    market = load(market_folder(tmp_path / "market"))
    async with Server(market, Settings(state=tmp_path / "state", port=0, start_ms=at("08:00"))) as server:
        own = server.admission.connections.out.address
        assert await probe.refusal(own) is None
        assert await probe.refusal(replace(own, password="long" * 50)) == "it refuses with code 5"
        for turns in range(40):
            probing = asyncio.create_task(probe.refusal(own))
            for _ in range(turns):
                await asyncio.sleep(0)
            was_running = probing.cancel()
            await asyncio.wait([probing])
            assert probing.cancelled() == was_running


# The server's own wall clock is off by as many milliseconds as a file says.
WRONG_CLOCK = """
import pathlib, sys, time
right_ns, offset = time.time_ns, pathlib.Path(sys.argv.pop(1))
time.time_ns = lambda: right_ns() + 1_000_000 * int(offset.read_text())
from lastgate.tools._cli import main
main()
"""


async def test_a_jump_of_the_clock_closes_no_gate_and_market_time_says_when_it_is_ahead(tmp_path):
    def set_clock(time_ms):
        (tmp_path / "draft").write_text(str(time_ms - clock.wall_ms()))
        (tmp_path / "draft").replace(tmp_path / "offset")

    def shown():
        return alice.session.mirror.status

    set_clock(at("08:00"))
    with served_in(tmp_path, program=[sys.executable, "-c", WRONG_CLOCK, tmp_path / "offset"]) as served:
        async with Connection(served.address("alice")) as alice:
            set_clock(at("08:00") + DAY_MS)
            await until(lambda: "jumped forward by" in (shown().fault or ""))
            assert isinstance(await alice.send(order("a", "sell", 1, 40)), Accepted)
            assert shown().time_ms < at("09:00") and HOUR in alice.session.mirror.contracts["A"]
            set_clock(shown().time_ms + 5000)
            await until(lambda: shown().fault is None)

            assert await asyncio.to_thread(served.stop) == 0
            set_clock(at("08:00") - HOUR_MS)
            await asyncio.to_thread(served.start)
            await until(lambda: "market time is ahead" in (shown().fault or ""))
            assert shown().speed == 0
    assert served.log.read_text().count("the clock is wrong") == 2


def test_the_wall_clock_is_followed_as_far_as_the_monotonic_one_confirms(monkeypatch):
    now = {"wall_ms": at("08:00"), "_steady_ms": 0}
    for name in now:
        monkeypatch.setattr(clock, name, lambda name=name: now[name])
    market = clock.MarketClock()

    def after(wall_ms, steady_ms):
        now.update(wall_ms=now["wall_ms"] + wall_ms, _steady_ms=now["_steady_ms"] + steady_ms)
        return market.now_ms(), market.fault(market.now_ms())

    assert after(HOUR_MS, HOUR_MS) == (at("09:00"), None)  # the machine slept
    assert after(60_000, 20_000) == (at("09:01"), None)  # a correction
    time_ms, fault = after(60_000 - DAY_MS, 60_000)
    assert time_ms == at("09:02") and "jumped back by 1 day, 0:00:00, and market time runs on ahead" in fault
    assert after(60_000 + DAY_MS, 60_000) == (at("09:03"), None)


@on_linux
@pytest.mark.parametrize("moment", ["as it opens", "once it has settled"])
async def test_sigterm_to_every_process_is_a_clean_stop(tmp_path, moment):
    with served_in(tmp_path, "--start", START) as served:
        if moment == "once it has settled":
            assert await trades(served.address("alice"), "a")
            await until((served.state / "results/statement.csv").exists, 60)
        for pid in (*descendants(served.process.pid), served.process.pid):
            os.kill(pid, signal.SIGTERM)
        assert served.process.wait(60) == 0, served.log.read_text()
    assert (served.state / "results/statement.csv").exists()


async def test_where_a_broker_cannot_be_told_to_reload_it_is_started_again(tmp_path, monkeypatch):
    """As on Windows."""
    monkeypatch.setattr(embedded, "_CAN_RELOAD", False)
    state, market = tmp_path / "state", load(market_folder(tmp_path / "market"))
    async with Server(market, Settings(state=state, port=0, start_ms=at("08:00"))) as server:
        running = asyncio.create_task(server.run())
        old = Address.parse(str(state / "credentials/alice"))
        added = await asyncio.to_thread(add_member, state, "carol", True)
        assert await trades(Address.parse(str(added)), "c")
        await asyncio.to_thread(reset_password, state, "alice")
        assert await is_refused(old)
        server.stop()
        await running


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
async def test_a_plain_authority_under_the_strict_checks_of_python_3_13_gets_cause_and_cure(
    tmp_path, monkeypatch
):
    def certify(words):
        subprocess.run(f"openssl req -x509 {words}".split(), cwd=tmp_path, check=True, capture_output=True)

    def strict(cafile, usual=ssl.create_default_context):
        context = usual(cafile=cafile)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    async def opens(ca):
        link = Link(replace(served.address("alice"), ca=str(tmp_path / ca)), [], print)
        await link.open(patience_s=3)
        await link.close()

    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout"
    certify(f"{new_key} ca.key -subj /CN=ca -out plain.pem")
    leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    certify(f"{new_key} key.pem -subj /CN=market -CA plain.pem -CAkey ca.key -out cert.pem {leaf}")
    certify("-key ca.key -subj /CN=ca -out cured.pem -addext keyUsage=critical,keyCertSign,cRLSign")
    monkeypatch.setattr(ssl, "create_default_context", strict)
    flags = "--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"
    with served_in(tmp_path, "--start", START, *flags) as served:
        with pytest.raises(
            ConnectionError, match=r"certificate .* is refused: .*key usage.* 3\.13 .*keyUsage="
        ):
            await opens("plain.pem")
        await opens("cert.pem")
        await opens("cured.pem")
