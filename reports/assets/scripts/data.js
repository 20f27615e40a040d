// The embedded data, as page_data.py writes it. The files of this folder are joined into one function.

const data = JSON.parse(document.getElementById("data").textContent);

function toRows(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, row) => Object.fromEntries(names.map((name) => [name, columns[name][row]])));
}

const places = toRows(data.places).map((place, number) => ({ ...place, number }));
const hasNowcast = data.lastComplete !== null;
const hasAlerts = places.some((place) => place.growth !== null);

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).json();
}

const BANDS = ["q025", "q250", "median", "q750", "q975"];
const blocks = [];

/** The rows behind each of a place's charts. */
async function chartRows(place) {
  const number = Math.floor(place.number / data.placesPerBlock);
  const block = await (blocks[number] ??= unpack(data.blocks[number]));
  function own(columns) {
    const [first, end] = [d3.bisectLeft, d3.bisectRight].map((bisect) => bisect(columns.place, place.number));
    const rows = toRows(Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values.slice(first, end)])));
    // Estimates are stored as what they add to the reported count.
    for (const [row, name] of d3.cross(rows, BANDS)) if (typeof row[name] === "number") row[name] += row.reported;
    return rows;
  }
  const charts = Object.fromEntries(Object.entries(block).map(([name, columns]) => [name, own(columns)]));
  for (const row of charts.fatality) row.naive = row.cases && row.deaths !== null ? row.deaths / row.cases : null;
  return { ...charts, limits: limitsOf(charts.limits[0] ?? {}) };
}

/** Thresholds are published in cases a week, whatever the charts' period. */
const perPeriod = (weekly) => (weekly === null ? null : (weekly * data.periodDays) / 7);

function limitsOf(row) {
  const given = ["epidemic", "medium", "high", "very_high"].filter((name) => typeof row[name] === "number");
  return given.map((name) => ({ name, value: perPeriod(row[name]) }));
}

/** Every cell of the delay triangle. Zeros and cells still to come are not stored. */
function triangleCells(rows) {
  const stored = d3.index(rows.triangle, (cell) => cell.period_start, (cell) => cell.delay);
  const periods = rows.nowcast.filter((row) => row.status !== "forecast").map((row) => row.period_start);
  return d3.cross(periods, d3.range(data.maxDelay + 1), (period_start, delay) => {
    const passed = period_start + delay * data.periodDays <= data.lastComplete;
    const assumed = { period_start, delay, state: passed ? "observed" : "unobserved", count: passed ? 0 : null };
    return stored.get(period_start)?.get(delay) ?? assumed;
  });
}

const linkTo = (place) => `#place=${encodeURIComponent(place.level)}/${encodeURIComponent(place.region)}`;

function linkedPlace(address = location.hash) {
  const [, level, region] = address.match(/^#place=(.*)\/(.*)$/) ?? [];
  try {
    const wanted = { level: decodeURIComponent(level), region: decodeURIComponent(region) };
    return level && places.find((place) => place.level === wanted.level && place.region === wanted.region);
  } catch {
    return undefined; // a link that was cut short
  }
}
