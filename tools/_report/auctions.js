// The auctions' two curves in one zone and period, from the arrays that auction_series.py writes.
"use strict";

const CROSSINGS = AUCTIONS.flatMap(([auction, rows]) => rows.map(
  ([zone, start, cents, sold, bought, blocksSold, blocksBought, sells, buys]) => ({
    auction, zone, start, sells, buys, price: price(cents), sold: mw(sold), bought: mw(bought),
    blocksSold: mw(blocksSold), blocksBought: mw(blocksBought),
  })));

// Accepted blocks and the flow over the borders take any price, so a curve's steps start after them.
function laidOut(steps, from) {
  return steps.map(([cents, kw]) => ({ price: price(cents), mw: mw(kw), from, to: (from += mw(kw)) }));
}

// Bids at the price limits would flatten all the rest, so the first view keeps to the steps around the crossing.
function viewOf(curves, crossing, volume, whole) {
  const steps = curves.flat(), around = curve => {
    const at = curve.filter(step => step.to < volume).length;
    return curve.slice(Math.max(0, at - 20), at + 20);
  };
  const shown = whole ? steps : curves.flatMap(around);
  const gaps = shown.map(step => Math.abs(step.price - crossing.price)).sort((a, b) => a - b);
  const reach = whole ? Infinity : Math.max(100, 3 * (gaps[gaps.length >> 1] ?? 0));
  const ys = [crossing.price, ...shown.map(step => step.price).filter(y => Math.abs(y - crossing.price) <= reach)];
  const margin = (most(ys) - least(ys)) * 0.1 || 5, isCut = shown.length < steps.length;
  const xs = [volume, ...shown.flatMap(step => [step.from, step.to])];
  return { left: isCut ? least(xs) : 0, right: most(xs) * (isCut ? 1 : 1.03) || 1, low: least(ys) - margin, high: most(ys) + margin };
}

function drawCrossing(crossing, whole) {
  if (!crossing) return draw("auctions", { data: { datasets: [] } });
  const { sold, bought } = crossing, volume = Math.max(sold, bought);
  const starts = [crossing.blocksSold + volume - sold, crossing.blocksBought + volume - bought];
  const curves = [laidOut(crossing.sells, starts[0]), laidOut(crossing.buys, starts[1])];
  const { left, right, low, high } = viewOf(curves, crossing, volume, whole);
  const points = (side, first, last) => [
    { x: starts[side], y: first },
    ...curves[side].flatMap(step => [step.from, step.to].map((x, end) => (
      { x, y: Math.min(Math.max(step.price, 2 * low - high), 2 * high - low), ...(end ? {} : { to: step.to, step }) }))),
    { x: curves[side].at(-1)?.to ?? starts[side], y: last },
  ];
  const datasets = [
    line("Price and volume", COLOURS.ink, [{ x: volume, y: crossing.price }], { pointRadius: 5 }),
    line("", COLOURS.ink, [{ x: left, y: crossing.price }, { x: volume, y: crossing.price }, { x: volume, y: low }], DASHED),
    line("Supply", COLOURS.up, points(0, 2 * low - high, 2 * high - low), { borderWidth: 3 }),
    line("Demand", COLOURS.intraday, points(1, 2 * high - low, 2 * low - high), { borderWidth: 3 }),
  ];
  const axis = (min, max, text) => (
    { type: "linear", min, max, ticks: { includeBounds: false }, grid: ZERO_LINE, title: { display: true, text } });
  const options = {
    interaction: { mode: "step" },
    scales: { x: axis(left, right, "MW"), y: axis(low, high, PER_MWH) },
    plugins: {
      tooltip: {
        callbacks: {
          title: () => "",
          label: ({ dataset, raw: { step } }) => `${dataset.label}: ${inMw(step.mw)} at ${money(step.price)}`,
        },
      },
    },
  };
  const fixed = [
    [crossing.blocksSold, "sold by blocks"], [crossing.blocksBought, "bought by blocks"],
    [bought - sold, "of net import"], [sold - bought, "of net export"],
  ].filter(([size]) => size > 0).map(([size, what]) => `${inMw(size)} ${what}`);
  const caption = [
    `${crossing.auction} cleared at ${money(crossing.price)} ${PER_MWH} in ${MARKET.zones[crossing.zone]}:`,
    `${inMw(sold)} sold and ${inMw(bought)} bought.`,
    fixed.length ? `The curves take in, at any price, ${fixed.join(", ")}.` : "",
    curves.some(curve => curve.length > 40) ? "Steps far from the price may be merged." : "",
    MARKET.auctionsCut ? "To keep this file small, it has only the latest auctions." : "",
  ];
  draw("auctions", { type: "line", data: { datasets }, options }, caption.join(" "));
}

let crossings = [];

function showCrossing() {
  const { value, selectedIndex, length } = control("auction-period");
  control("auction-earlier").disabled = selectedIndex <= 0;
  control("auction-later").disabled = selectedIndex >= length - 1;
  drawCrossing(crossings.find(each => String(each.start) === value), control("auction-whole").checked);
}

function showAuctions() {
  const starts = new Set(chosenStarts());
  const here = CROSSINGS.filter(each => each.zone === chosenZone() && starts.has(each.start));
  const names = [...new Set(here.map(each => each.auction))];
  offer("auction", names.map(name => [name, name]), names[0]);
  crossings = here.filter(each => each.auction === control("auction").value);
  offer("auction-period", crossings.map(({ start }) => [start, periodName(start)]), best(crossings, each => each.sold)?.start);
  showCrossing();
}

control("auctions").hidden = false;
for (const id of ["zone", "day", "auction"]) control(id).addEventListener("change", showAuctions);
control("auction-period").onchange = control("auction-whole").onchange = showCrossing;
stepThrough("auction-period", "auction-earlier", "auction-later", showCrossing);
showAuctions();
