"""The lines are nats-server's own, from a run of `make failover`."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from lastgate.gateway._server.broker.access import Listener
from lastgate.gateway._server.broker.embedded import EmbeddedBroker
from lastgate.gateway._server.cluster.broker import NodeBroker
from lastgate.gateway._server.cluster.log_copy import LogCopy, first_needed
from lastgate.gateway._server.cluster.notes import Report, Terms


def test_a_copy_is_behind_until_its_broker_has_caught_up_or_says_no_more():
    now_s = 0
    copy = LogCopy(lambda: now_s)
    copy.hear("[WRN] Catchup for stream 'MARKET > $MQTT_sess' resetting first sequence: 2 on catchup request")
    assert copy.is_current
    copy.hear("[WRN] Catchup for stream 'LOG > LOG' resetting first sequence: 1 on catchup request")
    now_s = 10
    assert not copy.is_current
    copy.hear("[INF] Catchup for stream 'LOG > LOG' complete (took 5ms)")
    assert copy.is_current
    copy.hear("[WRN] Catchup for stream 'LOG > LOG' stalled")
    assert not copy.is_current
    now_s = 30
    assert copy.is_current and not copy.is_damaged
    copy.hear("[WRN] Error loading message for catchup 'LOG > LOG': malformed or corrupt message in 1.blk")
    assert copy.is_damaged


@pytest.mark.parametrize("is_restored", [False, True])
async def test_only_a_broker_that_hangs_on_its_copy_starts_with_an_empty_one(
    tmp_path, monkeypatch, is_restored
):
    async def start(broker, logins):
        if (tmp_path / "store").exists():
            broker._hear("[INF]   Starting restore for stream 'LOG > LOG'")
            if is_restored:
                broker._hear("[INF]   Restored 1,204 messages for stream 'LOG > LOG' in 2ms")
            raise ConnectionError("the broker did not start")

    (tmp_path / "store").mkdir()
    monkeypatch.setattr(EmbeddedBroker, "start", start)
    plan = SimpleNamespace(routes=[("127.0.0.1", 1)], index=0)
    with pytest.raises(ConnectionError) if is_restored else nullcontext():
        await NodeBroker(tmp_path, Listener("127.0.0.1", 1), plan, None).start(None)
    assert (tmp_path / "store").exists() == is_restored


def test_the_log_is_trimmed_only_of_what_two_journals_hold():
    def reports(*read):
        return [Report("node", Terms("v"), 0, 0, read=seq) for seq in read]

    assert first_needed(reports(900, 700, None)) == 690
    assert first_needed(reports(900, None, None)) is None
    assert first_needed(reports(900, 900, 3)) is None
