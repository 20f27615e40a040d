// Phrases, numbers and elements. Text enters the page only as text nodes, so no name can become markup.

const locale = data.phrases["format.locale"];
const BLANK = "–";

const phrase = (key, values = {}) => data.phrases[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);
const say = (key, values) => phrase(`page.${key}`, values);

function formatter(options) {
  const format = new Intl.NumberFormat(locale, options).format;
  return (value) => (value === null ? BLANK : format(value));
}

const whole = formatter({ maximumFractionDigits: 0 });
const percent = formatter({ style: "percent" });
const tickPercent = formatter({ style: "percent", maximumSignificantDigits: 3 });
const withDecimals = [0, 1, 2, 3].map((n) => formatter({ minimumFractionDigits: n, maximumFractionDigits: n }));

const ratio = withDecimals[2];

/** Enough decimals to tell a small value from zero, as in wording.py. */
const decimal = (value) => withDecimals[!value || value >= 100 ? 0 : value >= 1 ? 1 : value >= 0.01 ? 2 : 3](value);
// The excess rounds a share that was cut to a final 5 upward.
const finePercent = (share) => (share === null ? BLANK : `${decimal(100.000001 * share)}%`);
/** Draws cannot show certainty. */
const chance = (p) => (p > 0.99 ? `> ${percent(0.99)}` : p !== null && p < 0.01 ? `< ${percent(0.01)}` : percent(p));
const count = (value) => (value === null && data.hiding ? say("hidden") : whole(value));
const range = (low, high, format = whole) => (low === null ? "" : say("range", { low: format(low), high: format(high) }));
/** Without a death anywhere, a risk has only its upper limit. */
const riskText = (row) => (row.risk === null && row.risk_high !== null ? say("under", { value: finePercent(row.risk_high) }) : finePercent(row.risk));
const riskRange = (row) => (row.risk === null ? "" : range(row.risk_low, row.risk_high, finePercent));
const ageName = (group) => (group === "unknown" ? say("unknown_age") : group);

/** Lower case without accents, for searching. */
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}

const growthBadge = (growth) => (growth ? element("span", { class: `trend ${growth}` }, phrase(`growth.${growth}.name`)) : BLANK);
const intensityTag = (name) => (name ? element("span", { class: `tag ${name}` }, phrase(`intensity.${name}`)) : BLANK);
const newTag = (place) => place.new && element("span", { class: "tag new" }, say("new"));

/** Entries are [label, colour, shape]; false ones are skipped. */
function legend(...entries) {
  const swatch = (colour, shape = "") => element("i", { class: shape, style: `background: ${colour}` });
  const items = entries.filter(Boolean).map(([label, ...look]) => element("span", {}, swatch(...look), label));
  return element("div", { class: "legend" }, ...items);
}

/** Level, code and the places above, which tell apart places of the same name. */
function whereabouts(place) {
  const above = [];
  for (let parent = place.parent; parent > 0; parent = places[parent].parent) above.push(places[parent].name);
  const code = [place.name, place.name.split(" (")[0]].includes(place.region) || place.region.startsWith("unknown") ? "" : ` ${place.region}`;
  return place.level === "total" ? "" : [data.levels[place.level] + code, ...above].join(" · ");
}
