// Thresholds, Rt and the control chart.

const LABEL_HEIGHT = 14;

/** The axis reaches the next threshold, so that a reader sees how far off it is. */
const nextLimit = (limits, central) => limits.find((limit) => limit.value > central && limit.value <= 3 * central)?.value ?? 0;

/** A line for each threshold within the axis. Given the plot's height, each is named, to the right of a close one. */
function limitMarks(limits, top, height = 0) {
  const shown = limits.filter((limit) => limit.value <= top);
  const ink = (limit) => colour(`limit-${limit.name}`);
  const text = (limit) => `${phrase(`limit.${limit.name}`)} ${limit.value < 10 && limit.value % 1 ? decimal(limit.value) : whole(limit.value)}`;
  const fontSize = onPaper() ? 9 : 11;
  const look = { y: "value", text, fill: ink, stroke: "white", strokeWidth: 4, fontSize, fontWeight: 600, frameAnchor: "left" };
  const placed = [];
  for (const limit of height ? shown : []) {
    const close = placed.filter((other) => ((limit.value - other.limit.value) / top) * height < LABEL_HEIGHT);
    const dx = d3.max(close, (other) => other.dx + 0.6 * fontSize * text(other.limit).length) ?? 4;
    placed.push({ limit, dx });
  }
  return [
    Plot.ruleY(shown, { y: "value", stroke: ink, strokeDasharray: "4 3", strokeWidth: height ? 1.3 : 0.8 }),
    ...placed.map(({ limit, dx }) => Plot.text([limit], { ...look, dx, dy: -6 })),
  ];
}

function rtChart(rows, width) {
  const known = rows.filter((row) => row.rt !== null);
  const top = axisTop(Math.max(1.5, d3.max(known, (row) => row.rt)), d3.max(known, (row) => row.rt_high));
  return chart(width, 220, {
    x: periodAxis(rows, data.periods, data.periodDays, width),
    y: { domain: [0, top], nice: true, ticks: 4, tickFormat: withDecimals[1], grid: true, label: null },
    marks: [
      band(rows, "rt_low", "rt_high", "band95"),
      Plot.ruleX(known.slice(-1), { x: START, y1: "rt_low", y2: "rt_high", stroke: colour("band50"), strokeWidth: 2, clip: true }),
      Plot.ruleY([1], { stroke: colour("ink") }),
      Plot.line(rows, { x: START, y: "rt", stroke: colour("estimate"), strokeWidth: 2 }),
      Plot.dot(known, { x: START, y: "rt", r: known.length > 30 ? 1 : 2.5, fill: colour("estimate") }),
      tooltip(known, (row) => [
        data.periods[row.period_start].name,
        `Rt: ${ratio(row.rt)} (${range(row.rt_low, row.rt_high, ratio)})`,
        `${say("above_1")}: ${chance(row.p_above_1)}`,
      ], { x: START, y: "rt" }),
    ],
  });
}

function controlChart(nowcast, usual, width) {
  // The axis is of weeks, and a week's value stands at its middle day.
  const begun = [
    ...usual.filter((row) => row.period_start < nowcast[0].period_start).map((row) => {
      const cases = perPeriod(row.this_year);
      return { period_start: row.period_start, median: cases, q025: cases, q975: cases };
    }),
    ...nowcast.filter((row) => row.period_start <= data.lastComplete)
      .map((row) => ({ ...row, period_start: row.period_start - (7 - data.periodDays) / 2 })),
  ];
  const past = usual.map((row) => ({
    period_start: row.period_start,
    lastYear: perPeriod(row.last_year),
    low: perPeriod(row.usual_low),
    usual: perPeriod(row.usual),
    high: perPeriod(row.usual_high),
  }));
  const central = Math.max(2, d3.max(begun, (row) => row.median) ?? 0, d3.max(past, (row) => Math.max(row.high, row.lastYear)) ?? 0);
  const estimates = d3.index(begun, (row) => row.period_start);
  return chart(width, 220, {
    x: periodAxis(usual, data.weeks, 7, width),
    y: countAxis(axisTop(central, d3.max(begun, (row) => row.q975)), 4),
    marks: [
      band(past, "low", "high", "usual-band"),
      Plot.line(past, { x: START, y: "usual", stroke: colour("usual"), clip: true }),
      Plot.line(past, { x: START, y: "lastYear", stroke: colour("risk"), strokeWidth: 1, clip: true }),
      band(begun, "q025", "q975", "veil"),
      Plot.line(begun, { x: START, y: "median", stroke: colour("estimate"), strokeWidth: 2 }),
      Plot.ruleY([0]),
      tooltip(past, (row) => [
        data.weeks[row.period_start].name,
        estimates.has(row.period_start) && `${say("estimate")}: ${count(estimates.get(row.period_start).median)}`,
        row.lastYear !== null && `${say("last_year")}: ${count(row.lastYear)}`,
        `${say("usual")}: ${count(row.usual)}`,
        row.low !== null && `${say("usual_range")}: ${range(row.low, row.high)}`,
      ], { x: START, y: (row) => row.usual ?? 0 }),
    ],
  });
}
