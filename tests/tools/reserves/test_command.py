from decimal import Decimal

import pytest
from pytest import approx


@pytest.fixture
def edited(examples, tmp_path):
    def write(*changes):
        text = (examples / "case-1.toml").read_text(encoding="utf-8")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "auction.toml").write_text(text, encoding="utf-8")
        return tmp_path / "auction.toml"

    return write


@pytest.mark.parametrize(
    ("number", "up", "down", "zeta_up", "zeta_down"),
    [(1, 19.33, 19.33, 2, 2), (2, 72, 46.67, 0.83, 0.54), (3, 38.67, 38.67, 1, 1)],
)
def test_the_published_cases(lastgate, table, examples, tmp_path, number, up, down, zeta_up, zeta_down):
    status, printed = lastgate("reserves", examples / f"case-{number}.toml", "--out", tmp_path)
    assert status == 0
    assert "25.00 EUR/MWh" in printed
    expected = {
        "price": 25, "reserve_up_mw": 52.67, "reserve_down_mw": 52.67, "rights_up_mw": up,
        "rights_down_mw": down, "zeta_up": zeta_up, "zeta_down": zeta_down, "loss_of_load_probability": 0,
        "expected_shed_mw": 0,
    }  # fmt: skip
    summary = table(tmp_path / "summary.csv", "name")
    assert {name: float(summary[name]["value"]) for name in expected} == approx(expected, abs=0.005)
    assert table(tmp_path / "generators.csv", "generator")["G3"]["capacity_amount"] == "316.02"
    assert table(tmp_path / "equilibria.csv", "equilibrium")["I"]["price"] == "31.08"
    schedules = table(tmp_path / "market" / "schedules.csv", "member").values()
    assert sum(Decimal(row["sold_mw"]) - Decimal(row["bought_mw"]) for row in schedules) == 0
    assert (tmp_path / "equilibria.html").read_text(encoding="utf-8").count('<canvas role="img"') == 3


def test_zeta_is_undefined_with_no_rights(lastgate, table, edited, tmp_path):
    bids = [(f"{{ mw = {mw}, capacity", "{ mw = 0, capacity") for mw in (1.5, 1, 0.333)]
    status, printed = lastgate("reserves", edited(*bids, ("0.825", "0")), "--out", tmp_path)
    assert (status, printed.count("is undefined")) == (0, 2)
    assert table(tmp_path / "summary.csv", "name")["zeta_up"]["value"] == "undefined"
    assert table(tmp_path / "market" / "rights.csv", "id") == {}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("variance = 31.25", "variance = -31.25", "line 9: demand.forecast.variance: it cannot be negative"),
        ("count = 100\n", "", "a generator of 200 MW is outside the small class"),
        ("936, 950, 964", "936, 950, 964, 'x'", "expected a number"),
        ("hedge_sd", "hedge", "did you mean `hedge_sd`?"),
        ("T18:00:00", "T18:20:00", "line 6: start: `2021-03-28 18:20:00` falls inside a period"),
        ("T18:00:00", "T02:00:00", "the clock skips that hour"),
        ("T18:00:00", "T18:00:00\nend = 2021-03-28T17:00:00", "end: it must come after `start`"),
        ('"DK1"', '"DK1"\ntimezone = "Bogota"', "did you mean `America/Bogota`?"),
        ("firm.G1", "firm.Operator", "the name `Operator` belongs to the market itself"),
        ("firm.G1", 'firm."G\\u001b[2J"', "a name is printable text"),
        (
            "[936, 950, 964] }\nresidual = { mw = [767.33, 820, 872.67] }\n\n[shed]",
            "[2000] }\n[shed]\nmax_expected_share = 0.1",
            "auction.toml: the auction cannot be met in I",
        ),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(lastgate, edited, tmp_path, old, new, message):
    status, printed = lastgate("reserves", edited((old, new)), "--out", tmp_path / "out")
    assert status == 2
    assert message in printed
    assert "\x1b" not in printed
    assert not (tmp_path / "out").exists()


def test_names_stay_text(lastgate, table, edited, tmp_path):
    path = edited(("firm.G3", 'firm."=1+1 [red]x"'), ('"DK1"', '"</script><b>"'))
    status, printed = lastgate("reserves", path, "--out", tmp_path)
    assert status == 0
    assert "=1+1 [red]x" in printed
    assert "'=1+1 [red]x" in table(tmp_path / "generators.csv", "generator")
    assert "</script><b>" not in (tmp_path / "equilibria.html").read_text(encoding="utf-8")


def test_running_again_keeps_the_users_own_files_and_spares_another_market(lastgate, examples, tmp_path):
    arguments = "reserves", examples / "case-1.toml", "--out", tmp_path
    lastgate(*arguments)
    (tmp_path / "market" / "meters.csv").write_text("mine")
    assert lastgate(*arguments)[0] == 0
    assert (tmp_path / "market" / "meters.csv").read_text() == "mine"

    (tmp_path / "market" / "market.toml").write_text("[zones.NO1]")
    status, printed = lastgate(*arguments)
    assert (status, (tmp_path / "market" / "market.toml").read_text()) == (2, "[zones.NO1]")
    assert "does not come from an auction" in printed


def test_a_file_in_the_way_of_the_results(lastgate, examples, tmp_path):
    (tmp_path / "out").touch()
    status, printed = lastgate("reserves", examples / "case-1.toml", "--out", tmp_path / "out")
    assert (status, "cannot write there" in printed) == (2, True)


def test_the_description_in_the_docs_clears(lastgate, table, examples, tmp_path):
    page = (examples.parents[1] / "docs" / "reserves.md").read_text(encoding="utf-8")
    (tmp_path / "auction.toml").write_text(page.split("```toml")[1].split("```")[0], encoding="utf-8")
    assert lastgate("reserves", tmp_path / "auction.toml", "--out", tmp_path)[0] == 0
    assert list(table(tmp_path / "generators.csv", "generator")) == ["hydro", "wind", "mill", "roofs"]
