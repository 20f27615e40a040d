// The figures of one place. A chart needs its width, so each is drawn once its frame is in the page.

const pending = new Map();
// A collapsed window or preview pane has no width to draw in. The SVG scales to whatever it gets.
const NARROWEST = 140;

function frame(name, description, draw) {
  const node = element("div", { role: "img", "aria-label": description, "data-chart": name });
  pending.set(node, draw);
  return node;
}

/** Plot labels its marks in English. Screen readers get the frame's description, and the table of numbers. */
function withoutLabels(svg) {
  svg.setAttribute("aria-hidden", true);
  for (const mark of svg.querySelectorAll("[aria-label]")) {
    mark.dataset.mark = mark.getAttribute("aria-label");
    mark.removeAttribute("aria-label");
  }
  return svg;
}

function mount(container, ...children) {
  container.replaceChildren(...children.filter(Boolean));
  const widths = [...pending.keys()].map((node) => Math.max(node.clientWidth, NARROWEST));
  [...pending].forEach(([node, draw], index) => node.append(withoutLabels(draw(widths[index]))));
  pending.clear();
}

function figure(name, place, draw, key, remark = "") {
  const title = say(`figure.${name}.title`);
  const caption = element("figcaption", {}, element("h3", {}, title), element("p", { class: "note" }, `${say(`figure.${name}.note`)} ${remark}`));
  return element("figure", {}, caption, key, frame(name, `${title}: ${place.name}`, draw));
}

/** The numbers of a chart, newest first, for readers who cannot point at it. Columns are [heading, format]. */
function numbers(rows, labels, columns) {
  const head = columns.map(([heading]) => element("th", { scope: "col", class: "number" }, heading));
  const body = d3.reverse(rows).map((row) =>
    element("tr", {}, element("th", { scope: "row" }, labels[row.period_start].name),
      ...columns.map(([, format]) => element("td", { class: "number" }, format(row)))));
  const table = element("table", {},
    element("thead", {}, element("tr", {}, element("th", { scope: "col" }, say("onset")), ...head)),
    element("tbody", {}, ...body));
  return element("details", {}, element("summary", {}, say("numbers")), element("div", { class: "scroll", tabindex: 0 }, table));
}

function nowcastFigure(place, { nowcast, limits }) {
  if (!nowcast.length) return [];
  const ahead = nowcast.filter((row) => row.period_start > data.lastComplete);
  const dashes = (name) => `repeating-linear-gradient(90deg, ${colour(name)} 0 4px, white 0 7px)`;
  const withdrawals = nowcast.some((row) => row.q025 !== null && row.q025 < row.reported) ? say("withdrawals") : "";
  const ending = nowcast.some((row) => row.period_start === data.lastComplete && row.median === null) ? say("ends_hidden") : "";
  const forecasts = ahead.filter((row) => row.status === "forecast").length;
  const key = legend(
    [say("reported"), colour("reported")],
    nowcast.some((row) => row.placed > 0) && [say("placed"), colour("placed")],
    nowcast.some((row) => row.late > 0) && [say("late"), colour("late")],
    [say("estimate"), colour("estimate"), "line"],
    [say("interval50"), colour("band50")],
    [say("interval95"), colour("band95")],
    limits.length && [say("limits"), dashes("limit-high"), "line"],
    ahead.length && [say(!forecasts ? "unfinished" : forecasts < ahead.length ? "unfinished_and_forecast" : "forecast"), dashes("estimate"), "line"],
  );
  if (nowcast.some((row) => row.reported === null)) key.append(element("span", {}, `× ${say("hidden")}`));
  return [
    figure("nowcast", place, (width) => nowcastChart(nowcast, limits, width, width > 700 ? 300 : 230), key, `${withdrawals} ${ending}`),
    numbers(nowcast, data.periods, [
      [say("reported"), (row) => count(row.reported)],
      [say("estimate"), (row) => count(row.median)],
      [say("interval50"), (row) => range(row.q250, row.q750)],
      [say("interval95"), (row) => range(row.q025, row.q975)],
      [say("late"), (row) => count(row.late)],
      nowcast.some((row) => row.placed > 0) && [say("placed"), (row) => (row.placed === null ? count(null) : decimal(row.placed))],
      [say("completeness"), (row) => percent(row.completeness)],
      [say("status"), (row) => phrase(`status.${row.status}.name`)],
    ].filter(Boolean)),
  ];
}

function signalFigures(place, { nowcast, rt, usual }) {
  const estimate = [[say("estimate"), colour("estimate"), "line"], [say("interval95"), colour("band95")]];
  const usualKey = legend(...estimate, [say("usual"), colour("usual"), "line"], [say("usual_range"), colour("usual-band")],
    usual.some((row) => row.last_year !== null) && [say("last_year"), colour("risk"), "line"]);
  const rtFigure = rt.length && figure("rt", place, (width) => rtChart(rt, width), legend(...estimate));
  if (rtFigure) {
    rtFigure.append(numbers(rt, data.periods, [
      ["Rt", (row) => ratio(row.rt)],
      [say("interval95"), (row) => range(row.rt_low, row.rt_high, ratio)],
      [say("above_1"), (row) => chance(row.p_above_1)],
    ]));
  }
  return element("div", { class: "pair" }, rtFigure, usual.length && figure("usual", place, (width) => controlChart(nowcast, usual, width), usualKey));
}

