// The figures of one place. A chart needs its width, so each is drawn once its frame is in the page.

const pending = new Map();
// A collapsed window or preview pane has no width to draw in. The SVG scales to whatever it gets.
const NARROWEST = 140;

function frame(name, description, draw) {
  const node = element("div", { role: "img", "aria-label": description, "data-chart": name });
  pending.set(node, draw);
  return node;
}

function mount(container, ...children) {
  container.replaceChildren(...children.filter(Boolean));
  const widths = [...pending.keys()].map((node) => Math.max(node.clientWidth, NARROWEST));
  [...pending].forEach(([node, draw], index) => node.append(draw(widths[index])));
  pending.clear();
}

function figure(name, place, draw, key) {
  const title = say(`figure.${name}.title`);
  const caption = element("figcaption", {}, element("h3", {}, title), element("p", { class: "note" }, say(`figure.${name}.note`)));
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

function nowcastFigure(place, { nowcast }) {
  if (!nowcast.length) return [];
  const ahead = nowcast.filter((row) => row.period_start > data.lastComplete);
  const dashes = `repeating-linear-gradient(90deg, ${colour("estimate")} 0 4px, white 0 7px)`;
  const forecasts = ahead.filter((row) => row.status === "forecast").length;
  const key = legend(
    [say("reported"), colour("reported")],
    nowcast.some((row) => row.late > 0) && [say("late"), colour("late")],
    [say("estimate"), colour("estimate"), "line"],
    [say("interval50"), colour("band50")],
    [say("interval95"), colour("band95")],
    ahead.length && [say(!forecasts ? "unfinished" : forecasts < ahead.length ? "unfinished_and_forecast" : "forecast"), dashes, "line"],
  );
  if (nowcast.some((row) => row.reported === null)) key.append(element("span", {}, `× ${say("hidden")}`));
  return [
    figure("nowcast", place, (width) => nowcastChart(nowcast, width, width > 600 ? 320 : 250), key),
    numbers(nowcast, data.periods, [
      [say("reported"), (row) => count(row.reported)],
      [say("estimate"), (row) => count(row.median)],
      [say("interval50"), (row) => range(row.q250, row.q750)],
      [say("interval95"), (row) => range(row.q025, row.q975)],
      [say("late"), (row) => count(row.late)],
      [say("completeness"), (row) => percent(row.completeness)],
      [say("status"), (row) => phrase(`status.${row.status}.name`)],
    ]),
  ];
}

function agesFigure(place, { ages }) {
  const byGroup = d3.group(ages, (row) => row.age_group);
  const panels = data.ageGroups.filter((group) => byGroup.has(group)).map((group) => {
    const rows = byGroup.get(group);
    const now = rows.find((row) => row.period_start === data.lastComplete);
    const summary = now.median === null ? say("hidden") : `${whole(now.median)} (${range(now.q025, now.q975)})`;
    return element("figure", {}, element("h4", {}, ageName(group), element("small", {}, `${say("estimate")}: ${summary}`)),
      frame("age", `${ageName(group)}: ${place.name}`, (width) => nowcastChart(rows, width, 150)));
  });
  const caption = [element("h3", {}, say("figure.ages.title")), element("p", { class: "note" }, say("figure.ages.note"))];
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
      [say("status"), (row) => data.phrases[`status.${row.status}.name`] ?? row.status],
    ]),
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

function placeCards(place) {
  const card = (label, value, ...details) =>
    element("div", {}, element("dt", {}, label), element("dd", { class: "large" }, value), ...details.map((text) => text && element("dd", {}, text)));
  const interval = (text) => text && `${say("interval95")}: ${text}`;
  return element("dl", { class: "cards" },
    hasNowcast && card(say("estimate"), count(place.median), interval(range(place.q025, place.q975))),
    hasNowcast && card(say("reported"), count(place.reported), data.periods[data.lastComplete].name),
    place.incidence !== null && card(say("incidence"), decimal(place.incidence)),
    place.cohort !== null && card(say("fatality"), riskText(place), interval(riskRange(place)), data.cohorts[place.cohort].short));
}

const leadFigure = hasNowcast ? nowcastFigure : fatalityFigure;

/** The top place's headline figures open the bulletin, so its own section does not repeat them. */
function showPlace(place, rows) {
  const top = place.number === 0;
  const status = place.status && `${phrase(`status.${place.status}.name`)}. ${phrase(`status.${place.status}.meaning`)}`;
  const section = document.getElementById("place");
  section.hidden = false;
  mount(section,
    element("h2", { id: "place-name" }, say("place", { name: place.name })),
    ...(top ? [] : [
      element("p", { class: "note" }, whereabouts(place), element("span", { class: "screen" }, " · ", element("a", { href: "#places" }, say("back")))),
      placeCards(place),
      element("p", place.flag ? { class: "banner" } : {}, ...standing(place)),
      status && element("p", { class: "note" }, status),
      ...leadFigure(place, rows),
    ]),
    ...agesFigure(place, rows),
    ...(hasNowcast ? fatalityFigure(place, rows) : []),
    earlierFigure(place, rows),
    smallFigures(place, rows));
  section.hidden = top && !section.querySelector("figure");
}
