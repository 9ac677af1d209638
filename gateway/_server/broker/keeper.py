"""Runs the broker, and ends it when the server's pipe closes, as it does even after kill -9.

This file is a script of its own, and imports only the standard library. A line on the pipe makes the broker
reload its configuration. The first argument is `kill`, or `hand-over` for a node of a cluster.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

_PR_SET_PDEATHSIG = 1


def _die_with_the_keeper() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _obey(broker: subprocess.Popen[bytes]) -> None:
    while os.read(0, 100):
        broker.send_signal(signal.SIGHUP)
    if sys.argv[1] == "hand-over" and sys.platform != "win32":
        # What it leads goes to the other brokers, and only then do its clients: that spares an election.
        for number, wait_s in (signal.SIGUSR2, 1), (signal.SIGTERM, 3):
            broker.send_signal(number)
            time.sleep(wait_s)
    broker.kill()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: None)  # a service manager may send it to all; the server leads
    setup = _die_with_the_keeper if sys.platform == "linux" else None
    child = subprocess.Popen(
        sys.argv[2:],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=setup,
    )
    threading.Thread(target=_obey, args=(child,), daemon=True).start()
    for line in child.stdout or ():  # passed on, since writing to a dead server would end the broker at once
        with suppress(OSError):
            os.write(1, line)
    os._exit(child.wait() & 0xFF)
