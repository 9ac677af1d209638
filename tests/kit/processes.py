"""The processes that a served market has started."""

import sys
from pathlib import Path

import pytest

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's /proc or prlimit")


def children(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def descendants(pid):
    return [found for child in children(pid) for found in (child, *descendants(child))]


def broker_of(served):
    [broker] = [grandchild for child in children(served.process.pid) for grandchild in children(child)]
    return broker
