// The charts. Each takes rows and a width, and returns an SVG element drawn by Observable Plot.

const colour = (name) => `var(--${name})`;
const START = "period_start";
const MARGIN = 48;
const SHADES = ["#e9f0f6", "#08306b"];

const onPaper = () => document.documentElement.classList.contains("paper");

function chart(width, height, options) {
  const style = { fontSize: onPaper() ? "9.5px" : "12px", fontFamily: "inherit", color: colour("muted"), overflow: "visible" };
  const margins = { marginLeft: MARGIN, marginRight: 18, marginTop: 22, marginBottom: 38 };
  return Plot.plot({ width, height: onPaper() && height > 200 ? 0.8 * height : height, style, ...margins, ...options });
}

/** An axis of periods whose ticks count back from the last complete one. */
function periodAxis(rows, labels, step, width) {
  const [first, last] = d3.extent(rows, (row) => row.period_start);
  const needed = Math.ceil((last - first + step) / step / Math.max(1, Math.floor((width - MARGIN) / 52)));
  const every = step * (step === 1 && needed > 2 ? 7 * Math.ceil(needed / 7) : needed);
  const anchor = labels[data.lastComplete] ? data.lastComplete : last;
  const ticks = d3.range(first, last + 1, step).filter((day) => (day - anchor) % every === 0 && labels[day]);
  return { type: "linear", domain: [first - step / 2, last + step / 2], ticks, tickFormat: (day) => labels[day].tick, label: null };
}

/** One very wide interval must not flatten the rest, so the axis stops at three times the central values. */
const axisTop = (central, upper) => Math.min(Math.max(central, upper ?? 0), 3 * central);

function countAxis(top, most = 5) {
  const domain = d3.nice(0, top, most);
  return { domain, ticks: d3.ticks(...domain, most).filter(Number.isInteger), tickFormat: whole, grid: true, label: null };
}

const bars = (half) => ({ x1: (row) => row.period_start - half, x2: (row) => row.period_start + half });
const band = (rows, y1, y2, fill) => Plot.areaY(rows, { x: START, y1, y2, fill: colour(fill), clip: true });

function tooltip(rows, lines, position = { x: START }, pointer = Plot.pointerX) {
  const title = (row) => lines(row).filter(Boolean).join("\n");
  return Plot.tip(rows, pointer({ ...position, title, fontSize: 12, lineWidth: 26, textOverflow: null }));
}

/** Bands go over the bars and let them show through, because withdrawals can put an estimate below its bar. */
function nowcastChart(rows, limits, width, height) {
  const step = data.periodDays;
  // Cases without an onset leave even the complete periods uncertain.
  const placing = rows.some((row) => row.placed > 0);
  const open = rows.filter((row) => row.period_start >= data.lastComplete - data.maxDelay * step || placing);
  const ahead = open.filter((row) => row.period_start >= data.lastComplete);
  const withPlaced = (row) => (row.reported === null ? null : row.reported + (row.placed ?? 0));
  const withLate = (row) => (row.reported === null ? null : withPlaced(row) + (row.late ?? 0));
  const central = Math.max(2, d3.max(rows, (row) => Math.max(withLate(row), row.median)));
  const y = countAxis(axisTop(central, Math.max(d3.max(rows, (row) => row.q975) ?? 0, nextLimit(limits, central))), height > 200 ? 5 : 3);
  const top = y.domain[1];
  const line = { x: START, y: "median", stroke: colour("estimate"), strokeWidth: 2, clip: true };
  const divide = ahead.length > 1 ? [data.lastComplete + step / 2] : [];
  const hidden = rows.filter((row) => row.reported === null);
  return chart(width, height, {
    x: periodAxis(rows, data.periods, step, width),
    y,
    marks: [
      Plot.rect(hidden, { ...bars(step / 2), y1: 0, y2: top, fill: colour("ink"), fillOpacity: 0.05 }),
      Plot.rect(rows, { ...bars(0.38 * step), y1: 0, y2: "reported", fill: colour("reported") }),
      Plot.rect(rows.filter((row) => row.placed > 0), { ...bars(0.38 * step), y1: "reported", y2: withPlaced, fill: colour("placed") }),
      Plot.rect(rows.filter((row) => row.late > 0), { ...bars(0.38 * step), y1: withPlaced, y2: withLate, fill: colour("late") }),
      band(open, "q025", "q975", "veil"),
      band(open, "q250", "q750", "veil50"),
      ...limitMarks(limits, top, height - 60),
      Plot.ruleX(divide, { strokeDasharray: "2 3" }),
      Plot.line(open.filter((row) => row.period_start <= data.lastComplete), line),
      Plot.line(ahead.length > 1 ? ahead : [], { ...line, strokeDasharray: "4 4" }),
      Plot.dot(rows.filter((row) => row.period_start === data.lastComplete), { x: START, y: "median", r: 4, fill: colour("estimate") }),
      Plot.text(hidden, { x: START, y: () => 0, text: () => "×", dy: -7 }),
      Plot.ruleY([0]),
      tooltip(rows, (row) => [
        data.periods[row.period_start].name,
        `${say("reported")}: ${count(row.reported)}`,
        row.late > 0 && `${say("late")}: ${whole(row.late)}`,
        row.placed > 0 && `${say("placed")}: ${decimal(row.placed)}`,
        row.median !== null && `${say("estimate")}: ${whole(row.median)} (${range(row.q025, row.q975)})`,
        row.status && phrase(`status.${row.status}.name`),
      ], { x: START, y: (row) => Math.min(row.median ?? 0, top) }),
    ],
  });
}

