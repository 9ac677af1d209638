// The study's charts, from the figures that page.py writes. Users' text reaches only the canvas and options.
"use strict";

const LINES = [COLOURS.intraday, COLOURS.balancing, COLOURS.down, COLOURS.up, COLOURS.other, COLOURS.sky, COLOURS.ink, COLOURS.dayAhead];
const total = setting => sum(Object.values(setting.cents));
const nameOf = setting => Object.entries(setting.params).map(pair => pair.join("=")).join(" ") || setting.member;

const byLabel = (labels, datasets, title) => ({
  type: "line",
  data: { labels, datasets },
  options: {
    interaction: { mode: "nearest", intersect: false },
    scales: {
      x: { offset: Boolean(title), ticks: { maxRotation: 0 }, grid: { display: false }, title: { display: Boolean(title), text: title } },
      y: { beginAtZero: true, grace: "4%", grid: ZERO_LINE, afterFit: scale => (scale.width = 72) },
    },
    plugins: { tooltip: { callbacks: { label: ({ dataset, raw, parsed }) => `${raw.name ?? dataset.label}: ${money(parsed.y)}` } } },
  },
});

function drawByParameter(settings, parameter) {
  const valueOf = setting => setting.params[parameter] ?? "defaults";
  const values = [...new Set(settings.map(valueOf))];
  const runs = settings.flatMap(setting => Object.entries(setting.cents).map(([day, cents]) => (
    { x: valueOf(setting), y: cents / 100, name: `${day} ${nameOf(setting)}` })));
  const means = values.map(value => {
    const own = runs.filter(run => run.x === value);
    return sum(own.map(run => run.y)) / own.length;
  });
  const datasets = [
    line("Mean", COLOURS.balancing, means, { pointRadius: 5 }),
    line("One run", `${COLOURS.intraday}55`, runs, { showLine: false, pointRadius: 3, borderWidth: 0 }),
  ];
  const caption = settings.length > values.length ? "The mean is over all the days, and all values of the other parameters." : "";
  draw("by-parameter", byLabel(values, runs.length ? datasets : [], parameter || " "), caption);
}

// A day whose run failed leaves a gap, and adds nothing.
function drawOverDays(settings) {
  const shown = [...settings].sort((a, b) => total(b) - total(a)).slice(0, LINES.length);
  const chart = step => byLabel(["", ...STUDY.days], shown.map((setting, place) => {
    let made = 0, cents = 0;
    const data = STUDY.days.map(day => (
      Object.hasOwn(setting.cents, day) ? step(setting, made++, cents += setting.cents[day]) / 100 : null));
    return line(nameOf(setting), LINES[place], [0, ...data], { pointRadius: STUDY.days.length < 40 ? 2 : 0 });
  }));
  const caption = shown.length < settings.length ? `The charts have the ${shown.length} best settings, and the table all.` : "";
  draw("summed", chart((setting, made, cents) => cents), caption);
  const fell = shown.some(setting => setting.drawdowns.some(Boolean));
  draw("drawdown", fell ? chart((setting, made) => -setting.drawdowns[made]) : { data: { datasets: [] } });
}

function show() {
  const settings = STUDY.settings.filter(setting => setting.member === control("bot").value);
  drawByParameter(settings, control("parameter").value);
  drawOverDays(settings);
}

const variety = name => new Set(STUDY.settings.map(setting => setting.params[name])).size;
const choices = {
  bot: [...new Set(STUDY.settings.map(setting => setting.member))],
  parameter: Object.keys(STUDY.settings[0]?.params ?? {}).sort((a, b) => variety(b) - variety(a)),
};
for (const [id, names] of Object.entries(choices)) {
  for (const name of names) control(id).add(new Option(name, name));
  control(id).parentElement.hidden = !names.length;
  control(id).onchange = show;
}
show();
