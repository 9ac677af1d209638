// The choices of zone, day, period and border, and what each one redraws.
"use strict";

const DAYS = new Map();
for (const start of STARTS) {
  const day = longDay(start);
  DAYS.get(day)?.push(start) ?? DAYS.set(day, [start]);
}

const chosenZone = () => Number(control("zone").value);
const chosenStarts = () => DAYS.get(control("day").value) ?? STARTS;
const best = (items, score) => items.reduce((a, b) => (score(b) > score(a) ? b : a), items[0]);
let links = new Map();

// The present choice stays if it is still on offer.
function offer(id, choices, first) {
  const select = control(id), before = select.value;
  select.replaceChildren();
  for (const [value, text] of choices) select.add(new Option(text, value));
  select.value = choices.some(([value]) => String(value) === before) ? before : first;
  select.closest("section")?.classList.toggle("bare", !choices.length);
}

function stepThrough(select, before, after, show) {
  for (const [id, step] of [[before, -1], [after, 1]]) {
    control(id).onclick = () => {
      control(select).selectedIndex += step;
      show();
    };
  }
}

function figure(name, value, unit) {
  const element = (tag, ...children) => {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  };
  const shown = Number.isNaN(value) ? ["–"] : [(unit === "MWh" ? number : money)(value), element("small", ` ${unit}`)];
  return element("div", element("dt", name), element("dd", ...shown));
}

function showFigures(rows) {
  const energy = key => sum(rows.map(row => row[key])) * PERIOD / 60;
  const mean = (key, weight = () => 1) => {
    const known = rows.filter(row => row[key] != null);
    return sum(known.map(row => row[key] * weight(row))) / sum(known.map(weight));
  };
  const figures = [
    ["Mean day-ahead price", mean("dayAhead"), PER_MWH],
    ["Mean intraday price", mean("mean", row => row.traded), PER_MWH],
    ["Mean balancing price", mean("balancing"), PER_MWH],
    ["Traded intraday", energy("traded"), "MWh"],
    ["Up regulation", energy("up"), "MWh"],
    ["Down regulation", energy("down"), "MWh"],
  ];
  control("figures").replaceChildren(...figures.map(each => figure(...each)));
}

function showMerit() {
  const { value, selectedIndex, length } = control("period");
  control("earlier").disabled = selectedIndex <= 0;
  control("later").disabled = selectedIndex >= length - 1;
  drawMerit(Number(value), chosenZone(), control("everywhere").checked, control("whole").checked);
}

function pickPeriod(start) {
  if (!OFFER_ROWS.has(start)) return;
  control("period").value = start;
  showMerit();
  control("merit").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

const showBorder = () => drawBorder(chosenStarts(), links.get(control("link").value));

function showZone() {
  const starts = chosenStarts(), rows = starts.map(start => readZone(chosenZone(), start));
  showFigures(rows);
  drawPrices(starts, rows, pickPeriod);
  drawVolumes(starts, rows, pickPeriod);

  const offered = rows.filter(row => OFFER_ROWS.has(row.start));
  const busiest = best(offered, row => row.up + row.down + Math.abs(row.need));
  offer("period", offered.map(({ start }) => [start, periodName(start)]), busiest?.start);
  showMerit();

  links = readLinks(chosenZone(), starts);
  const names = [...links.keys()], use = name => sum(links.get(name).rows.map(row => Math.abs(row.flow)));
  offer("link", names.map(name => [name, name]), best(names, use));
  showBorder();
}

const days = [...DAYS.keys()];
control("dates").textContent = days.length ? `${[...new Set([days[0], days.at(-1)])].join(" to ")} · ` : "";
control("timezone").textContent = `Times in ${TIMEZONE}`;
offer("zone", [...MARKET.zones.entries()], ZONES[0]?.[1][0][0] ?? 0);
// A run that is one day and a few stray periods opens on that day.
const mainDay = days.find(day => DAYS.get(day).length > 0.8 * STARTS.length);
offer("day", [["all", "Whole run"], ...days.map(day => [day, day])], mainDay ?? "all");
control("day").parentElement.hidden = days.length < 2;
control("everywhere").parentElement.hidden = MARKET.zones.length < 2;
control("borders").hidden = MARKET.zones.length < 2;

control("zone").onchange = control("day").onchange = showZone;
control("period").onchange = control("everywhere").onchange = control("whole").onchange = showMerit;
control("link").onchange = showBorder;
stepThrough("period", "earlier", "later", showMerit);

showZone();
drawMoney(readStatement());
