// One function a chart. Users' text reaches only the canvas and `textContent`.
"use strict";

const MOST_BARS = 20;
const PER_MWH = `${MARKET.currency}/MWh`;

// Chart.js picks the nearest point, but a step should answer anywhere along its width.
Chart.Interaction.modes.step = (chart, event) => {
  const x = chart.scales.x.getValueForPixel(event.x);
  return chart.getSortedVisibleDatasetMetas().flatMap(meta => {
    const points = chart.data.datasets[meta.index].data;
    const index = points.findIndex(({ x: from, to, y }) => y != null && (from - x) * (to - x) <= 0);
    return index < 0 ? [] : [{ element: meta.data[index], datasetIndex: meta.index, index }];
  });
};

// A value holds from its period's start to its end, and the line breaks where periods are missing.
function steps(rows, value, length = PERIOD) {
  return rows.flatMap((row, place) => {
    const y = value(row), end = row.start + length;
    const points = [{ x: row.start, to: end, y, row }, { x: end, y }];
    return rows[place + 1]?.start === end ? points : [...points, { x: end, y: null }];
  });
}

function timeTicks(scale) {
  const span = scale.max - scale.min, room = Math.max(2, scale.chart.width / 85);
  const every = [15, 30, 60, 120, 180, 360, 720].find(step => step >= PERIOD && span / step <= room) ?? 1440;
  const ticks = [];
  for (let value = scale.min; value <= scale.max; value += PERIOD) {
    const [hours, minutes] = clock(value).split(":").map(Number);
    if ((hours * 60 + minutes) % every === 0) ticks.push({ value });
  }
  scale.ticks = ticks;
}

function overTime(starts, datasets, describe, { zero = true, onPick, length = PERIOD } = {}) {
  const min = starts[0], max = starts.at(-1) + length;
  const months = max - min > 90 * 1440;
  const tick = months ? longDay : at => (clock(at) === "00:00" ? shortDay(at) : clock(at));
  const crowded = starts.length > 400;
  return {
    type: "line",
    data: { datasets: datasets.map(each => (crowded ? { ...each, borderWidth: each.borderWidth / 2 } : each)) },
    options: {
      parsing: false,
      interaction: { mode: "step" },
      elements: { point: { hoverRadius: 0 } },
      onClick: (_, [hit], chart) => hit && onPick?.(chart.data.datasets[hit.datasetIndex].data[hit.index].x),
      scales: {
        x: { type: "linear", min, max, afterBuildTicks: months ? undefined : timeTicks, ticks: { callback: tick, maxRotation: 0 }, grid: ZERO_LINE },
        y: { beginAtZero: zero, grace: "4%", grid: ZERO_LINE, afterFit: scale => (scale.width = 64) },
      },
      plugins: {
        tooltip: {
          filter: item => item.dataset.label,
          callbacks: {
            title: ([item]) => item && periodName(item.raw.x, length),
            label: ({ dataset, raw }) => `${dataset.label}: ${dataset.describe?.(raw.row) ?? describe(raw.y)}`,
          },
        },
      },
    },
  };
}

const hasValues = dataset => dataset.data.some(point => point.y != null);
const isNotZero = dataset => dataset.data.some(point => point.y);
const inMw = value => `${number(value, 3)} MW`;

function drawPrices(starts, rows, onPick) {
  const band = { borderWidth: 0, backgroundColor: `${COLOURS.intraday}26` };
  const datasets = [
    line("Day-ahead", COLOURS.dayAhead, steps(rows, row => row.dayAhead), DASHED),
    line("Balancing", COLOURS.balancing, steps(rows, row => row.balancing)),
    line("Intraday mean", COLOURS.intraday, steps(rows, row => row.mean)),
    line("Intraday low to high", COLOURS.intraday, steps(rows, row => row.high), {
      ...band, fill: "+1", describe: row => `${money(row.low)} to ${money(row.high)}`,
    }),
    line("", COLOURS.intraday, steps(rows, row => row.low), band),
  ].filter(hasValues);
  const config = overTime(starts, datasets, money, { zero: false, onPick });
  // The band's lower edge has no entry of its own in the legend, so it goes with the upper one.
  config.options.plugins.legend = {
    onClick: (_, { datasetIndex }, { chart }) => {
      const shown = !chart.isDatasetVisible(datasetIndex);
      chart.setDatasetVisibility(datasetIndex, shown);
      if (datasets[datasetIndex].fill) chart.setDatasetVisibility(datasetIndex + 1, shown);
      chart.update();
    },
  };
  draw("prices", config);
}

