import json
import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import pytest

from feeds import START, Written, activation, balanced, opened, priced, simulated_feed, traded
from lastgate.clearing._events import Frozen, ListedOffer
from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.tools import backtest
from lastgate.tools._report import page
from support import CASES

NAMES = ["<i>x</i>", "[bold]x", "=1+1", "</script><!--", "$style"]
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
# Works every control, then leaves what it saw in the title.
DRIVER = """<script>
const seen = { errors, charts: Object.keys(Chart.instances).length };
seen.italics = document.querySelectorAll("i").length;
seen.tooltips = Object.values(Chart.instances).map(chart => {
  const { left, width, top, height } = chart.chartArea;
  const at = { native: true, x: left + width * 0.55, y: top + height / 2 };
  chart.tooltip.setActiveElements(chart.getElementsAtEventForMode(at, chart.options.interaction.mode,
    chart.options.interaction), at);
  return [...chart.tooltip.title, ...chart.tooltip.body.flatMap(part => part.lines)].join("|");
});
for (const select of document.querySelectorAll("select")) {
  for (let place = 0; place < select.length; place++) {
    select.selectedIndex = place;
    select.dispatchEvent(new Event("change"));
  }
}
for (const each of document.querySelectorAll("input, button")) each.click();
seen.members = Chart.getChart(document.querySelector("#money canvas"))?.data.labels ?? [];
seen.zones = [...document.getElementById("zone").options].map(option => option.text);
document.title = encodeURIComponent(JSON.stringify(seen));
</script>"""


def report(out, feed):
    Written(out, feed)
    return (out / "report.html").read_text(encoding="utf-8")


def constant(html, name):
    return json.loads(re.search(rf"const {name} = (\[\n.*?),\n\];", html, re.S)[1] + "]")


def in_browser(tmp_path, html, driver=DRIVER):
    watch = "<head><script>const errors = []; onerror = message => errors.push(message);</script>"
    (tmp_path / "driven.html").write_text(html.replace("<head>", watch, 1) + driver, encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [
        CHROMIUM,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "driven.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(unquote(re.search("<title>(.*?)</title>", dom)[1]))


def test_names_are_text_and_nothing_is_fetched(tmp_path):
    html = report(tmp_path, simulated_feed(1, opened(zones=NAMES[:2], currency=NAMES[0]).rules, NAMES))
    assert "<th>&lt;i&gt;x&lt;/i&gt;</th>" in html
    assert NAMES[0] not in html and "<!--" not in html
    assert "default-src 'none'" in html and not re.search(r"<\w+ [^>]*(src|href)=\"(?!data:)", html)


def test_the_intraday_price_leaves_out_blocks_where_anything_else_traded(tmp_path):
    block = traded("b", "s", 99, 4, (START, START + 2 * HOUR_MS), 3)
    html = report(tmp_path, [opened(), traded("b", "s", 10, 1), traded("b", "s", 30, 3, number=2), block])
    assert [rows[0][-4:] for _, rows in constant(html, "ZONES")] == [
        [8000, 2500, 1000, 3000],
        [4000, 9900, 9900, 9900],
    ]


def test_a_long_run_merges_offers_but_keeps_the_marginal_price_and_the_volume(tmp_path, monkeypatch):
    offers = [ListedOffer("m", f"o{n}", "A", "up", 5000 + n, 1000) for n in range(200)]
    taken = [activation("m", 1, 50.16, offer=f"o{n}") for n in range(17)]
    feed = [opened(), priced(40), Frozen(0, START, offers), balanced({"A": 50.16}, *taken)]
    assert len(constant(report(tmp_path, feed), "OFFERS")[0][1][0][2]) == 200
    monkeypatch.setattr(page, "_MOST_OFFER_BYTES", 1000)
    steps = constant(report(tmp_path, feed), "OFFERS")[0][1][0][2]
    assert len(steps) <= 12
    assert (sum(step[1] for step in steps), sum(step[2] for step in steps)) == (200_000, 17_000)
    assert max(step[0] for step in steps if step[2]) == 5016


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_every_chart_draws_in_a_browser(tmp_path):
    feed = simulated_feed(1, opened(zones=NAMES[:2]).rules, NAMES, periods=8)
    seen = in_browser(tmp_path, report(tmp_path, feed))
    assert set(NAMES) <= set(seen.pop("members"))
    prices, volumes, merit, border, money = seen.pop("tooltips")
    assert re.match(r"30 Jan 22:00–23:00\|Day-ahead: -?[\d.]+\|Balancing: ", prices)
    assert re.search(r" in .*\|[\d.]+ MW at -?[\d.]+, [\d.]+ MW activated", merit)
    assert "Traded intraday: " in volumes and "After balancing: " in border and "Total: " in money
    assert seen == {"errors": [], "charts": 5, "italics": 0, "zones": NAMES[:2]}


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_an_empty_market_draws_nothing_and_breaks_nothing(tmp_path):
    seen = in_browser(tmp_path, report(tmp_path, [opened()]))
    assert (seen["errors"], seen["charts"]) == ([], 0)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_a_bots_charts_and_a_studys_draw_its_figures(tmp_path):
    async def trade(market, mw=10, tag=""):
        for name, price, order in ("PH-20240130-19", 20, market.buy), ("PH-20240130-20", 100, market.sell):
            await order(market.contract("DE", name), mw=mw, price=price)

    async def idle(market):
        pass

    driver = """<script>
    const series = {};
    for (const chart of Object.values(Chart.instances)) {
      for (const { label, data } of chart.data.datasets) {
        series[`${chart.canvas.closest("section").id}/${label}`] = data.map(point => point?.y ?? point);
      }
    }
    for (const select of document.querySelectorAll("select")) {
      select.selectedIndex = select.length - 1;
      select.dispatchEvent(new Event("change"));
    }
    const italics = document.querySelectorAll("i").length, first = document.querySelector("section").id;
    document.title = encodeURIComponent(JSON.stringify({ errors, series, italics, first }));
    </script>"""
    bots, params = {"bot": trade, NAMES[0]: idle}, {"mw": [10, 5], "tag": NAMES[3] + NAMES[0]}
    with ThreadPoolExecutor(1) as executor:
        study = backtest(CASES / "backtests/battery", bots, params, executor=executor)
    pick = '<script>control("bot").selectedIndex = 1; control("bot").onchange();</script>'
    run, whole = (
        in_browser(tmp_path, (path / "report.html").read_text(encoding="utf-8"), pick + driver)
        for path in (study.runs[0].path, study.path)
    )
    assert (run["errors"], run["italics"], run["first"]) == ([], 0, "bots")
    series = run["series"]
    assert series["result/Result, by delivery"] == [0, -200, 650, 650]
    assert (series["against/Bought"], series["against/Sold"], series["fills/Bought"]) == ([20], [100], [20])
    assert (max(series["charge/Charge"]), series["charge/Charge"][-1]) == (9, 0)
    assert [mw for mw in series["imbalance/Short"] if isinstance(mw, int)][-2:] == [-4, -4]
    assert (whole["errors"], whole["italics"]) == ([], 0)
    assert whole["series"]["by-parameter/Mean"] == [650, 325]
