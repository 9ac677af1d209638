"""Kill the server 50 times with SIGKILL while three members trade, then audit the journal.

Every command must have taken effect once, in the order sent; every answer that a member got must be stored
exactly as it got it; and every client's books must end equal to the engine's.
"""

import asyncio
import filecmp
import subprocess
import sys
from collections import defaultdict
from contextlib import AsyncExitStack, closing
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter

from flows import CONTRACT
from live import LASTGATE, address

from lastgate.exchange._vocabulary.commands import Cancel, Order, Refuse
from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.recovery import recover, verify
from lastgate.gateway._server.store.snapshots import Snapshots
from lastgate.gateway._shared.logs import configure_logs
from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.limits import Limits

MEMBERS = ["ash", "birch", "cedar"]


async def trade(
    connection: Connection, chance: Random, answers: list, stop: asyncio.Event, pause_s: float = 0.005
) -> None:
    session = connection.session
    while not stop.is_set():
        commands = [Cancel(session.new_id(), name) for name in list(session.account.orders)[:8]]
        for side in chance.choices(["buy", "sell"], k=12):
            commands.append(Order(session.new_id(), "A", CONTRACT, side, chance.randint(3950, 4050), 1000))
        answers += await asyncio.gather(*map(connection.send, commands))
        await asyncio.sleep(pause_s)


async def soak(folder: Path, kills: int) -> None:
    state, chance, began = folder / "state", Random(1), perf_counter()
    (folder / "market.toml").write_text("[zones.A]\n" + "".join(f"[members.{name}]\n" for name in MEMBERS))
    command = [LASTGATE, "serve", folder, "--state", state, "--port", "0", "--start", "2024-01-30T08:00Z"]

    async def start(wait: bool = True) -> subprocess.Popen:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert not wait or (await asyncio.to_thread(process.stdout.readline)).startswith(b"ready")
        return process

    server, stop, answers = await start(), asyncio.Event(), defaultdict(list)
    async with AsyncExitStack() as exits:
        exits.callback(lambda: server.kill())
        clients = {
            name: await exits.enter_async_context(Connection(address(state, name))) for name in MEMBERS
        }
        traders = asyncio.gather(
            *(trade(clients[name], Random(name), answers[name], stop) for name in MEMBERS)
        )
        for kill in range(1, kills + 1):
            await asyncio.sleep(chance.uniform(0.3, 3) if kill % 5 else chance.uniform(0.2, 1))
            server.kill()
            server.wait()
            server = await start(
                wait=kill % 5 != 4 or kill == kills
            )  # every fifth is killed while it recovers
        stop.set()
        await asyncio.wait_for(traders, 120)
        await asyncio.sleep(3)
        server.terminate()
        assert await asyncio.to_thread(server.wait) == 0
    audit(state, clients, answers)
    total, seconds = sum(map(len, answers.values())), perf_counter() - began
    print(f"{kills} kills in {seconds:.0f} s: {total:,} commands acknowledged, none lost, none done twice")


def audit(state: Path, clients: dict, answers: dict) -> None:
    with closing(Journal(state)) as journal:
        done = defaultdict(list)
        for entry in (entry for record in journal.records() for entry in record.entries):
            if not isinstance(entry.command, Refuse):
                done[entry.member].append(entry.command.id)
        sequencer = recover(journal, Snapshots(state), Limits()).sequencer
        [book] = sequencer.publisher.snapshots(f"public/book/A/{CONTRACT}")
        for name, client in clients.items():
            assert done[name] == [answer.id for answer in answers[name]]
            assert list(map(bytes, journal.events(name, [a.seq for a in answers[name]]))) == list(
                map(encode, answers[name])
            )
            mirror, account = client.session.mirror, sequencer.engine.exchange.accounts[name]
            assert mirror.side("A", CONTRACT, "buy") + mirror.side("A", CONTRACT, "sell") == book.orders
            assert client.session.account.orders.keys() == account.orders.keys()
            assert client.session.account.cash_cents == account.cash_cents
    assert verify(state).state_hash == sequencer.state_hash()
    subprocess.run([LASTGATE, "replay", state, "--out", state / "replayed"], check=True, capture_output=True)
    names = sorted(path.name for path in (state / "replayed").iterdir())
    assert filecmp.cmpfiles(state / "results", state / "replayed", names, shallow=False)[0] == names


if __name__ == "__main__":
    configure_logs(level="error")
    with TemporaryDirectory(dir=Path(__file__).parent) as scratch:
        asyncio.run(soak(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 50))