function drawVolumes(starts, rows, onPick) {
  const regulated = rows.some(row => row.up || row.down); // two areas on top of each other are mud
  const datasets = [
    line("Need (+ short, − long)", COLOURS.ink, steps(rows, row => row.need), DASHED),
    line("Uncovered", COLOURS.other, steps(rows, row => row.uncovered)),
    line("Up regulation", COLOURS.up, steps(rows, row => row.up), area(COLOURS.up)),
    line("Down regulation", COLOURS.down, steps(rows, row => -row.down), area(COLOURS.down)),
    line("Traded intraday", COLOURS.intraday, steps(rows, row => row.traded), regulated ? {} : area(COLOURS.intraday)),
  ];
  draw("volumes", overTime(starts, datasets.filter(isNotZero), inMw, { onPick }));
}

function drawBorder(starts, link) {
  if (!link) return draw("borders", { data: { datasets: [] } });
  const { rows, from, to } = link;
  const datasets = [
    line(`Limit to ${to}`, COLOURS.ink, steps(rows, row => row.limit), DASHED),
    line(`Limit to ${from}`, COLOURS.dayAhead, steps(rows, row => row.reverse), DASHED),
    line("After balancing", COLOURS.balancing, steps(rows, row => row.flow)),
    line(link.isLine ? "Scheduled" : AUCTIONS.length ? "Auctioned and traded" : "Traded intraday", COLOURS.intraday, steps(rows, row => row.scheduled), area(COLOURS.intraday)),
  ];
  const caption = `Positive flows from ${from} to ${to}. It reached a limit in ${rows.filter(isFull).length} of ${periods(rows.length)}.`;
  draw("borders", overTime(starts, datasets.filter(hasValues), inMw), caption);
}

const isFull = ({ scheduled, flow, limit, reverse }) => [scheduled, flow].some(value =>
  (value > 0 && limit != null && value >= limit) || (value < 0 && reverse != null && value <= reverse));
const periods = count => `${number(count)} period${count === 1 ? "" : "s"}`;

// Far offers can be a hundred times dearer than the price, so the first view keeps to what is near the need.
function nearNeed(offers, need, whole) {
  const active = offers.filter(step => step.taken).map(step => Math.abs(step.from) + step.taken);
  const reach = 1.1 * most([Math.abs(need), ...active]);
  if (whole || offers.length <= 30 || !reach) return { shown: offers, reach: Infinity };
  return { shown: offers.filter(step => Math.abs(step.from) < reach), reach };
}

// Neighbouring activations make one shape, since a seam between each two would stripe it.
function activatedArea(offers) {
  const points = [];
  for (const step of offers.filter(step => step.taken).sort((a, b) => a.to - b.to)) {
    const [left, right] = [step.from, step.from + step.sign * step.taken].sort((a, b) => a - b);
    if (left - points.at(-1)?.x > 1e-6) points.push({ x: left, y: null });
    points.push({ x: left, y: step.price }, { x: right, y: step.price });
  }
  return points;
}

