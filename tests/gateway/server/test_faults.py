"""A single server in the fault simulation: it crashes before a commit, after it, and at each publish."""

from random import Random

import pytest

from kit.simulation import Simulation
from lastgate.gateway._server.live.venue import Venue


class HastyVenue(Venue):
    """The fault that the simulation must catch: it publishes first, and commits afterwards."""

    async def _commit(self, batch, sent):
        super()._announce(batch, sent)
        return await super()._commit(batch, sent)

    def _announce(self, batch, sent):
        pass


@pytest.mark.parametrize("seed", range(12))
def test_nothing_acknowledged_is_lost_and_nothing_is_done_twice(tmp_path, seed):
    crashes = set(Random(seed).sample(range(1, 500), 12))
    simulation = Simulation(tmp_path, seed, crashes, loss=0.15)
    simulation.run(turns=120)
    assert simulation.busy_steps > max(crashes)
    assert simulation.venue.sequencer.engine.exchange.register.last_trade > 20


def crash_at_every_step(tmp_path, kind):
    calm = Simulation(tmp_path / "calm", 0, (), loss=0, kind=kind)
    calm.run(turns=12)
    assert calm.busy_steps > 40
    for step in range(1, calm.busy_steps + 1):
        Simulation(tmp_path / str(step), 0, {step}, loss=0, kind=kind).run(turns=12)


def test_a_crash_at_any_step_between_receive_and_publish_loses_nothing(tmp_path):
    crash_at_every_step(tmp_path, Venue)


def test_the_simulation_fails_if_a_publish_comes_before_its_commit(tmp_path):
    with pytest.raises(AssertionError, match="once each, and in order"):
        crash_at_every_step(tmp_path, HastyVenue)
