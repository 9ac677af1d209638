"""One backtest in this process, with no screen."""

from lastgate.tools._backtest.day import read_day
from lastgate.tools._backtest.run import run_day, seed_chance
from lastgate.tools._bot_files.loading import load_bot


def backtest(source, bots, out, latency_ms=0, rule=None):
    """Writes the results, and returns the notes. What ended the run early is raised."""
    outcome = run_day(read_day(source), bots, out, latency_ms, rule)
    if outcome.stop is not None:
        raise outcome.stop
    return outcome.notes


def backtest_files(source, files, out, latency_ms=0, rule=None):
    seed_chance()
    return backtest(source, {member: load_bot(path) for member, path in files.items()}, out, latency_ms, rule)
