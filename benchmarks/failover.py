"""Upset a cluster 100 times while three members trade, then audit all three journals as the soak does.

Before each fault, the members are put on a node each. A fault's pause is the longest that any of them waits
for an answer, until all three nodes are in step again. All nodes share this machine's cores and disk.

    failover.py [FAULTS [FOLDER TO KEEP]]
"""

import asyncio
import os
import shutil
import signal
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import monotonic, strftime

from live import address
from msgspec import json
from msgspec.structs import replace
from nodes import Nodes, broker_of
from soak import MEMBERS, audit, trade

from lastgate.gateway._member.mqtt.connection import Connection
from lastgate.gateway._server.cluster.broker import log_client
from lastgate.gateway._server.cluster.log import STREAM, StreamLog, Unanswered, ask
from lastgate.gateway._server.cluster.plan import NODES, read_plan
from lastgate.gateway._server.store.recovery import verify
from lastgate.gateway._shared.logs import configure_logs

PAUSE_S = 0.1  # after each group of up to 20 commands
PATIENCE_S = 180


class Answers(list):
    def __init__(self) -> None:
        self.times_s = [monotonic()]

    def __iadd__(self, more):
        self.times_s.append(monotonic())
        return super().__iadd__(more)


async def until(condition: Callable[[], object]) -> None:
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.02)


class Faults:
    """Each strikes the leader or a follower, and puts it right once every member is trading again."""

    def __init__(self, nodes: Nodes, clients: list[Connection], answers: list[Answers]) -> None:
        self.nodes, self.clients, self.answers, self.chance = nodes, clients, answers, Random(1)
        self.kinds = {
            "the leader's engine is killed": lambda: self.kill(self.leader()),
            "the leader's whole node is killed": lambda: self.kill(self.leader(), whole=True),
            "the leader's engine is frozen": lambda: self.freeze(self.leader()),
            "the leader's whole node is frozen": lambda: self.freeze(self.leader(), whole=True),
            "the leader is cut off": self.cut_off,
            "the leader gets SIGTERM": lambda: self.kill(self.leader(), signal.SIGTERM),
            "a replica with a flipped bit leads": self.flipped_bit,
            # Next, so that the new replica has only the damaged one to catch up from.
            "a follower loses its disk": lambda: self.kill(self.follower(), whole=True, harm=self.wipe),
        }

    def statuses(self) -> list:
        return max((client.session.mirror.status for client in self.clients), key=lambda s: s.time_ms).nodes

    def leader(self) -> str:
        return next(node.name for node in self.statuses() if node.role == "leader")

    def follower(self) -> str:
        return self.chance.choice([node for node in NODES if node != self.leader()])

    async def trading(self) -> None:
        """The first answers may have been on their way."""
        counts = [len(answers.times_s) for answers in self.answers]
        await until(lambda: all(len(a.times_s) > n + 2 for a, n in zip(self.answers, counts, strict=True)))

    async def in_step(self) -> None:
        await asyncio.sleep(0.6)
        await until(lambda: all(n.role != "down" and n.behind < 20 and not n.fault for n in self.statuses()))
        await self.trading()

    async def kill(self, node: str, number: int = signal.SIGKILL, whole: bool = False, harm=None) -> None:
        self.nodes.signal(node, number, whole)
        code = await asyncio.to_thread(self.nodes.engines[node].wait)
        assert number == signal.SIGKILL or code == 0
        await self.trading()
        if harm is not None:
            harm(self.nodes.state / node)
        self.nodes.start(node)
        await asyncio.wait_for(asyncio.to_thread(self.nodes.wait_until_ready, node), PATIENCE_S)

    async def freeze(self, node: str, whole: bool = False) -> None:
        self.nodes.signal(node, signal.SIGSTOP, whole)
        await self.trading()
        self.nodes.signal(node, signal.SIGCONT, whole)

    async def cut_off(self) -> None:
        """Its engine runs on, and reaches nobody."""
        os.kill(broker := broker_of(self.nodes.engines[self.leader()].pid), signal.SIGSTOP)
        await self.trading()
        os.kill(broker, signal.SIGCONT)

    def wipe(self, folder: Path) -> None:
        plan = read_plan(folder)
        shutil.rmtree(folder)
        folder.mkdir()
        plan.write(folder)

    def flip(self, folder: Path) -> None:
        blocks = [
            path
            for path in folder.glob(f"broker/store/**/streams/{STREAM}/msgs/*.blk")
            if path.stat().st_size
        ]
        path = max(blocks, key=lambda path: int(path.stem))
        text = bytearray(path.read_bytes())
        text[-self.chance.randint(1, min(len(text), 20_000))] ^= 1 << self.chance.randrange(8)
        path.write_bytes(text)

    async def flipped_bit(self) -> None:
        """The damaged replica is made the stream's leader, and then an engine must take over from it."""
        # After a kill the broker checks its last block and mends it. After a clean stop it does not.
        await self.kill(node := self.follower(), signal.SIGTERM, harm=self.flip)
        folder, wish = self.nodes.state / node, json.encode({"placement": {"preferred": node}})
        async with asyncio.timeout(PATIENCE_S), log_client(folder, read_plan(folder)) as client:
            while True:
                with suppress(Unanswered):
                    info = json.decode(await ask(client, f"$JS.API.STREAM.INFO.{STREAM}", b""))
                    if info.get("cluster", {}).get("leader") == node:
                        break
                    await ask(client, f"$JS.API.STREAM.LEADER.STEPDOWN.{STREAM}", wish)
                await asyncio.sleep(0.5)
            log, last = StreamLog(client), info["state"]["last_seq"]
            with suppress(Unanswered):
                lost = [seq for seq in range(max(1, last - 1000), last) if await log.read(seq) is None]
                print(f"{node} leads the log, and cannot give these of its last 1,000 notes: {lost}")
        await self.in_step()
        await self.freeze(self.leader())

    async def strike(self, kind: str) -> float:
        for client in self.clients:
            await client.link.close()
            await client.link.open(PATIENCE_S)
        await self.trading()
        await asyncio.sleep(self.chance.uniform(0, 0.5))
        firsts = [len(answers.times_s) - 1 for answers in self.answers]
        await self.kinds[kind]()
        await self.in_step()
        times = [answers.times_s[first:] for answers, first in zip(self.answers, firsts, strict=True)]
        return max(later - earlier for each in times for earlier, later in pairwise(each))


