from collections import Counter
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from simulated import trade_figures

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.rules import Rules, Zone
from lastgate.tools._folder.presets import PRESETS
from lastgate.tools._replay.run import replay
from lastgate.tools._results import SIMULATED_DAY
from lastgate.tools._simulate.day import USUAL, Recipe, write_day
from lastgate.tools._simulate.outlook import Outlook
from support import lastgate, read_csv


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def column(path, name):
    return np.array([float(row[name]) for row in read_csv(path)])


@pytest.fixture(scope="module")
def results(usual_day, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    assert replay(usual_day, out) == [SIMULATED_DAY]
    return out


def test_a_day_has_a_whole_market_and_no_refused_row(usual_day, results):
    actions = Counter(row["action"] for row in read_csv(usual_day / "orders.csv"))
    assert abs(actions["order"] - 12_000) < 100 and min(actions["cancel"], actions["modify"]) > 3000
    trades = read_csv(results / "trades.csv")
    assert {trade["contract"][:2] for trade in trades} == {"PH", "QH"}
    assert 1000 < sum(trade["buyer_zone"] != trade["seller_zone"] for trade in trades) < len(trades)
    assert {row["direction"] for row in read_csv(results / "activations.csv")} == {"up", "down"}
    assert not read_csv(results / "rejects.csv")
    assert SIMULATED_DAY in (results / "report.html").read_text(encoding="utf-8")


def test_the_need_is_what_the_readings_fall_short(results):
    short = Counter()
    for row in read_csv(results / "imbalances.csv"):
        short[row["zone"], row["start"]] -= 4 * Decimal(row["imbalance_mwh"])
    needs = {
        (row["zone"], row["start"]): Decimal(row["need_mw"]) for row in read_csv(results / "balancing.csv")
    }
    assert needs == dict(short) and len(needs) == 2 * 96


def test_revised_forecasts_move_the_trades_and_the_imbalance_price(usual_day, results):
    short_mw, latest = Counter(), {}
    for row in read_csv(usual_day / "forecasts.csv"):
        latest[row["member"], row["start"]] = float(row["production_mw"] or 0) - float(
            row["consumption_mw"] or 0
        )
    for row in read_csv(usual_day / "schedules.csv"):
        scheduled = float(row["sold_mw"] or 0) - float(row["bought_mw"] or 0)
        short_mw[row["start"]] += scheduled - latest.get((row["member"], row["start"]), scheduled)
    last = {
        trade["start"]: float(trade["price"])
        for trade in read_csv(results / "trades.csv")
        if trade["contract"].startswith("QH") and trade["buyer_zone"] == "DK1"
    }
    rows = [
        row for row in read_csv(results / "balancing.csv") if row["zone"] == "DK1" and row["start"] in last
    ]
    day_ahead = np.array([float(row["day_ahead_price"]) for row in rows])
    for prices in [last[row["start"]] for row in rows], [float(row["balancing_price"]) for row in rows]:
        assert np.corrcoef([short_mw[row["start"]] for row in rows], prices - day_ahead)[0, 1] > 0.4


def test_the_hours_trades_resemble_real_ones(results):
    """One day lies in or near the span of the British and Dutch figures in docs/simulating.md."""
    figures = np.concatenate(list(trade_figures([results], "PH").values()))[1:]
    least, most = (1.7, 2.5, 35, 58, 86, 0, 1.1, 7, 20), (2.3, 3.2, 83, 96, 100, 0, 3.5, 17, 45)
    assert (least <= figures).all() and (figures <= most).all(), figures


def test_nothing_known_tells_where_the_expected_price_will_go():
    rules = Rules({"A": Zone()})
    contracts, moves = Calendar(rules).day(date(2025, 2, 1)), []
    for seed in range(60):
        outlook = Outlook(rules, contracts, np.random.RandomState(seed))
        for period in 5, 14, 23:
            path = outlook.expected_cents[:, period]
            moves.append(
                np.diff([path[0], path[outlook.latest(outlook.gates_ms[period] - 7_200_000)], path[-1]])
            )
    earlier, later = np.transpose(moves)
    assert abs(np.corrcoef(earlier, later)[0, 1]) < 0.25 and abs(later.mean()) < 0.25 * later.std()


@pytest.mark.parametrize(
    ("preset", "day", "periods"),
    [(PRESETS["elbas"], date(2025, 10, 26), 16 * 25), (USUAL, date(2025, 3, 30), 2 * 92)],
    ids=["elbas-long-day", "short-day"],
)
def test_other_markets_and_days_replay_whole(tmp_path, preset, day, periods):
    write_day(tmp_path, day, Recipe(preset, 1000))
    assert replay(tmp_path, tmp_path / "out") == [SIMULATED_DAY]
    uncovered = column(tmp_path / "out/balancing.csv", "uncovered_mw")
    assert len(uncovered) == periods and not uncovered.any()
    assert len(read_csv(tmp_path / "out/trades.csv")) > 100


def test_the_command_repeats_itself_goes_on_and_overwrites_nothing(tmp_path):
    def simulate(folder, *flags):
        return lastgate("simulate", folder, "--orders", 100, *flags, cwd=tmp_path)

    (day := tmp_path / "a/2025-02-02").mkdir(parents=True)
    write_day(day, date(2025, 2, 2), Recipe(orders=100))
    first = files(day)
    assert "1 of them stood there already" in simulate("a", "--days", 2).stdout
    assert sorted(path.name for path in (tmp_path / "a").iterdir()) == ["2025-02-01", "2025-02-02"]
    again = simulate("a", "--days", 3, "--seed", 2)
    assert (again.returncode, "overwrites nothing" in again.stderr) == (2, True)
    assert files(day) == first and not (tmp_path / "a/2025-02-03").exists()
    write_day(day, date(2025, 2, 1), Recipe(orders=100))
    assert files(day) == files(tmp_path / "a/2025-02-01") != first