/** The last 12 weeks, without axes, and the highest threshold that the last has passed. */
function sparkChart(rows, limits) {
  const recent = rows.filter((row) => row.period_start > data.lastComplete - 84 && row.period_start <= data.lastComplete);
  const top = 1.2 * (d3.max(recent, (row) => Math.max(row.reported, row.median)) || 1);
  const passed = limits.filter((limit) => limit.value < recent.at(-1).median);
  return chart(96, 34, {
    marginLeft: 0, marginRight: 0, marginTop: 0, marginBottom: 1,
    x: { axis: null },
    y: { axis: null, domain: [0, top] },
    marks: [
      Plot.rect(recent, { ...bars(0.38 * data.periodDays), y1: 0, y2: "reported", fill: colour("reported") }),
      band(recent, "q025", "q975", "veil"),
      ...limitMarks(passed.length ? passed.slice(-1) : limits.slice(0, 1), top),
      Plot.line(recent, { x: START, y: "median", stroke: colour("estimate") }),
      Plot.dot(recent.slice(-1), { x: START, y: "median", r: 2, fill: colour("estimate") }),
      // A hidden week must not pass for one without cases.
      Plot.text(recent.filter((row) => row.median === null), { x: START, y: () => 0, text: () => "×", dy: -4, fontSize: 9 }),
    ],
  });
}

function fatalityChart(rows, width) {
  const central = d3.max(rows, (row) => row.risk ?? row.risk_high) || 0.01;
  // One death in one case is a crude ratio of 100%. Such points stay in the tooltip and the table.
  const top = Math.min(1, 1.05 * axisTop(central, d3.max(rows, (row) => Math.max(row.risk_high, row.naive))));
  const [within, above] = [(row) => row.naive !== null && row.naive <= top, (row) => row.naive > top].map((test) => rows.filter(test));
  // Risk is smooth, so the line crosses weeks without cases. A place with one such week gets a bar.
  const known = rows.filter((row) => row.risk_high !== null);
  const lone = known.length === 1 ? known : [];
  return chart(width, 260, {
    x: periodAxis(rows, data.cohorts, 7, width),
    y: { domain: [0, top], ticks: 5, tickFormat: tickPercent, grid: true, label: null },
    marks: [
      band(known, "risk_low", "risk_high", "risk-band"),
      Plot.rect(lone, { ...bars(3.5), y1: "risk_low", y2: "risk_high", fill: colour("risk-band"), clip: true }),
      Plot.ruleY(lone, { ...bars(3.5), y: "risk", stroke: colour("risk"), strokeWidth: 2 }),
      Plot.line(known, { x: START, y: "risk", stroke: colour("risk"), strokeWidth: 2 }),
      Plot.ruleY([0]),
      Plot.dot(within, { x: START, y: "naive", r: 2.5, fill: colour("late") }),
      Plot.dot(above, { x: START, y: () => top, r: 3, symbol: "triangle", fill: colour("late") }),
      tooltip(rows, (row) => [
        data.cohorts[row.period_start].name,
        `${say("cases")}: ${count(row.cases)} · ${say("deaths")}: ${count(row.deaths)}`,
        `${say("naive")}: ${finePercent(row.naive)}`,
        row.risk_high !== null && `${say("risk")}: ${riskText(row)}`,
        row.risk !== null && `${say("interval95")}: ${riskRange(row)}`,
      ], { x: START, y: (row) => row.risk ?? 0 }),
    ],
  });
}

