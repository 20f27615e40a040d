// The maps. The table holds the same figures, and is the way to a place by keyboard.

const NO_DATA = "white";

const sparks = [...document.querySelectorAll("[data-spark]")];
const listed = sparks.map((cell) => linkedPlace(cell.dataset.spark));

/** The place itself, or the area above it, at the level of the list of places to act on. */
function atListedLevel(place) {
  let area = place;
  while (area && area.level !== listed[0]?.level) area = places[area.parent];
  return area ?? place;
}

/** The key leaves out the classes that are not `always` there and that no place is in. */
function classMeasure(name, column, order, text, always = order) {
  const key = (values) => order.filter((value) => always.includes(value) || values.includes(value));
  const scale = (values) => ({ fill: colour, key: key(values).map((value) => [text(value), colour(value)]) });
  return { name, value: (place) => place[column], text, scale };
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

function mapMeasures(mapped) {
  return [
    classMeasure(say("growth"), "growth", GROWTHS, (value) => phrase(`growth.${value}.name`), ["growing", "possibly_growing", "no_growth", "falling"]),
    classMeasure(say("intensity"), "intensity", INTENSITIES, (value) => phrase(`intensity.${value}`)),
    amountMeasure(say("map_incidence"), "incidence", decimal),
    amountMeasure(say("map_cases"), "median", whole),
    amountMeasure("Rt", "rt", ratio),
    amountMeasure(say("fatality"), "risk", finePercent),
  ].filter((measure) => mapped.some((place) => measure.value(place) !== null));
}

/** The middle of the widest stretch across an outline's main ring, which lies inside it whatever its shape. */
function innerPoint(path) {
  const steps = d3.greatest(path.split("z"), (ring) => ring.length).match(/-?\d+/g).map(Number);
  const [xs, ys] = [0, 1].map((axis) => d3.cumsum(steps.filter((_, index) => index % 2 === axis)));
  const y = Math.floor(d3.mean(d3.extent(ys))) + 0.5;
  const crossing = d3.range(1, xs.length).filter((i) => ys[i - 1] < y !== ys[i] < y);
  const cuts = d3.sort(crossing.map((i) => xs[i] + ((y - ys[i]) * (xs[i - 1] - xs[i])) / (ys[i - 1] - ys[i])));
  const inside = d3.pairs(cuts).filter((_, index) => index % 2 === 0);
  return [d3.mean(d3.greatest(inside, ([left, right]) => right - left) ?? xs), y];
}

/** Most places are too small to see on a country's map, so those that head the list get their number. */
function drawRanks(svg, shapes) {
  const radius = 0.024 * Math.max(...data.map.size);
  const outlines = d3.group(shapes, (shape) => atListedLevel(shape.place));
  const pins = listed.filter((place) => outlines.has(place)).map((place) => {
    const { path } = d3.greatest(outlines.get(place), (shape) => shape.path.length);
    const [x, y] = innerPoint(path);
    return { place, at: [x, y], x, y: y - 1.7 * radius };
  });
  d3.forceSimulation(pins).force("apart", d3.forceCollide(1.1 * radius)).stop().tick(30);
  const layer = svg.append("g").attr("class", "pins").attr("font-size", 1.3 * radius);
  layer.selectAll("line").data(pins).join("line")
    .attr("x1", (pin) => pin.at[0]).attr("y1", (pin) => pin.at[1]).attr("x2", (pin) => pin.x).attr("y2", (pin) => pin.y);
  const marks = layer.selectAll("g").data(pins).join("g").attr("transform", (pin) => `translate(${pin.x},${pin.y})`);
  marks.append("circle").attr("r", radius);
  marks.append("text").attr("dy", "0.35em").text((pin) => pin.place.rank);
}

function mapFigure(shapes, measures) {
  const svg = d3.create("svg").attr("viewBox", [0, 0, ...data.map.size]).attr("role", "img")
    .style("--border", shapes.length > 2500 ? "none" : shapes.length > 300 ? "#a9b1b866" : "#a9b1b8");
  // An inner drawing cuts off the neighbours at the edge, while the numbers may stand beyond it.
  const land = svg.append("svg").attr("width", data.map.size[0]).attr("height", data.map.size[1]);
  const paths = land.selectAll("path").data(shapes).join("path")
    .attr("d", (shape) => shape.path)
    .attr("data-place", (shape) => shape.place?.region);
  if (data.map.borders) land.append("path").attr("class", "borders").attr("d", data.map.borders);
  drawRanks(svg, shapes);
  const [title, key] = [svg.append("title"), element("div", {})];
  const choice = element("select", { "aria-label": say("map_measure") }, ...measures.map((measure) => element("option", {}, measure.name)));
  const measure = () => measures[choice.selectedIndex];
  const value = ({ place }) => (place ? measure().value(place) : null);

  function paint() {
    const values = shapes.map(value);
    const scale = measure().scale(values);
    svg.attr("aria-label", say("map", { measure: measure().name }));
    paths.attr("fill", (_, index) => (values[index] === null ? NO_DATA : scale.fill(values[index])));
    key.replaceChildren(legend(...scale.key, shapes.some((shape) => shape.place && value(shape) === null) && [say(data.hiding ? "no_data_or_hidden" : "no_data"), NO_DATA]));
  }

  // One listener and one title serve thousands of outlines.
  const pointed = (event) => (event.target.matches("[data-place], .pins *") ? d3.select(event.target).datum() : undefined);
  svg.on("click", (event) => pointed(event) && openPlace(pointed(event).place, document.getElementById("map")));
  svg.on("pointerover", (event) => {
    const shape = pointed(event);
    title.text(shape ? `${shape.place.name}: ${value(shape) === null ? say("no_data") : measure().text(value(shape))}` : "");
  });
  choice.addEventListener("input", paint);
  paint();
  return element("figure", {}, measures.length > 1 ? choice : element("h3", {}, measure().name), svg.node(), key);
}

/** Growth has a map of its own. The second opens on intensity, and can show any other figure. */
function startMaps() {
  if (!data.map) return;
  const shapes = data.map.shapes.map(([number, path]) => ({ place: places[number], path }));
  const measures = mapMeasures(shapes.map((shape) => shape.place).filter(Boolean));
  // Where only larger areas have alerts, the first map shows those areas.
  const areas = shapes.map(({ place, path }) => ({ place: atListedLevel(place), path }));
  const coarser = areas.some((area, index) => area.place !== shapes[index].place);
  const first = measures.slice(0, 1).map((one) => (coarser ? { ...one, name: `${one.name} · ${data.levels[listed[0].level]}` } : one));
  const maps = [[areas, first], [shapes, measures.slice(1)]].filter(([, some]) => some.length).map((parts) => mapFigure(...parts));
  document.getElementById("map").append(...maps, ...(data.map.credit ? [element("small", {}, data.map.credit)] : []));
}
