"""Real brokers on loopback, configured by `lastgate broker-config`, and plain MQTT clients."""

import asyncio
import json
import shlex
import socket
import subprocess
import time
from contextlib import asynccontextmanager, contextmanager, suppress

import aiomqtt
import pytest

from kit.cluster import Cluster
from lastgate.gateway._shared.wire.topics import ROOT
from support import MOSQUITTO, START, Served, free_port, lastgate

needs_mosquitto = pytest.mark.skipif(
    not MOSQUITTO, reason="Mosquitto is not installed (apt install mosquitto)"
)


class Brokers:
    def __init__(self, kind, folder, state, nodes=1, more=()):
        self.ports = [free_port() for _ in range(nodes)]
        flags = [flag for port in self.ports for flag in ("--listen", f"127.0.0.1:{port}")]
        if nodes > 1:
            flags += [flag for _ in self.ports for flag in ("--route", f"127.0.0.1:{free_port()}")]
        done = lastgate("broker-config", kind, folder, "--state", state, *flags, *more)
        assert done.returncode == 0, done.stderr
        *self.commands, serve = map(shlex.split, done.stdout.splitlines()[1:])
        self.url, self.processes = serve[-1], {}

    def start(self, node):
        program, *arguments = self.commands[node]
        command = [MOSQUITTO if program == "mosquitto" else program, *arguments]
        self.processes[node] = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def kill(self, node):
        self.processes[node].kill()
        self.processes[node].wait()

    def __enter__(self):
        for node in range(len(self.commands)):
            self.start(node)
        return self

    def __exit__(self, *_):
        for node in self.processes:
            self.kill(node)


@contextmanager
def served_on(kind, folder, state):
    if kind == "embedded":
        with Served(folder, state, "--start", START) as served:
            yield served
    elif kind == "cluster":
        with Cluster(folder, state, "--start", START) as cluster:
            yield cluster.start()
    else:
        with (
            Brokers(kind, folder, state) as brokers,
            Served(folder, state, "--start", START, "--broker", brokers.url) as served,
        ):
            served.brokers = brokers
            yield served


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until_closed(port):
    deadline_s = time.monotonic() + 20
    while is_listening(port):
        assert time.monotonic() < deadline_s, "the broker outlived its server"
        time.sleep(0.01)


class Plain:
    """A client that knows only MQTT and JSON."""

    def __init__(self, client):
        self.client, self.heard = client, []

    async def subscribe(self, *topics, qos=0):
        for topic in topics:
            await self.client.subscribe(topic, qos)

    async def send(self, topic, message, **options):
        await self.client.publish(ROOT + topic, json.dumps(message), **options)

    def events(self, topic):
        arrays = [message for where, message in self.heard if where == ROOT + topic]
        return [event for array in arrays for event in array if event["type"] != "heartbeat"]

    async def listen(self):
        with suppress(aiomqtt.MqttError):
            async for message in self.client.messages:
                self.heard.append((message.topic.value, json.loads(message.payload)))


@asynccontextmanager
async def plain(address, **options):
    options = {"username": address.login or None, "password": address.password or None, **options}
    async with aiomqtt.Client(*address.nodes[0], **options) as client:
        member = Plain(client)
        member.listening = asyncio.create_task(member.listen())
        try:
            yield member
        finally:
            member.listening.cancel()
