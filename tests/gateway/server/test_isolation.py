"""No member reaches another's business, on the embedded broker, on a cluster and on Mosquitto."""

import asyncio
import json
import socket
from contextlib import suppress
from itertools import product

import aiomqtt
import pytest
from msgspec.structs import replace

from kit.brokers import needs_mosquitto, plain, served_on
from kit.rig import wire_order
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._shared.wire.topics import ROOT
from support import HOUR, market_folder, until


@pytest.fixture(
    scope="module", params=["embedded", "cluster", pytest.param("mosquitto", marks=needs_mosquitto)]
)
def served(request, tmp_path_factory):
    path = tmp_path_factory.mktemp(request.param)
    with served_on(request.param, market_folder(path / "market"), path / "state") as served:
        yield served


async def answers(member, login, commands, **options):
    """A cluster's lead can change hands at any moment, so they are sent until they are answered."""
    names = [command["id"] for command in commands]
    for _ in range(60):
        await member.send(f"in/{login}", commands, **options)
        for _ in range(100):
            found = {event.get("id"): event for event in member.events(f"out/{login}")}
            if all(name in found for name in names):
                return [found[name] for name in names]
            await asyncio.sleep(0.01)
    raise AssertionError("no answer came")


async def place(member, login, name, **options):
    await answers(member, login, [wire_order(name)], **options)


@pytest.mark.parametrize("login", ["", "alice", "nobody"])
async def test_no_login_without_its_password(served, login):
    with pytest.raises(aiomqtt.MqttCodeError, match="Not authorized"):
        async with plain(replace(served.address("bob"), login=login, password="guess" * bool(login))):
            pass


async def test_nobody_publishes_as_another_or_as_the_market(served):
    forged = json.dumps(wire_order("forged"))
    async with plain(served.address("alice")) as alice:
        await alice.subscribe(ROOT + "out/alice", ROOT + "public/#")
        for login, retain in product(["bob", "guest"], [False, True]):
            for topic in "in/alice", "out/alice", "public/status", f"in/{login}/../alice":
                with suppress(aiomqtt.MqttError):
                    async with plain(served.address(login)) as other:
                        await other.client.publish(
                            ROOT + topic, f"[{forged}]", qos=1, retain=retain, timeout=2
                        )
            with suppress(aiomqtt.MqttError):
                will = aiomqtt.Will(ROOT + "in/alice", forged, retain=retain)
                async with plain(served.address(login), will=will) as other:
                    other.client._client.socket().shutdown(socket.SHUT_RDWR)
                    await other.listening
        await place(alice, "alice", "honest")
        assert "forged" not in json.dumps(alice.heard)
    served.stop()
    served.start()
    async with Connection(served.address("alice")) as alice, plain(served.address("alice")) as late:
        await late.subscribe(ROOT + "out/alice", ROOT + "public/#")
        await until(lambda: len(late.heard) > 2)
        assert "forged" not in json.dumps(late.heard)
        assert "forged" not in alice.session.account.orders


@pytest.mark.parametrize("login", ["bob", "guest"])
@pytest.mark.parametrize("qos", [0, 1])
async def test_nobody_reads_anothers_topics(served, login, qos):
    filters = ["out/alice", "in/alice", "feed", "out/+", "out/#", "+/alice", "+", "#"]
    async with plain(served.address(login)) as other, plain(served.address("alice")) as alice:
        await other.subscribe(*(ROOT + topic for topic in filters), "#", "+/+/+/+", qos=qos)
        await other.subscribe(ROOT + "public/#", qos=qos)
        await alice.subscribe(ROOT + "out/alice", qos=qos)
        await alice.send("in/alice", wire_order(f"secret-{login}-{qos}", kw=1), qos=qos)
        await place(alice, "alice", f"secret-order-{login}-{qos}", qos=qos)
        await until(lambda: any(HOUR in topic for topic, _ in other.heard))
        assert {topic for topic, _ in other.heard if not topic.startswith(ROOT + "public/")} <= {
            ROOT + "out/bob"
        }
        assert "secret" not in json.dumps(other.heard)


async def test_the_operators_commands_are_the_operators_alone(served):
    halt = {"type": "halt", "id": "h", "zone": "B"}
    reading = {"type": "meter", "id": "m", "member": "alice", "zone": "A", "contract": HOUR, "produced_wh": 1}
    for login, outcome in ("bob", "not_allowed"), ("operator", "accepted"):
        async with plain(served.address(login)) as member:
            await member.subscribe(f"{ROOT}out/{login}")
            events = await answers(member, login, [halt, reading])
            assert [event.get("reason", event["type"]) for event in events] == [outcome] * 2


def test_passwords_are_random_private_and_never_logged(served):
    files = list((served.state / "credentials").iterdir())
    passwords = {served.address(file.name).password for file in files}
    assert sorted(file.name for file in files) == ["alice", "bob", "guest", "operator"]
    assert {file.stat().st_mode & 0o777 for file in files} == {0o600}
    assert len(passwords) == 4
    assert not any(password in served.log.read_text() for password in passwords)