function drawMerit(start, zone, everywhere, whole) {
  const [up, down] = [1, -1].map(sign => readSteps(start, everywhere ? null : zone, sign));
  if (!up.length && !down.length) return draw("merit", { data: { datasets: [] } });
  const own = readZone(zone, start), name = MARKET.zones[zone];
  const zones = everywhere ? (ZONE_ROWS.get(start) ?? []).map(readZoneRow) : [own];
  const total = key => sum(zones.map(each => each[key])), need = total("need");
  const { shown, reach } = nearNeed([...up, ...down], need, whole);
  const end = step => step.sign * Math.min(reach, Math.abs(step.to));
  const curve = sign => shown.filter(step => step.sign === sign).flatMap(step => [
    { x: step.from, to: step.to, y: step.price, step }, { x: end(step), y: step.price }]);
  const xs = [0, need, ...shown.map(end)];
  const ys = [own.balancing, own.dayAhead, ...shown.map(step => step.price)].filter(y => y != null);
  const margin = (most(ys) - least(ys)) * 0.08 || 5, low = least(ys) - margin, high = most(ys) + margin;
  const across = y => [least(xs), most(xs)].map(x => ({ x, y }));
  const datasets = [
    line("Need", COLOURS.ink, need ? [low, high].map(y => ({ x: need, y })) : [], DASHED),
    line(`Balancing price in ${name}`, COLOURS.balancing, across(own.balancing), DASHED),
    line("Day-ahead", COLOURS.dayAhead, across(own.dayAhead), { ...DASHED, borderDash: [2, 3] }),
    line("Up offers", COLOURS.up, curve(1), { borderWidth: 3 }),
    line("Down offers", COLOURS.down, curve(-1), { borderWidth: 3 }),
    line("Activated", COLOURS.sky, activatedArea(shown), { ...area(COLOURS.sky), fill: "start", borderWidth: 0 }),
  ].filter(hasValues);
  const title = text => ({ display: true, text });
  const options = {
    interaction: { mode: "step" },
    scales: {
      x: { type: "linear", min: least(xs), max: most(xs), ticks: { includeBounds: false }, grid: ZERO_LINE, title: title("MW: down regulation left of zero, up regulation right") },
      y: { min: low, max: high, ticks: { includeBounds: false }, grid: ZERO_LINE, title: title(PER_MWH) },
    },
    plugins: {
      tooltip: {
        callbacks: {
          title: ([item]) => item && `${item.raw.step.name || "Offers"} in ${item.raw.step.zone}`,
          label: ({ raw: { step } }) => `${inMw(step.mw)} at ${money(step.price)}, ${inMw(step.taken)} activated`,
        },
      },
    },
  };
  const skipped = [up, down].some(steps => steps.some((step, place) => step.taken < step.mw && steps[place + 1]?.taken));
  const caption = [
    `Need ${inMw(need)}; activated ${inMw(total("up"))} up and ${inMw(total("down"))} down.`,
    own.balancing == null ? "" : `Balancing price in ${name}: ${money(own.balancing)} ${PER_MWH}.`,
    shown.length < up.length + down.length ? `Showing the ${number(shown.length)} of ${number(up.length + down.length)} steps nearest the need.` : "",
    skipped ? "A better offer waits where its zone's borders, or its own conditions, keep it out." : "",
    MARKET.merged ? "To keep this file small, neighbouring offers are merged, at the price of the last." : "",
  ];
  draw("merit", { type: "line", data: { datasets }, options }, caption.join(" "));
}

// The operator's row is the sum of all the others and would dwarf them, so it stays in the table.
function drawMoney({ columns, members }) {
  const size = member => sum(member.amounts.map(Math.abs));
  const paid = members.slice(0, -1).filter(size), shown = paid.sort((a, b) => size(b) - size(a)).slice(0, MOST_BARS);
  shown.sort((a, b) => b.amounts.at(-1) - a.amounts.at(-1));
  const colours = [COLOURS.dayAhead + "99", COLOURS.intraday, COLOURS.up, COLOURS.balancing, COLOURS.down, COLOURS.other, COLOURS.sky, COLOURS.ink + "99"];
  const total = { type: "line", showLine: false, stack: "total", pointStyle: "rectRot", pointRadius: 6, order: -1,
    backgroundColor: COLOURS.ink, borderColor: "#fff" };
  const datasets = columns.map((label, place) => ({
    label, data: shown.map(member => member.amounts[place]), maxBarThickness: 20,
    ...(place === columns.length - 1 ? total : { backgroundColor: colours[place] }),
  })).filter(dataset => dataset.data.some(Boolean));
  const short = name => (name.length > 24 ? `${name.slice(0, 23)}…` : name);
  const options = {
    indexAxis: "y",
    interaction: { mode: "index", axis: "y", intersect: false },
    scales: {
      x: { stacked: true, grace: "3%", grid: ZERO_LINE, ticks: { maxRotation: 0 } },
      y: { stacked: true, grid: { display: false }, ticks: { autoSkip: false, callback: place => short(shown[place].name) } },
    },
    plugins: {
      legend: { labels: { usePointStyle: true } },
      tooltip: { callbacks: { label: item => `${item.dataset.label}: ${money(item.raw)}` } },
    },
  };
  document.querySelector("#money .chart").style.height = `${75 + 28 * shown.length}px`;
  const caption = [
    datasets.length > 2 ? `To see the smaller floors, click away the largest and ${columns.at(-1)} in the legend.` : "",
    paid.length > shown.length ? `The chart has the ${MOST_BARS} largest members, and the table all.` : "",
  ].join(" ").trim();
  draw("money", { type: "bar", data: { labels: shown.map(member => member.name), datasets }, options }, caption);
}
