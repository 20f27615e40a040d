// The section on one place.

function placeCards(place) {
  const card = (label, value, ...details) =>
    element("div", {}, element("dt", {}, label), element("dd", { class: value.nodeType ? "large worded" : "large" }, value),
      ...details.map((text) => text && element("dd", {}, text)));
  const interval = (text) => text && `${say("interval95")}: ${text}`;
  return element("dl", { class: "cards" },
    hasNowcast && card(say("estimate"), count(place.median), interval(range(place.q025, place.q975)),
      place.incidence !== null && `${say("incidence")}: ${decimal(place.incidence)}`),
    hasNowcast && card(say("reported"), count(place.reported), data.periods[data.lastComplete].short),
    place.growth && card(say("growth"), growthBadge(place.growth)),
    place.intensity && card(say("intensity"), intensityTag(place.intensity)),
    place.rt !== null && card(say("rt"), ratio(place.rt), interval(range(place.rt_low, place.rt_high, ratio))),
    place.year_median !== null && card(say("year"), count(place.year_median),
      place.year_incidence !== null && `${say("incidence")}: ${decimal(place.year_incidence)}`,
      place.year_deaths !== null && `${say("deaths")}: ${whole(place.year_deaths)}`,
      place.year_last_year !== null && `${say("last_year_so_far")}: ${whole(place.year_last_year)}`),
    place.cohort !== null && card(say("fatality"), riskText(place), interval(riskRange(place)), data.cohorts[place.cohort].short,
      place.change && say(`change.${place.change}`)),
    place.projected_deaths !== null && place.risk !== null && card(say("projected"), count(place.projected_deaths),
      interval(range(place.projected_deaths_low, place.projected_deaths_high)), data.cohorts[place.cohort].short));
}

function reasonOf(place, { alert }) {
  if (!alert.length) return null;
  if (!place.act) return element("p", place.unreported ? { class: "banner calls" } : {}, alert[0].reason);
  return element("p", { class: "banner" }, element("strong", {}, say("alert")), " ", newTag(place), " ", alert[0].reason);
}

function remarksOn(place) {
  const above = place.p_above_threshold !== null && say("above_threshold", { p: chance(place.p_above_threshold) });
  const status = place.status && `${say("status")}: ${phrase(`status.${place.status}.name`).toLowerCase()}. ${phrase(`status.${place.status}.meaning`)}`;
  return element("p", { class: "note" }, [above, status].filter(Boolean).join(" "));
}

const leadFigure = hasNowcast ? nowcastFigure : fatalityFigure;

/** The top place's headline figures open the bulletin, so its own section does not repeat them. */
function showPlace(place, rows) {
  const top = place.number === 0;
  const section = document.getElementById("place");
  section.hidden = false;
  mount(section,
    element("h2", { id: "place-name" }, say("place", { name: place.name })),
    !top && element("p", { class: "note" }, whereabouts(place), element("span", { class: "screen" }, " · ", element("a", { href: "#places" }, say("back")))),
    !top && placeCards(place),
    reasonOf(place, rows),
    remarksOn(place),
    ...(top ? [] : [...leadFigure(place, rows), ...causesFigure(place, rows)]),
    signalFigures(place, rows),
    ...agesFigure(place, rows),
    ...(hasNowcast ? fatalityFigure(place, rows) : []),
    earlierFigure(place, rows),
    smallFigures(place, rows));
  section.hidden = top && !section.querySelector("figure");
}
