// The bots' part of the report, from the arrays that bot_series.py writes.
"use strict";

const QUARTER = 15;
const BOUGHT = { borderColor: "#fff", backgroundColor: COLOURS.down, pointStyle: "triangle" };
const SOLD = { borderColor: "#fff", backgroundColor: COLOURS.balancing, pointStyle: "triangle", rotation: 180 };
const secondsClock = timeFormat({ day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" });
const markers = (label, data, style) => (
  { label, data, showLine: false, clip: false, borderWidth: 1, pointRadius: 6, pointHoverRadius: 8, order: -1, ...style });

// A bot's periods and quarter-hours, each summed over the zones.
function readHoldings(member) {
  const results = [], quarters = [];
  for (const [start, rows] of HOLDINGS) {
    const own = rows.filter(row => row[0] === member);
    if (!own.length) continue;
    results.push({ start, booked: sum(own.map(row => price(row[2]))), open: sum(own.map(row => price(row[3]))) });
    for (const place of own[0][4].keys()) {
      const cells = own.map(row => row[4][place]), meanMw = value => sum(cells.map(value)) * 4 / 1e6;
      const stored = cells.find(cell => cell[2] != null)?.[2];
      quarters.push({
        start: start + place * QUARTER, agreed: meanMw(cell => cell[0]), delivered: meanMw(cell => cell[1]),
        long: meanMw(cell => Math.max(0, cell[1] - cell[0])), short: meanMw(cell => Math.min(0, cell[1] - cell[0])),
        stored: stored == null ? null : stored / 1e6,
      });
    }
  }
  return { results, quarters };
}

function readDealings(member) {
  return DEALINGS.flatMap(([, rows]) => rows).flatMap(([zone, name, start, end, mean, prices, spreads, bots]) => {
    const fills = bots.find(([bot]) => bot === member)?.[1];
    return fills ? [{
      name: MARKET.zones.length > 1 ? `${name} in ${MARKET.zones[zone]}` : name, zone, start, end, mean: price(mean),
      hours: (end - start) / 60,
      prices: prices.map(([seconds, cents]) => ({ x: seconds / 60, y: price(cents) })),
      spreads: spreads.map(([seconds, bid, ask]) => ({ x: seconds / 60, bid: price(bid), ask: price(ask) })),
      fills: fills.map(([seconds, cents, kw]) => ({ x: seconds / 60, y: price(cents), mw: mw(kw) })),
    }] : [];
  }).sort((a, b) => a.start - b.start || a.end - b.end || a.zone - b.zone);
}

const deliveryName = ({ start, end }) => `${shortDay(start)} ${clock(start)}–${clock(end)}`;
const tradedMwh = contract => sum(contract.fills.map(fill => Math.abs(fill.mw))) * contract.hours;

// Points at any time, where `overTime` has steps by the period.
function atTimes(datasets, title, label, zero = false) {
  const xs = datasets.flatMap(dataset => dataset.data.map(point => point.x));
  const first = Math.floor(least(xs) / PERIOD) * PERIOD;
  const config = overTime([first, Math.max(first, Math.ceil(most(xs) / PERIOD - 1) * PERIOD)], datasets, money, { zero });
  Object.assign(config.options, { interaction: { mode: "nearest", intersect: false }, elements: {} });
  config.options.plugins.tooltip.callbacks = { title: ([item]) => item && title(item.raw), label };
  config.options.plugins.legend = { labels: { usePointStyle: true } };
  return config;
}

// The cash from its trades, less what it would cost to close each contract at the last price.
function markedToMarket(contracts) {
  const events = contracts.flatMap(({ prices, fills, hours }) => {
    const held = { hours, mw: 0, last: null };
    return [...prices, ...fills].map(point => ({ ...point, held }));
  }).sort((a, b) => a.x - b.x);
  const points = [];
  let value = 0;
  for (const { x, y, mw, held } of events) {
    if (mw == null) {
      value -= held.mw * held.hours * (y - (held.last ?? y));
      held.last = y;
    } else {
      value += mw * held.hours * (y - (held.last ??= y));
      held.mw += mw;
    }
    if (points.length && Math.floor(points.at(-1).x) === Math.floor(x)) points.pop();
    if (points.length || mw != null || value) points.push({ x, y: value });
  }
  return points;
}

function drawResult(results, contracts) {
  const running = value => {
    let total = 0;
    return results.flatMap((row, place) => [
      ...(place ? [] : [{ x: row.start, y: 0 }]), { x: row.start + PERIOD, y: total += value(row) },
      ...(results[place + 1] ? [] : [{ x: row.start + 2 * PERIOD, y: total }])]);
  };
  const stepped = { stepped: "before", pointStyle: "line" };
  const datasets = [
    line("Result, by delivery", COLOURS.intraday, running(row => row.booked + row.open), stepped),
    line("Booked alone", COLOURS.dayAhead, results.some(row => row.open) ? running(row => row.booked) : [], { ...stepped, ...DASHED }),
    line("Trades at the last price", COLOURS.up, MARKET.cut ? [] : markedToMarket(contracts), { ...stepped, borderWidth: 1.5 }),
  ].filter(hasValues);
  const label = ({ dataset, raw }) => `${dataset.label}: ${money(raw.y)}`;
  const caption = "The result adds up each period as it is delivered, and ends at the figure above. "
    + "“Trades at the last price” follows the trading as it happened: the cash, less what it would cost to close every position.";
  draw("result", atTimes(datasets, raw => secondsClock(raw.x), label, true), caption);
}

function drawFills(contract) {
  if (!contract) return draw("fills", { data: { datasets: [] } });
  const { prices, spreads, fills } = contract, band = { stepped: "before", borderWidth: 0.5, pointStyle: "rect" };
  const edge = side => spreads.map(each => ({ x: each.x, y: each[side] }));
  const datasets = [
    markers("Bought", fills.filter(fill => fill.mw < 0), BOUGHT),
    markers("Sold", fills.filter(fill => fill.mw > 0), SOLD),
    line("Trades", COLOURS.ink, prices, { stepped: "before", borderWidth: 1, pointRadius: prices.length < 30 ? 2 : 0, pointStyle: "line" }),
    line("Best ask", COLOURS.sky, edge("ask"), { ...band, backgroundColor: `${COLOURS.sky}40`, fill: edge("bid").some(point => point.y != null) && "+1" }),
    line("Best bid", COLOURS.sky, edge("bid"), { ...band, backgroundColor: `${COLOURS.sky}40` }),
  ].filter(hasValues);
  const label = ({ dataset, raw }) => `${dataset.label}: ${raw.mw ? `${inMw(Math.abs(raw.mw))} at ` : ""}${money(raw.y)}`;
  const caption = [
    `The best bid and ask are the zone's own, just after each trade${MARKET.simulated ? ", and are simulated" : ""}.`,
    "A busy contract is thinned to 300 points a series.",
    MARKET.cut ? "To keep this file small, it has only the latest contracts." : "",
  ];
  draw("fills", atTimes(datasets, raw => secondsClock(raw.x), label), caption.join(" "));
}

function drawAgainst(contracts) {
  const point = (contract, y, more) => ({ x: (contract.start + contract.end) / 2, y, contract, ...more });
  const side = sign => contracts.flatMap(contract => {
    const fills = contract.fills.filter(fill => fill.mw * sign > 0), total = sum(fills.map(fill => fill.mw));
    return total ? [point(contract, sum(fills.map(fill => fill.y * fill.mw)) / total, { mw: total })] : [];
  });
  const [bought, sold] = [side(-1), side(1)], all = [...bought, ...sold];
  const datasets = [
    markers("Bought", bought, BOUGHT),
    markers("Sold", sold, SOLD),
    markers("The market", contracts.map(each => point(each, each.mean)), { borderColor: COLOURS.ink, borderWidth: 2, pointStyle: "line", order: 0 }),
  ].filter(hasValues);
  const gain = sum(all.map(({ y, mw, contract }) => (y - contract.mean) * mw * contract.hours)) / sum(contracts.map(tradedMwh));
  const label = ({ dataset, raw }) => `${dataset.label}: ${raw.mw ? `${inMw(Math.abs(raw.mw))} at ` : ""}${money(raw.y)}`;
  const config = atTimes(datasets, ({ contract }) => `${deliveryName(contract)}, ${contract.name}`, label);
  config.options.onClick = (_, [hit]) => hit && pickContract(datasets[hit.datasetIndex].data[hit.index].contract);
  const caption = `It traded ${money(Math.abs(gain))} ${PER_MWH} ${gain < 0 ? "worse" : "better"} than each contract's mean, `
    + "which leaves out the bots' trades where there are others. Click a point to see its fills.";
  draw("against", config, caption);
}

function drawQuarters(quarters, battery) {
  const starts = quarters.map(row => row.start), by = key => steps(quarters, row => row[key], QUARTER);
  const chart = (id, datasets) => draw(id, overTime(starts, datasets.filter(isNotZero), inMw, { length: QUARTER }));
  chart("position", [
    line("Delivered", COLOURS.ink, by("delivered"), DASHED),
    line("Agreed", COLOURS.intraday, by("agreed"), area(COLOURS.intraday)),
  ]);
  chart("imbalance", [
    line("Long", COLOURS.down, by("long"), area(COLOURS.down)),
    line("Short", COLOURS.balancing, by("short"), area(COLOURS.balancing)),
  ]);
  control("charge").hidden = !battery;
  let stored = battery?.start;
  const charge = quarters.filter(row => battery && row.stored != null)
    .flatMap(row => [{ x: row.start, to: row.start + QUARTER, y: stored, row }, { x: row.start + QUARTER, y: stored = row.stored }]);
  const describe = row => `${number(row.stored, 3)} MWh at its end`;
  const datasets = [line("Charge", COLOURS.up, charge, { ...area(COLOURS.up), describe })].filter(hasValues);
  const config = overTime(starts, datasets, number, { length: QUARTER });
  config.options.scales.y.max = battery?.mwh;
  draw("charge", config);
}

let botContracts = [];

function showFills() {
  const { selectedIndex, length } = control("contract");
  control("contract-before").disabled = selectedIndex <= 0;
  control("contract-after").disabled = selectedIndex >= length - 1;
  drawFills(botContracts[selectedIndex]);
}

function pickContract(contract) {
  control("contract").value = contract.name;
  showFills();
  control("fills").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

function showBot() {
  const place = control("bot").selectedIndex, { member, figures, battery } = MARKET.bots[place];
  control("bot-figures").replaceChildren(...figures.map(each => figure(...each)));
  [...control("bot-notes").children].forEach((list, at) => (list.hidden = at !== place));
  const { results, quarters } = readHoldings(member);
  botContracts = readDealings(member);
  drawResult(results, botContracts);
  offer("contract", botContracts.map(each => [each.name, `${deliveryName(each)}, ${each.name}`]), best(botContracts, tradedMwh)?.name);
  showFills();
  drawAgainst(botContracts);
  drawQuarters(quarters, battery);
}

offer("bot", MARKET.bots.map(({ member }, place) => [place, member]), 0);
control("bot").onchange = showBot;
control("contract").onchange = showFills;
stepThrough("contract", "contract-before", "contract-after", showFills);
showBot();
