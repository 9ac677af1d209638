import gc
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools import backtest, replay
from lastgate.tools._bot_files.parameters import one_setting, read_params
from lastgate.tools._study import worker
from support import LASTGATE, ROOT, lastgate, read_csv


def tree(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def here():
    with ThreadPoolExecutor(2) as executor:
        yield executor


def test_the_command_with_two_jobs_and_python_with_one_give_the_same_bytes(days, bot, tmp_path):
    done = lastgate("replay", days, "--bot", bot, "--param", "mw=1,2", "--jobs", 2, "--out", tmp_path / "cli")
    study = backtest(days, bot, params={"mw": np.array([1, 2])}, jobs=1, out=tmp_path / "python")
    assert done.returncode == 0, done.stderr
    assert tree(tmp_path / "cli") == tree(tmp_path / "python")
    assert "flip 2 3 -20.00 -50.00 50.00" in " ".join(done.stdout.split())  # total, worst day, drawdown
    summary = study.summary
    assert summary.groupby("mw")["result"].apply(list).to_dict() == {1: [10, -25, 5], 2: [20, -50, 10]}
    assert list(summary["day"]) == ["d1", "d1", "d2", "d2", "d3", "d3"]
    assert list(summary.columns)[:4] == ["day", "mw", "member", "result"]
    trades = study.runs[1].table("trades")
    assert list(trades["time"])[1] == datetime(2024, 1, 30, 9, 0, 0, 250_000, tzinfo=UTC)
    assert (list(trades["seller"]), list(trades["buyer"])) == (["007", "flip"], ["flip", "=bob"])
    assert [str(trades[column].dtype) for column in ("mw", "number", "self_trade")] == [
        "float64",
        "Int64",
        "bool",
    ]


def test_an_exception_a_crash_and_a_missing_day_spoil_no_other_run(days, bot):
    with pytest.warns(RuntimeWarning, match="5 of 6 runs failed"):
        study = backtest([days / "d1", days / "gone"], bot, {"trouble": [2, 1, 0]}, jobs=1)
    summary = study.summary
    assert list(summary["status"]) == ["failed", "failed", "final", *["failed"] * 3]
    assert summary["result"].count() == 1 and summary["result"].sum() == 10
    for cause, words in zip(
        summary["cause"], ("worker was lost", "ZeroDivisionError", "", "gone"), strict=False
    ):
        assert words in cause
    assert list(study.runs[1].table("bots")["status"]) == ["partial"]
    assert 'flip.py", line' in study.runs[1].failure


def test_only_runs_whose_inputs_changed_are_made_again(days, bot, tmp_path, here, monkeypatch):
    made, run_day = [], worker.run_day
    monkeypatch.setattr(
        worker, "run_day", lambda day, *rest: made.append(day.path.name) or run_day(day, *rest)
    )

    def again(mws, **options):
        made.clear()
        backtest(days, bot, {"mw": mws}, executor=here, out=tmp_path / "out", **options)
        return sorted(made)

    assert again([1]) == again([1, 2]) == ["d1", "d2", "d3"]
    assert again([2, 1]) == []
    shutil.copy(days / "d1/orders.csv", days / "d2")
    assert again([1]) == ["d2"]
    (tmp_path / "helper.py").write_text("runs = list()\n")
    assert again([1]) == again([1], latency="1ms") == ["d1", "d2", "d3"]


def test_a_day_is_read_once_for_all_its_runs(days, bot, here, monkeypatch):
    read, read_day = [], worker.read_day
    monkeypatch.setattr(worker, "read_day", lambda path: read.append(path.name) or read_day(path))
    backtest(days, bot, {"mw": [1, 2, 3]}, executor=here, jobs=1)
    assert read == ["d1", "d2", "d3"]


def test_a_run_leaves_no_market_behind_in_its_worker(days, here):
    async def count_markets(market, n=0):
        gc.unfreeze()
        print(sum(type(each).__name__ == "Engine" for each in gc.get_objects()))

    gc.collect()
    study = backtest(days / "d1", count_markets, {"n": range(4)}, executor=here)
    counts = [int((run.path / "output.txt").read_text()) for run in study.runs]
    assert max(counts) == min(counts) > 0


def test_a_study_that_was_interrupted_goes_on(days, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import pathlib, time\n"
        "async def main(market, n=0):\n"
        f"    while n == 2 and not pathlib.Path({str(tmp_path / 'go')!r}).exists():\n"
        "        time.sleep(0.05)\n"
    )
    out = tmp_path / "out"
    words = [
        "replay",
        days / "d1",
        "--bot",
        tmp_path / "slow.py",
        "--param",
        "n=1,2",
        "--jobs",
        "1",
        "--out",
        out,
    ]
    with subprocess.Popen(
        [LASTGATE, *words], stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as study:
        deadline = time.monotonic() + 100
        while not (out / "runs/d1/n=1/run.json").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        os.killpg(study.pid, signal.SIGINT)
        assert "partial results" in study.communicate(timeout=60)[0] and study.returncode == 130
    assert [row["n"] for row in read_csv(out / "runs.csv")] == ["1"]
    (tmp_path / "go").touch()
    assert "1 of 2 runs are made already" in lastgate(*words).stderr
    assert [row["n"] for row in read_csv(out / "runs.csv")] == ["1", "2"]


def test_on_a_dask_cluster_that_shares_no_disk(days, bot, tmp_path, here):
    from distributed import Client, LocalCluster

    def see_no_files():
        from lastgate.tools._study import bots, worker

        worker._has_files = bots._holds = lambda *_: False

    async def where(market, mw=1):
        print(os.getpid())

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path / "dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster, Client(cluster) as client:
        client.run(see_no_files)
        pids = set(client.run(os.getpid).values())
        bots, params = {"flip": bot, "where": where}, {"mw": [1, 2, 3]}
        far = backtest(days, bots, params, executor=client.get_executor())
    assert {int((run.path / "output.txt").read_text().splitlines()[0]) for run in far.runs} == pids
    assert far.summary.equals(backtest(days, bots, params, executor=here).summary)
    assert far.summary["result"].sum() == -60


def test_the_notebook_runs(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    shutil.copy(ROOT / "examples/battery.py", tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "examples/study.ipynb", 4)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    first.source += "\nDAYS, ORDERS, MARGINS = 1, 400, [1, 8]"
    notebook.cells.append(
        nbformat.v4.new_code_cell(
            "assert len(study.runs) == len(own.runs) == 2\n"
            "assert study.summary['fills'].all() and own.summary['fills'].any()"
        )
    )
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)


def test_replay_gives_typed_tables_even_where_they_are_empty(days):
    run = replay(days / "d1")
    trades = run.table("trades")
    assert trades.empty and str(trades["start"].dt.tz) == "UTC" and trades["price"].dtype == "float64"
    with pytest.raises(ValueError, match="there are activations, "):
        run.table("trade")
    path = run.path
    del run
    assert not path.exists()


async def typed(market, size, margin=3, price=Decimal(1), name="x", eager=False): ...


def test_values_are_read_as_their_defaults_are():
    arguments = ["size=5,none,big", "margin=-2, 0.5", "price=0.10", "name=007", "eager=True"]
    assert repr(read_params(arguments, [typed])) == repr(
        {
            "size": [5, None, "big"],
            "margin": [-2, 0.5],
            "price": [Decimal("0.10")],
            "name": ["007"],
            "eager": [True],
        }
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "has no default"),
        (["size=1", "margn=2"], "did you mean"),
        (["size=1", "margin=two"], "is a number"),
        (["size=1", "eager=1"], "true or false"),
        (["size"], "NAME=VALUE"),
        (["size=1,2"], "one value"),
    ],
)
def test_a_bad_parameter(arguments, cause):
    with pytest.raises(BadInput, match=cause):
        one_setting(arguments, [typed])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"params": {"mw": [1, 1]}}, "twice"),
        ({"params": {"mw": []}}, "no values"),
        ({"bot": print}, "async def"),
        ({"days": []}, "at least one day"),
        ({"rule": "fair"}, "one-price"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(days, bot, change, cause):
    with pytest.raises(ValueError, match=cause):
        backtest(**{"days": days, "bot": bot, **change})
