"""A cluster beside a single server, in turns: one order's round trip, and the rate for arrays of 100.

All three nodes share this machine's cores and its one disk with the client, so the cluster does three nodes'
work where three machines would each do one's. Each process's own share is given too.
"""

import os
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from flows import order_flow
from live import LASTGATE, member, percentile, run, running, texts
from nodes import START, Nodes, broker_of
from serving import Sender

from lastgate.gateway._server.cluster.plan import NODES

ROUNDS, TRIPS, ARRAYS = 5, 300, 200


def processor_s(engine: int) -> tuple[float, float]:
    """Of an engine, and of its broker."""
    fields = (
        Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        for pid in (engine, broker_of(engine))
    )
    return tuple((int(each[11]) + int(each[12])) / os.sysconf("SC_CLK_TCK") for each in fields)


async def measure(states: dict[str, Path], engines: dict[str, int]) -> None:
    book, flow = order_flow(100, ROUNDS * (TRIPS + 200 * ARRAYS), members=1)
    single, cluster = Sender("m0"), Sender("m0")
    async with (
        member(states["single"], "m0", single.hear) as one,
        member(states["cluster"], "m0", cluster.hear) as three,
    ):
        sides = [(single, one, iter(texts(book + flow))), (cluster, three, iter(texts(book + flow)))]

        async def in_turns(messages: int, size: int, ahead: int = 0) -> list[tuple[list[float], ...]]:
            rounds = [
                [await sender.send(link, commands, messages, size, ahead) for sender, link, commands in sides]
                for _ in range(ROUNDS)
            ]
            return list(zip(*rounds, strict=True))

        for sender, link, commands in sides:
            await sender.send(link, commands, 1, 100)
        print(f"{'':42}{'single':>9}{'cluster':>9}{'ratio':>7}")
        trips = await in_turns(TRIPS, 1)
        for name, share in ("median", 0.5), ("99th percentile", 0.99):
            a, b = (1000 * median(percentile(times, share) for times in rounds) for rounds in trips)
            print(f"{f'round trip in ms, {name}':42}{a:9.2f}{b:9.2f}{b / a:7.2f}")
        for ahead, title in (0, "one at a time"), (39, "40 in flight"):
            before = {name: processor_s(pid) for name, pid in engines.items()}
            rates = await in_turns(ARRAYS, 100, ahead)
            a, b = (median(100 * ARRAYS / sum(times) for times in rounds) for rounds in rates)
            print(f"{f'commands a second, arrays {title}':42}{a:9,.0f}{b:9,.0f}{b / a:7.2f}")
        for name, pid in engines.items():
            spent = zip(processor_s(pid), before[name], strict=True)
            engine, broker = (1e6 * (now - then) / (ROUNDS * ARRAYS * 100) for now, then in spent)
            print(f"processor µs a command, 40 in flight, {name}: engine {engine:.1f}, broker {broker:.1f}")
        print(f"load average {os.getloadavg()[0]:.1f}, on {os.cpu_count()} cores")


def main(folder: Path) -> None:
    states = {name: folder / name for name in ("single", "cluster")}
    (folder / "market.toml").write_text("[zones.A]\n[members.m0]\n")
    with (
        running(
            LASTGATE, "serve", folder, "--state", states["single"], "--port", 0, "--start", START
        ) as single,
        Nodes(folder, states["cluster"]) as nodes,
    ):
        engines = {"single": single.pid}
        for node in NODES:
            nodes.wait_until_ready(node)
            role = "leader" if "leading" in (states["cluster"] / f"{node}.log").read_text() else "follower"
            engines[f"{node}, {role}"] = nodes.engines[node].pid
        run(measure(states, engines))


if __name__ == "__main__":
    with TemporaryDirectory(
        dir=Path(__file__).parent
    ) as scratch:  # /tmp may be memory, where a commit is free
        main(Path(scratch))
