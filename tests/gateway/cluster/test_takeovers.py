"""Three nodes in the seeded fault simulation."""

from contextlib import closing

import pytest

from kit.takeovers import MemoryLog, Takeovers
from lastgate.gateway._server.cluster import lease
from lastgate.gateway._server.cluster.replica import Diverged

TURNS, UPSETS = 300, 0.02


class UnfencedLog(MemoryLog):
    def fits(self, after):
        return True


@pytest.mark.parametrize("seed", range(4))
def test_takeovers_and_unclear_appends_lose_nothing_and_do_nothing_twice(tmp_path, monkeypatch, seed):
    if seed % 2:
        monkeypatch.setattr(lease, "PART_BYTES", 2000)
    with closing(Takeovers(tmp_path, seed, UPSETS)) as world:
        world.run(TURNS)
    assert world.terms > 2
    assert world.log.unclear > 2
    assert world.venue.sequencer.engine.exchange.register.last_trade > 20


@pytest.mark.parametrize("seed", range(2))
def test_the_simulation_fails_if_the_fence_is_taken_out(tmp_path, seed):
    with closing(Takeovers(tmp_path, seed, UPSETS, UnfencedLog)) as world, pytest.raises(Diverged):
        world.run(TURNS)
