// Starts the page. The address names the open place, so that Back works and a link can lead to one.

const topRows = await chartRows(places[0]);
let shown = { place: places[0], rows: topRows };
let drawnWidth = 0;

/** Tables that the reader has opened stay open, unless the section now shows another place. */
function drawCharts(samePlace = true) {
  const tables = (id) => [...document.querySelectorAll(`#${id} details`)];
  const wereOpen = ["lead-chart", ...(samePlace ? ["place"] : [])].map((id) => [id, tables(id).map((table) => table.open)]);
  drawnWidth = document.body.clientWidth;
  mount(document.getElementById("lead-chart"), ...leadFigure(places[0], topRows));
  const byCause = document.getElementById("cause-charts");
  if (byCause) mount(byCause, ...causesFigure(places[0], topRows, "h2"));
  showPlace(shown.place, shown.rows);
  for (const [id, open] of wereOpen) tables(id).forEach((table, index) => (table.open = open[index]));
}

function goTo(target, block) {
  target.focus({ preventScroll: true });
  target.scrollIntoView({ block });
}

// Where the reader was on opening each place. An entry of the history holds a position in this list.
const origins = [];

async function followLink() {
  const place = linkedPlace();
  if (!place && shown.place === places[0] && !history.state) return;
  const rows = place ? await chartRows(place) : topRows;
  if (place !== linkedPlace()) return;
  shown = { place: place || places[0], rows };
  drawCharts(false);
  const origin = origins[history.state?.origin];
  const anchor = document.getElementById(location.hash.slice(1));
  if (place) goTo(document.getElementById("place"), "start");
  else if (origin?.isConnected) goTo(origin, "center");
  else if (anchor) goTo(anchor, "start");
}

/** Back then leads to `origin`, and not to the place that was open before. */
function openPlace(place, origin) {
  history.replaceState({ origin: origins.push(origin) - 1 }, "", `#${origin.closest("#map, section").id}`);
  history.pushState(null, "", linkTo(place));
  followLink();
}

/** A chart drawn for the screen would shrink on paper, and its text with it. */
function layOutForPaper(paper) {
  document.documentElement.classList.toggle("paper", paper);
  drawCharts();
  redrawTable?.();
}

document.documentElement.classList.add("ready");
if (!linkedPlace()) drawCharts();
const redrawTable = startTable();
startMaps();
addEventListener("hashchange", followLink);
addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#place=']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  openPlace(linkedPlace(link.getAttribute("href")), link);
});
addEventListener("resize", () => document.body.clientWidth !== drawnWidth && drawCharts());
addEventListener("beforeprint", () => layOutForPaper(true));
addEventListener("afterprint", () => layOutForPaper(false));
await followLink();
for (const [spark, place] of d3.zip(sparks, listed)) {
  const { nowcast, limits } = await chartRows(place);
  spark.append(withoutLabels(sparkChart(nowcast, limits)));
}