function panelHeading(name, rows) {
  const now = rows.find((row) => row.period_start === data.lastComplete);
  const summary = now.median === null ? say("hidden") : `${whole(now.median)} (${range(now.q025, now.q975)})`;
  return element("h4", {}, name, element("small", {}, `${say("estimate")}: ${summary}`));
}

function agesFigure(place, { ages, ageSignals }) {
  const byGroup = d3.group(ages, (row) => row.age_group);
  const panels = data.ageGroups.filter((group) => byGroup.has(group)).map((group) => {
    const rows = byGroup.get(group);
    const { growth, intensity, incidence = null } = ageSignals.find((row) => row.age_group === group) ?? {};
    return element("figure", {}, panelHeading(ageName(group), rows),
      ageSignals.length && element("p", { class: "note" }, growth && growthBadge(growth), " ", intensity && intensityTag(intensity), " ",
        incidence !== null && `${say("incidence")}: ${decimal(incidence)}`),
      frame("age", `${ageName(group)}: ${place.name}`, (width) => nowcastChart(rows, [], width, 150)));
  });
  const caption = [element("h3", {}, say("figure.ages.title")), element("p", { class: "note" }, say("figure.ages.note"))];
  return panels.length ? [...caption, element("div", { class: "multiples" }, ...panels)] : [];
}

function causesFigure(place, { causes, causeSignals }, heading = "h3") {
  const byCause = d3.group(causes, (row) => row.cause);
  const drawn = causeSignals.filter(({ cause }) => byCause.get(cause)?.some((row) => row.reported !== 0));
  const panels = drawn.map(({ cause, growth }) => {
    const [rows, name] = [byCause.get(cause), data.causeNames[cause]];
    return element("figure", {}, panelHeading(name, rows), element("p", { class: "note" }, growthBadge(growth)),
      frame("cause", `${name}: ${place.name}`, (width) => nowcastChart(rows, [], width, 150)));
  });
  const key = legend([say("with_result"), colour("reported")], [say("estimate"), colour("estimate"), "line"],
    [say("interval50"), colour("band50")], [say("interval95"), colour("band95")]);
  if (causes.some((row) => row.reported === null)) key.append(element("span", {}, `× ${say("hidden")}`));
  const caption = [element(heading, {}, data.byCause), element("p", { class: "note" }, say("figure.causes.note")), key];
  return panels.length ? [...caption, element("div", { class: "multiples" }, ...panels)] : [];
}

function fatalityFigure(place, { fatality }) {
  if (!fatality.some((row) => row.risk_high !== null)) return [];
  const statuses = new Set(fatality.map((row) => row.status));
  const line = !statuses.has("no_deaths") && [say("risk"), colour("risk"), "line"];
  const key = legend([say("naive"), colour("late"), "dot"], line, [say("interval95"), colour("risk-band")]);
  return [
    figure("fatality", place, (width) => fatalityChart(fatality, width), key),
    ...["fallback", "no_deaths"].map((status) => statuses.has(status) && element("p", { class: "banner quiet" }, phrase(`status.${status}.meaning`))),
    numbers(fatality, data.cohorts, [
      [say("cases"), (row) => count(row.cases)],
      [say("deaths"), (row) => count(row.deaths)],
      [say("naive"), (row) => finePercent(row.naive)],
      [say("risk"), riskText],
      [say("interval95"), riskRange],
      fatality.some((row) => row.projected_deaths !== null) && [say("projected"), (row) =>
        (row.projected_deaths === null ? BLANK : `${whole(row.projected_deaths)} (${range(row.projected_deaths_low, row.projected_deaths_high)})`)],
      [say("status"), (row) => data.phrases[`status.${row.status}.name`] ?? row.status],
    ].filter(Boolean)),
  ];
}

function earlierFigure(place, { earlier }) {
  const key = legend(
    [say("reported_then"), colour("reported")],
    [say("estimate_then"), colour("estimate"), "line"],
    [say("interval95"), colour("band95")],
    [say("reported_now"), colour("ink"), "dot"],
    earlier.some((row) => !row.settled) && [say("unsettled"), "white", "ring"],
  );
  return earlier.length ? figure("earlier", place, (width) => earlierChart(earlier, width), key) : null;
}

function smallFigures(place, rows) {
  const begun = rows.nowcast.filter((row) => row.status !== "forecast");
  const cells = rows.triangle.some((cell) => cell.count) ? triangleCells(rows) : [];
  const key = legend(
    [`${range(0, d3.max(cells, (cell) => cell.count) ?? 0)} ${say("reports")}`, `linear-gradient(90deg, ${SHADES})`, "ramp"],
    cells.some((cell) => cell.state === "closed") && [say("closed"), colour("closed")],
    cells.some((cell) => cell.count < 0) && [say("revised"), colour("rising")],
  );
  return element("div", { class: "pair" },
    begun.length && figure("completeness", place, (width) => completenessChart(begun, width)),
    rows.delay.length && figure("delay", place, (width) => delayChart(rows.delay, width)),
    cells.length && figure("triangle", place, (width) => triangleChart(cells, width), key),
    rows.fatalityByAge.length && figure("fatality_by_age", place, (width) => fatalityByAgeChart(rows.fatalityByAge, width)));
}