async def failover(folder: Path, count: int) -> None:
    state, began_s, stop = folder / "state", monotonic(), asyncio.Event()
    (folder / "market.toml").write_text("[zones.A]\n" + "".join(f"[members.{name}]\n" for name in MEMBERS))
    clients, answers, pauses = {}, {name: Answers() for name in MEMBERS}, defaultdict(list)
    async with AsyncExitStack() as exits:
        nodes = exits.enter_context(Nodes(folder, state))
        for node in NODES:
            await asyncio.to_thread(nodes.wait_until_ready, node)
        for n, name in enumerate(MEMBERS):
            given = address(state, name)
            turned = replace(given, nodes=given.nodes[n:] + given.nodes[:n])
            clients[name] = await exits.enter_async_context(Connection(turned, patience_s=60))
        traders = asyncio.gather(*(trade(clients[m], Random(m), answers[m], stop, PAUSE_S) for m in MEMBERS))
        faults = Faults(nodes, list(clients.values()), list(answers.values()))
        await faults.in_step()
        for number in range(count):
            kind = list(faults.kinds)[number % len(faults.kinds)]
            pauses[kind].append(await faults.strike(kind))
            load = os.getloadavg()[0]
            print(
                f"{strftime('%X')} {number + 1:3} {kind}: {pauses[kind][-1]:.1f} s, load {load:.1f}",
                flush=True,
            )
        stop.set()
        await asyncio.wait_for(traders, PATIENCE_S)
        await asyncio.sleep(3)
        assert await asyncio.to_thread(nodes.stop) == [0, 0, 0]
    seconds = monotonic() - began_s
    print(f"\n{'pause, in seconds':40}faults  median  worst")
    for kind, each in pauses.items():
        print(f"{kind:40}{len(each):6}{median(each):8.1f}{max(each):7.1f}")
    for node in NODES:
        audit(state / node, clients, answers)
    [state_hash] = {verify(state / node).state_hash for node in NODES}
    total = sum(map(len, answers.values()))
    print(f"{count} faults in {seconds:.0f} s: {total:,} commands acknowledged, none lost, none done twice")
    print(f"all three journals end on the state hash {state_hash}")


if __name__ == "__main__":
    configure_logs(level="error")
    with TemporaryDirectory(dir=Path(__file__).parent) as scratch:
        where = Path(sys.argv[2] if len(sys.argv) > 2 else scratch)
        where.mkdir(exist_ok=True)
        asyncio.run(failover(where, int(sys.argv[1]) if len(sys.argv) > 1 else 100))
