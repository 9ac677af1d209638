// What the script of every page starts from: numbers, colours, and how a chart is drawn.
"use strict";

const control = id => document.getElementById(id);
const sum = values => values.reduce((total, value) => total + value, 0);
const most = values => values.reduce((a, b) => Math.max(a, b), -Infinity);
const least = values => values.reduce((a, b) => Math.min(a, b), Infinity);

const number = (value, places = 1, fewest = 0) =>
  (value || 0).toLocaleString("en-GB", { minimumFractionDigits: fewest, maximumFractionDigits: places });
const money = value => number(value, 2, 2);

// Okabe and Ito's palette, which stays apart under colour blindness.
const COLOURS = {
  dayAhead: "#6b7785", intraday: "#0072b2", balancing: "#d55e00", up: "#e69f00", down: "#009e73",
  other: "#cc79a7", sky: "#56b4e9", ink: "#1c2733",
};

Chart.defaults.font.family = "system-ui, sans-serif";
Chart.defaults.color = "#44525f";
Chart.defaults.locale = "en-GB";
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.elements.line.borderJoinStyle = "round";
Chart.defaults.plugins.legend.align = "end";
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 18, boxHeight: 8, filter: item => item.text });

function draw(id, config, caption = "") {
  const section = document.getElementById(id), canvas = section.querySelector("canvas");
  Chart.getChart(canvas)?.destroy();
  section.classList.toggle("blank", !config.data.datasets.length);
  section.querySelector(".caption")?.replaceChildren(caption);
  if (config.data.datasets.length) new Chart(canvas, config);
}

const line = (label, colour, data, more = {}) => (
  { label, data, borderColor: colour, backgroundColor: colour, borderWidth: 2, pointRadius: 0, ...more });
const area = colour => ({ fill: "origin", backgroundColor: `${colour}66`, borderWidth: 1 });
const DASHED = { borderDash: [6, 4], backgroundColor: "transparent", borderWidth: 1.5 };
const ZERO_LINE = { color: ({ tick }) => (tick?.value === 0 ? "#9aa6b2" : "#e8ecf0") };
