"""The lines are nats-server's own, from a run of `make failover`."""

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


def test_the_log_is_trimmed_only_of_what_two_journals_hold():
    def reports(*read):
        return [Report("node", Terms("v"), 0, 0, read=seq) for seq in read]

    assert first_needed(reports(900, 700, None)) == 690
    assert first_needed(reports(900, None, None)) is None
    assert first_needed(reports(900, 900, 3)) is None
