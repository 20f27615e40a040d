// The table's places as a CSV file, in the form that the reader's Excel expects.

function downloadColumns() {
  const has = (name) => places.some((place) => place[name] !== null);
  const figure = (name, heading, scale = 1) => has(name) && [heading, (place) => place[name] && place[name] * scale];
  const interval = (low, high, heading, scale) => [figure(low, say("lower", { of: heading }), scale), figure(high, say("upper", { of: heading }), scale)];
  const risk = `${say("fatality")} (%)`;
  return [
    [say("level"), (place) => data.levels[place.level]],
    [say("code"), (place) => place.region],
    [say("name"), (place) => place.name],
    [say("area"), (place) => places[place.parent]?.name],
    figure("reported", say("reported")),
    figure("median", say("estimate")),
    ...interval("q025", "q975", say("estimate")),
    figure("incidence", say("incidence")),
    hasNowcast && [say("status"), (place) => place.status && phrase(`status.${place.status}.name`)],
    hasAlerts && [say("in_alert"), (place) => say(place.act ? "yes" : "no")],
    figure("excess", say("excess")),
    hasAlerts && [say("growth"), (place) => place.growth && phrase(`growth.${place.growth}.name`)],
    has("intensity") && [say("intensity"), (place) => place.intensity && phrase(`intensity.${place.intensity}`)],
    figure("rt", "Rt"),
    ...interval("rt_low", "rt_high", "Rt"),
    figure("risk", risk, 100),
    ...interval("risk_low", "risk_high", risk, 100),
  ].filter(Boolean);
}

function download(found) {
  const number = formatter({ useGrouping: false, maximumFractionDigits: 4 });
  // An apostrophe keeps a spreadsheet from running the text, or from dropping a code's leading zero.
  const text = (value) => (/^(\s*[=+\-@＝＋－＠]|[\t\r\n]|0\d)/.test(value) ? `'${value}` : value);
  const cell = (value) => (typeof value === "number" ? number(value) : text(value ?? ""));
  const columns = downloadColumns();
  const rows = [columns.map(([heading]) => heading), ...found.map((place) => columns.map(([, value]) => cell(value(place))))];
  const content = d3.dsvFormat(number(0.5).includes(",") ? ";" : ",").formatRows(rows);
  const href = URL.createObjectURL(new Blob(["\ufeff", content], { type: "text/csv" }));
  element("a", { href, download: `${say("file")}-${data.asOf}.csv` }).click();
}
