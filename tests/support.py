"""What many tests share: a day to trade in, and real servers on loopback."""

import asyncio
import csv
import shutil
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

from lastgate.exchange._vocabulary.units import to_ms
from lastgate.gateway._server.broker.embedded import claim_port
from lastgate.gateway._shared.wire.address import Address

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests/cases"
LASTGATE = str(Path(sys.executable).with_name("lastgate"))
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")

HOUR = "PH-20240130-19"  # 17:00 to 18:00 UTC
START = "2024-01-30T08:00Z"
TWO_MEMBERS = "[zones.A]\n[zones.B]\n[members.alice]\n[members.bob]\n"


def at(text):
    """`08:00` on the tests' day in UTC, or a whole ISO time."""
    return to_ms(datetime.fromisoformat(text if "T" in text else f"2024-01-30T{text}Z"))


def free_port():
    return claim_port("127.0.0.1", 0)


def lastgate(*args, **options):
    return subprocess.run([LASTGATE, *map(str, args)], capture_output=True, text=True, timeout=120, **options)


def market_folder(path, toml=TWO_MEMBERS, **tables):
    path.mkdir(parents=True, exist_ok=True)
    (path / "market.toml").write_text(toml)
    for name, text in tables.items():
        (path / f"{name}.csv").write_text(text)
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


async def until(condition, patience_s=20):
    """Wait for something that must happen. The limit only keeps a failure from hanging."""
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        await asyncio.sleep(0.01)
    return result


class Served:
    """`lastgate serve` as a process of its own, on a free port."""

    def __init__(self, folder, state, *flags, program=(LASTGATE,), **options):
        self.program = program
        self.folder, self.state, self.flags, self.options = folder, state, flags, options
        self.log = state.with_name(f"{state.name}.log")

    def start(self):
        port = () if "--broker" in self.flags or "--port" in self.flags else ("--port", 0)
        command = [*self.program, "serve", self.folder, "--state", self.state, *port, *self.flags]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=subprocess.PIPE, stderr=log, text=True, **self.options
            )
        with self.process.stdout:
            assert self.process.stdout.readline().startswith("ready"), self.log.read_text()
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def kill(self):
        self.stop(signal.SIGKILL)

    def credentials(self, login):
        return self.state / "credentials" / login

    def address(self, login):
        return Address.parse(str(self.credentials(login)))

    __enter__ = start

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.stop()
