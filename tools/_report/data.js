// The report's figures, from the arrays that series.py writes. Times are minutes since 1970.
"use strict";

const PERIOD = MARKET.periodMinutes;
const ZONE_ROWS = new Map(ZONES), LINK_ROWS = new Map(LINKS), OFFER_ROWS = new Map(OFFERS);
const STARTS = [...new Set([...ZONE_ROWS.keys(), ...LINK_ROWS.keys(), ...OFFER_ROWS.keys()])].sort((a, b) => a - b);

const price = cents => (cents == null ? null : cents / 100);
const mw = kw => (kw == null ? null : kw / 1000);

// A browser may not know a time zone that is newer than itself.
const TIMEZONE = (() => {
  try {
    return new Intl.DateTimeFormat("en-GB", { timeZone: MARKET.timezone }) && MARKET.timezone;
  } catch {
    return "UTC";
  }
})();

function timeFormat(options) {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: TIMEZONE, hourCycle: "h23", ...options });
  return minutes => format.format(minutes * 60000).replace(",", "");
}

const clock = timeFormat({ hour: "2-digit", minute: "2-digit" });
const offsetClock = timeFormat({ hour: "2-digit", minute: "2-digit", timeZoneName: "short" });
const shortDay = timeFormat({ day: "numeric", month: "short" });
const longDay = timeFormat({ weekday: "short", day: "numeric", month: "short", year: "numeric" });

function periodName(start, length = PERIOD) {
  const repeated = [start - 60, start + 60].some(other => clock(other) === clock(start));
  return `${shortDay(start)} ${(repeated ? offsetClock : clock)(start)}–${clock(start + length)}`;
}

function readZoneRow([, dayAhead, balancing, need, up, down, uncovered, traded, mean, low, high] = []) {
  return {
    dayAhead: price(dayAhead), balancing: price(balancing), mean: price(mean), low: price(low), high: price(high),
    need: mw(need ?? 0), up: mw(up ?? 0), down: mw(down ?? 0), uncovered: mw(uncovered ?? 0), traded: mw(traded ?? 0),
  };
}

const readZone = (zone, start) => ({ start, ...readZoneRow(ZONE_ROWS.get(start)?.find(row => row[0] === zone)) });

// The borders and lines that touch a zone, each with its periods. Parallel lines go by their order.
function readLinks(zone, starts) {
  const links = new Map();
  for (const start of starts) {
    const seen = new Map();
    for (const [from, to, isLine, scheduled, balancing, limit, reverse = limit] of LINK_ROWS.get(start) ?? []) {
      if (from !== zone && to !== zone) continue;
      const pair = `${isLine ? "Line " : ""}${MARKET.zones[from]} → ${MARKET.zones[to]}`;
      seen.set(pair, (seen.get(pair) ?? 0) + 1);
      const name = seen.get(pair) > 1 ? `${pair} (${seen.get(pair)})` : pair;
      if (!links.has(name)) links.set(name, { from: MARKET.zones[from], to: MARKET.zones[to], isLine, rows: [] });
      links.get(name).rows.push({
        start, scheduled: mw(scheduled), balancing: mw(balancing), flow: mw(scheduled + balancing),
        limit: mw(limit), reverse: reverse == null ? null : -mw(reverse),
      });
    }
  }
  return links;
}

// One direction's offers, best first and laid end to end: up to the right of zero, down to the left.
function readSteps(start, zone, sign) {
  const steps = (OFFER_ROWS.get(start) ?? [])
    .filter(curve => curve[1] === sign && (zone == null || curve[0] === zone))
    .flatMap(([place, , offers]) => offers.map(([cents, kw, taken, name]) => (
      { zone: MARKET.zones[place], price: price(cents), mw: mw(kw), taken: mw(taken), name, sign })))
    .sort((a, b) => sign * (a.price - b.price) || Math.sign(b.taken) - Math.sign(a.taken));
  let at = 0;
  for (const step of steps) {
    step.from = at;
    step.to = at += sign * step.mw;
  }
  return steps;
}

function readStatement() {
  const [head, ...rows] = document.getElementById("statement").rows;
  const texts = row => [...row.cells].map(cell => cell.textContent);
  const members = rows.map(texts).map(([name, ...cells]) => (
    { name, amounts: cells.map(cell => Number(cell.replaceAll(",", ""))) }));
  return { columns: texts(head).slice(1), members };
}
