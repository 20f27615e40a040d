// The table of places. Only the rows in view are built, so thousands of places cost no more than ten.

const GROWTHS = ["growing", "possibly_growing", "unknown", "no_growth", "falling", "few_cases", "trend_unknown", "short_series", "hidden"];
const INTENSITIES = ["very_high", "high", "medium", "low", "baseline"];
const FIRST_ROWS = 12;
const MORE_ROWS = 50;

const nameCell = (place) => [element("a", { href: linkTo(place) }, place.name), " ", newTag(place), element("small", {}, whereabouts(place))];

function isHidden(place, name) {
  const wouldBeKnown = { reported: true, median: true, incidence: place.population > 0, excess: place.act && !place.unreported };
  return data.hiding && place[name] === null && wouldBeKnown[name];
}

/** The place and the areas that hold it. */
const lineage = (place) => (place ? [place, ...lineage(places[place.parent])] : []);

/** The exact name or code of an area keeps just that area. Other words must each begin a word of a place. */
function searcher(areas) {
  const wordsOf = (text) => folded(text).split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  const isCalled = (place, text) => [place.name, place.region].some((label) => folded(label) === text);
  const labels = [];
  const labelOf = (place) => (labels[place.number] ??= wordsOf([place.region, ...lineage(place).map((one) => (one.number || one === place ? one.name : ""))].join(" ")));
  return (query) => {
    const text = folded(query).trim();
    const named = areas.filter((area) => isCalled(area, text));
    if (named.length) return (place) => isCalled(place, text) || lineage(place).some((one) => named.includes(one));
    const words = wordsOf(text);
    return (place) => words.every((word) => labelOf(place).some((label) => label.startsWith(word)));
  };
}

function offerAreas(choice, areas) {
  const option = (area) => element("option", { value: area.number }, area.name, area.parent > 0 && ` · ${lineage(area).at(-2).name}`);
  for (const [level, members] of d3.group(areas, (area) => area.level)) {
    choice.append(element("optgroup", { label: data.levels[level] }, ...d3.sort(members, (area) => folded(area.name)).map(option)));
  }
  choice.parentNode.hidden = !areas.length;
}

function tableColumns() {
  const detail = (text) => element("small", {}, text);
  const has = (name) => places.some((place) => place[name] !== null);
  const collator = new Intl.Collator(locale, { numeric: true });
  // A hidden figure is not zero, so it sorts above the zeros.
  const key = (name) => (place) => place[name] ?? (isHidden(place, name) ? Number.MIN_VALUE : null);
  const figures = (name, heading, style, cell) => has(name) && { heading, style, cell, key: key(name) };
  const classes = (name, heading, style, order, badge) => has(name) && {
    heading,
    style,
    cell: (place) => [badge(place[name])],
    key: (place) => (place[name] ? -order.indexOf(place[name]) : null),
  };
  return [
    { heading: say("name"), style: "", cell: nameCell, key: (place) => place.name, compare: collator.compare, upward: true },
    figures("reported", say("reported"), "number optional", (place) => [count(place.reported)]),
    figures("median", say("estimate"), "number", (place) => [
      count(place.median),
      detail(range(place.q025, place.q975)),
      place.status === "fallback" && detail(phrase("status.fallback.name")),
    ]),
    figures("incidence", say("incidence"), "number optional", (place) => [isHidden(place, "incidence") ? say("hidden") : decimal(place.incidence)]),
    figures("excess", say("excess"), "number optional", (place) => [isHidden(place, "excess") ? say("hidden") : place.act && whole(place.excess)]),
    classes("growth", say("growth"), "apart", GROWTHS, growthBadge),
    classes("intensity", say("intensity"), "optional", INTENSITIES, intensityTag),
    figures("rt", "Rt", "number optional", (place) => [ratio(place.rt), detail(range(place.rt_low, place.rt_high, ratio))]),
    figures(has("risk") ? "risk" : "risk_high", say("fatality"), hasNowcast ? "number optional" : "number", (place) => [
      riskText(place),
      detail(riskRange(place)),
      place.cohort !== null && place.cohort !== places[0].cohort && detail(data.cohorts[place.cohort].short),
    ]),
  ].filter(Boolean);
}

/** Gives the function that draws it again. */
function startTable() {
  const [table, search, area, level, onlyFlagged, more, counter] =
    ["place-table", "search", "area", "level", "only-flagged", "more", "table-count"].map((id) => document.getElementById(id));
  if (!table) return null;
  const columns = tableColumns();
  const areas = [...new Set(places.map((place) => place.parent))].filter((number) => number > 0).map((number) => places[number]);
  const matcher = searcher(areas);
  offerAreas(area, areas);
  let found = places;
  let sorted = places;
  let limit = FIRST_ROWS;

  function row(place) {
    const cells = columns.map((column, index) => {
      const attributes = index ? { class: column.style } : { scope: "row", class: place.act ? "acting" : "" };
      return element(index ? "td" : "th", attributes, ...column.cell(place));
    });
    return element("tr", {}, ...cells);
  }

  function draw(rows = FIRST_ROWS) {
    limit = rows;
    const matches = matcher(search.value);
    const most = onPaper() ? places.length : limit;
    found = sorted.filter((place) =>
      (!level.value || place.level === level.value) &&
      (!area.value || lineage(place).includes(places[area.value])) &&
      (!onlyFlagged?.checked || place.act) &&
      matches(place));
    table.tBodies[0].replaceChildren(...found.slice(0, most).map(row));
    const shown = { shown: whole(Math.min(most, found.length)), found: whole(found.length) };
    counter.textContent = found.length ? say("showing", shown) : say("nothing_found");
    more.hidden = found.length <= limit;
  }

  function sortBy(column, heading) {
    const current = heading.getAttribute("aria-sort");
    const upward = current ? current === "descending" : Boolean(column.upward);
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", upward ? "ascending" : "descending");
    const compare = column.compare ?? d3.ascending;
    const [blank, filled] = [true, false].map((isBlank) => places.filter((place) => (column.key(place) === null) === isBlank));
    sorted = [...filled.sort((a, b) => (upward ? 1 : -1) * compare(column.key(a), column.key(b))), ...blank];
    draw();
  }

  const headings = columns.map((column) => {
    // Browsers leave a button blank where they repeat a heading on the next sheet.
    const labels = [element("button", {}, column.heading), element("span", { class: "printed" }, column.heading)];
    const heading = element("th", { scope: "col", class: column.style }, ...labels);
    heading.addEventListener("click", () => sortBy(column, heading));
    return heading;
  });
  table.tHead.append(element("tr", {}, ...headings));
  for (const control of [search, area, level, onlyFlagged]) control?.addEventListener("input", () => draw());
  more.addEventListener("click", () => draw(limit + MORE_ROWS));
  const first = Math.max(0, columns.findIndex((column) => column.heading === say("estimate")));
  sortBy(columns[first], headings[first]);
  document.getElementById("download").addEventListener("click", () => download(found));
  return () => draw(limit);
}