function fatalityByAgeChart(rows, width) {
  const y = (row) => ageName(row.age_group);
  const domain = data.ageGroups.filter((group) => rows.some((row) => row.age_group === group)).map(ageName);
  return chart(width, 60 + 20 * rows.length, {
    marginLeft: 76,
    x: { zero: true, nice: true, ticks: 4, tickFormat: tickPercent, grid: true, label: null },
    y: { type: "point", domain, label: null, tickSize: 0 },
    marks: [
      Plot.ruleY(rows, { y, x1: "risk_low", x2: "risk_high", stroke: colour("risk-band"), strokeWidth: 8 }),
      Plot.dot(rows, { y, x: "risk", r: 4, fill: colour("risk") }),
      tooltip(rows, (row) => [y(row), data.cohorts[row.period_start].name, `${riskText(row)} (${riskRange(row)})`], { y, x: "risk" }, Plot.pointerY),
    ],
  });
}

function triangleChart(cells, width) {
  const step = data.periodDays;
  const shade = d3.scaleSequentialSqrt([0, d3.max(cells, (cell) => cell.count) || 1], d3.interpolateRgb(...SHADES));
  const fill = (cell) => (cell.state === "closed" ? colour("closed") : cell.count < 0 ? colour("rising") : shade(cell.count));
  const known = cells.filter((cell) => cell.state !== "unobserved");
  const delays = d3.ticks(0, data.maxDelay, 5).filter(Number.isInteger);
  return chart(width, 260, {
    x: periodAxis(cells, data.periods, step, width),
    y: { domain: [-0.5, data.maxDelay + 0.5], ticks: delays, tickFormat: whole, label: say("delay"), labelArrow: false },
    color: { type: "identity" },
    marks: [
      Plot.rect(known, { ...bars(step / 2), y1: (cell) => cell.delay - 0.5, y2: (cell) => cell.delay + 0.5, fill, inset: 0.4 }),
      tooltip(known, (cell) => [
        data.periods[cell.period_start].name,
        `${say("delay")}: ${cell.delay}`,
        cell.state === "closed" ? say("closed") : `${say("reported")}: ${whole(cell.count)}`,
        cell.state === "partial" && say("partial"),
      ], { x: START, y: "delay" }, Plot.pointer),
    ],
  });
}

const shareAxis = (most = 1) => ({ domain: [0, Math.max(1, most)], ticks: 4, tickFormat: percent, grid: true, label: null });

function completenessChart(rows, width) {
  return chart(width, 260, {
    x: periodAxis(rows, data.periods, data.periodDays, width),
    y: shareAxis(d3.max(rows, (row) => row.completeness)),
    marks: [
      Plot.rect(rows, { ...bars(0.38 * data.periodDays), y1: 0, y2: "completeness", fill: colour("band50") }),
      Plot.ruleY([0]),
      tooltip(rows, (row) => [data.periods[row.period_start].name, percent(row.completeness)], { x: START, y: "completeness" }),
    ],
  });
}

function delayChart(rows, width) {
  const position = { x: "delay", y: "cumulative" };
  return chart(width, 260, {
    x: { ticks: d3.ticks(0, data.maxDelay, 6).filter(Number.isInteger), tickFormat: whole, label: say("delay"), labelArrow: false },
    y: shareAxis(d3.max(rows, (row) => row.cumulative)),
    marks: [
      Plot.line(rows, { ...position, stroke: colour("estimate"), marker: "circle" }),
      Plot.ruleY([0]),
      tooltip(rows, (row) => [`${say("delay")}: ${row.delay}`, percent(row.cumulative)], position),
    ],
  });
}

function earlierChart(rows, width) {
  const lastPeriods = [data.lastComplete - 11 * data.periodDays, data.lastComplete].map((day) => ({ period_start: day }));
  const half = 0.3 * data.periodDays;
  const top = axisTop(Math.max(2, d3.max(rows, (row) => Math.max(row.since, row.median, row.reported))), d3.max(rows, (row) => row.q975));
  const fill = (row) => (row.settled ? colour("ink") : "white");
  return chart(width, 260, {
    x: periodAxis([...rows, ...lastPeriods], data.periods, data.periodDays, width),
    y: countAxis(top),
    color: { type: "identity" },
    marks: [
      Plot.rect(rows, { ...bars(half), y1: 0, y2: "reported", fill: colour("reported") }),
      Plot.rect(rows, { ...bars(half), y1: "q025", y2: "q975", fill: colour("veil"), clip: true }),
      Plot.ruleY(rows, { ...bars(half), y: "median", stroke: colour("estimate"), strokeWidth: 2.5 }),
      Plot.ruleY([0]),
      Plot.dot(rows, { x: START, y: "since", r: 3.5, fill, stroke: colour("ink") }),
      tooltip(rows, (row) => [
        data.periods[row.period_start].name,
        `${say("reported_then")}: ${whole(row.reported)}`,
        `${say("estimate_then")}: ${whole(row.median)} (${range(row.q025, row.q975)})`,
        `${say("reported_now")}: ${whole(row.since)}`,
      ], { x: START, y: "since" }),
    ],
  });
}
