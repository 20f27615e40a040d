// The map. The table holds the same figures, and is the way to a place by keyboard.

const NO_DATA = "white";

function trendMeasure(weeks) {
  return {
    name: say("trend", { weeks }),
    value: (place) => place[`trend${weeks}`],
    text: (trend) => phrase(`trend.${trend}`),
    scale: () => ({ fill: colour, key: TRENDS.map((trend) => [phrase(`trend.${trend}`), colour(trend)]) }),
  };
}

/** Classes hold about as many places each, because a few large values would wash out a linear scale. */
function amountMeasure(name, column, text) {
  function scale(values) {
    const positive = values.filter((value) => value > 0);
    const quantiles = positive.length ? [0.2, 0.4, 0.6, 0.8].map((share) => d3.quantile(positive, share)) : [];
    const rounded = quantiles.map((value) => (column === "median" ? Math.ceil(value) : value).toPrecision(2));
    const breaks = [...new Set(rounded.map(Number))];
    const colours = d3.quantize((share) => d3.interpolateBlues(0.08 + 0.85 * share), Math.max(2, breaks.length + 1));
    const labels = [say("under", { value: text(breaks[0] ?? 1) }), ...breaks.map((value) => say("from", { value: text(value) }))];
    return { fill: d3.scaleThreshold(breaks, colours), key: d3.zip(labels, colours) };
  }
  return { name, value: (place) => place[column], text, scale };
}

function startMap() {
  if (!data.map) return;
  const shapes = data.map.shapes.map(([number, path]) => ({ place: places[number], path }));
  const measures = [
    trendMeasure(6),
    trendMeasure(3),
    amountMeasure(say("incidence"), "incidence", decimal),
    amountMeasure(say("estimate"), "median", whole),
    amountMeasure(say("fatality"), "risk", finePercent),
  ].filter((measure) => places.some((place) => measure.value(place) !== null));
  if (!measures.length) return document.getElementById("map").remove();

  const svg = d3.select("#map-drawing").append("svg")
    .attr("viewBox", [0, 0, ...data.map.size])
    .attr("role", "img")
    .style("--border", shapes.length > 1000 ? 0.1 : 0.5);
  const paths = svg.selectAll("path").data(shapes).join("path")
    .attr("d", (shape) => shape.path)
    .attr("data-place", (shape) => shape.place?.region)
    .on("click", (_, { place }) => place && openPlace(place));
  const titles = paths.append("title");

  function paint(measure) {
    const value = ({ place }) => (place ? measure.value(place) : null);
    const { fill, key } = measure.scale(shapes.map(value));
    const text = (shape) => (value(shape) === null ? say("no_data") : measure.text(value(shape)));
    svg.attr("aria-label", measure.name);
    paths.attr("fill", (shape) => (value(shape) === null ? NO_DATA : fill(value(shape))));
    titles.text((shape) => (shape.place ? `${shape.place.name}: ${text(shape)}` : text(shape)));
    const blank = shapes.some((shape) => value(shape) === null) && [say("no_data"), NO_DATA];
    document.getElementById("map-legend").replaceChildren(legend(...key, blank));
  }

  const choice = document.getElementById("map-measure");
  choice.append(...measures.map((measure) => element("option", {}, measure.name)));
  choice.addEventListener("input", () => paint(measures[choice.selectedIndex]));
  paint(measures[0]);
}
