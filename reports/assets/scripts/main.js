// Starts the page. The address names the open place, so that Back works and a link can lead to one.

let chosen = linkedPlace() || places[0];
let drawnWidth = 0;

async function drawCharts() {
  const place = chosen;
  const [topRows, rows] = await Promise.all([chartRows(places[0]), chartRows(place)]);
  if (place !== chosen) return;
  drawnWidth = document.body.clientWidth;
  mount(document.getElementById("lead-chart"), ...leadFigure(places[0], topRows));
  showPlace(place, rows);
}

async function followLink() {
  const place = linkedPlace();
  if (!place) return;
  chosen = place;
  await drawCharts();
  const section = document.getElementById("place");
  section.focus({ preventScroll: true });
  section.scrollIntoView();
}

function openPlace(place) {
  if (linkedPlace() === place) followLink();
  else location.hash = linkTo(place);
}

document.documentElement.classList.add("ready");
startTable();
startMap();
addEventListener("hashchange", followLink);
// A link to the place that is already open changes no address.
addEventListener("click", (event) => event.target.closest("a")?.href === location.href && followLink());
addEventListener("resize", () => document.body.clientWidth !== drawnWidth && drawCharts());
await (linkedPlace() ? followLink() : drawCharts());
for (const spark of document.querySelectorAll("[data-spark]")) {
  spark.append(sparkChart((await chartRows(places[spark.dataset.spark])).nowcast));
}
