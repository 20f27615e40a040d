"""A release's main figures, for the terminal and the UI."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from ...reports.presentation.attention import Finding, Level
from ...reports.presentation.cause_findings import summary
from ...reports.presentation.caveats import check_doubt, check_message, no_risk_text, notices_to_tell
from ...reports.presentation.events import ONSET
from ...reports.presentation.reasons import age_words, clearing_words, full_reason
from ...reports.presentation.standings import Place
from ...reports.presentation.verdicts import contrast, severity
from ...reports.presentation.wording import Wording
from ...schemas.extract import SET_ASIDE
from ...schemas.release import Manifest, Release
from ...schemas.tables.keys import ALL_AGES, TOTAL

_LAST_PERIODS = 4
_PLACES_NAMED = 5


def total_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["level"] == TOTAL) & (table["age_group"] == ALL_AGES)]


def headline_table(release: Release, words: Wording) -> pd.DataFrame:
    """The total's last complete periods."""
    rows = total_rows(release.tables["nowcast"]).query("horizon <= 0").sort_values("horizon").tail(_LAST_PERIODS)
    columns = {
        "start": map(words.plain_date, rows["period_start"]),
        "reported": map(words.number, rows["reported"]),
        "estimate": map(words.number, rows["median"]),
        "interval": (words("page.range", low=low, high=high) for low, high in rows[["q025", "q975"]].to_numpy()),
        "status": (words.phrases.get(f"status.{status}.name", status).lower() for status in rows["status"]),
    }
    return pd.DataFrame({words(f"message.{name}"): list(texts) for name, texts in columns.items()})


def headline_text(release: Release, finding: Finding, words: Wording) -> str:
    table, has_alerts = headline_table(release, words), pd.notna(finding.top.growth)
    widths = [max([len(name), *map(len, table[name])]) + 2 for name in table]
    lines = [
        title_of(release.manifest, words),
        *(_alert_lines(finding, words) if has_alerts else []),
        "" if table.empty else table.to_string(index=False, col_space=widths),
        *(_total_lines(release, finding, words) if has_alerts else []),
        _fatality_line(release, words),
        severity(finding, words),
        _source_line(release.manifest, words),
    ]
    return "\n".join(filter(None, lines))


def title_of(manifest: Manifest, words: Wording) -> str:
    title = manifest.title or words("message.untitled")
    title = words("message.simulated", title=title) if manifest.simulated else title
    return words("message.title", title=title, day=manifest.as_of)


def caveats(manifest: Manifest, language: str = "en") -> list[str]:
    """For whoever runs nowflow, with the advice that a bulletin leaves out."""
    words = Wording.of(manifest, language).weekly
    checks = [
        f"{words('message.overridden')} " * (result.outcome == "overridden")
        + (check_message(result, words) if words.language == "en" else check_doubt(result, words))
        for result in manifest.quality
        if result.outcome in ("warned", "overridden")
    ]
    return checks + [text for _, text in notices_to_tell(manifest, words)]


def acting_in(finding: Finding) -> list[Place]:
    """Those that the bulletin lists, or else the whole area if it has an alert."""
    return finding.listed or [finding.top] * finding.top.act


def cleared_in(finding: Finding) -> list[Place]:
    return (finding.lead.cleared if finding.lead else []) or [finding.top] * finding.top.cleared


def how_many(finding: Finding, words: Wording) -> str:
    """Such as "11 of 52 municipalities"."""
    if finding.lead and finding.listed:
        return _share(finding.lead, finding, words)
    return words("message.whole" if finding.top.act else "message.none")


def named(places: Iterable[str], words: Wording) -> str:
    names = list(places)
    others = f" {words('decision.more', count=len(names) - _PLACES_NAMED)}" if len(names) > _PLACES_NAMED else ""
    return f"{', '.join(names[:_PLACES_NAMED])}{others}"


def cleared_with_reasons(finding: Finding, words: Wording) -> str:
    return named((f"{finding.label(place)} ({clearing_words(place, words)})" for place in cleared_in(finding)), words)


def calls(finding: Finding, words: Wording) -> str:
    places = named(map(finding.label_among_levels, finding.to_call), words)
    return words("message.call", places=places) if places else ""


def other_levels(finding: Finding, words: Wording) -> str:
    shares = [
        _share(level, finding, words) + f" {words('message.of_them_new', count=len(level.new))}" * bool(level.new)
        for level in finding.levels[1:]
        if level.acting
    ]
    return words("message.elsewhere", levels="; ".join(shares)) if shares else ""


def _share(level: Level, finding: Finding, words: Wording) -> str:
    if len(level.places) == 1:
        return str(level.places[0].name)
    return words("message.share", acting=len(level.acting), places=len(level.places), kind=finding.kinds[level.name])


def _alert_lines(finding: Finding, words: Wording) -> list[str]:
    acting, cleared = acting_in(finding), cleared_with_reasons(finding, words)
    key = "acting_in_order" if len(acting) > 1 else "acting" if acting else "none_acting"
    lines = [words(f"message.{key}", which=how_many(finding, words))]
    for place in acting[:_PLACES_NAMED]:
        name = words("message.new", name=finding.label(place)) if place.new else finding.label(place)
        lines.append(f"  {name}: {full_reason(place, words)}")
    if len(acting) > _PLACES_NAMED:
        lines.append(f"  {words('message.more', count=len(acting) - _PLACES_NAMED)}")
    cleared = cleared and words("message.cleared", places=cleared)
    return [
        *lines,
        age_words(finding.top, words),
        summary(finding, words),
        calls(finding, words),
        other_levels(finding, words),
        cleared,
    ]


def _total_lines(release: Release, finding: Finding, words: Wording) -> list[str]:
    """The whole area's growth and intensity, unless it was listed as the place to act on, and its newest Rt."""
    top, lines = finding.top, []
    if finding.listed or not top.act:
        lines.append(f"{finding.whole}: {full_reason(top, words)} {contrast(finding, words)}".rstrip())
    if pd.notna(top.rt):
        rt = total_rows(release.tables["rt"]).sort_values("period_start").iloc[-1]
        figures = {"rt": top.rt, "low": top.rt_low, "high": top.rt_high, "p": rt["p_above_1"]}
        lines.append(words("message.rt", day=rt["period_start"], **figures))
    return lines


def _fatality_line(release: Release, words: Wording) -> str:
    manifest = release.manifest
    if "fatality" not in release.tables:
        if words.language == "en" and words.event == ONSET:
            return f"No fatality risk. {manifest.no_fatality_reason}"
        return no_risk_text(manifest, words)
    rows = total_rows(release.tables["fatality"]).dropna(subset=["risk", "naive"])
    rows = rows[rows["period_start"] + pd.Timedelta(days=6) <= rows["as_of"]]
    if rows.empty:
        return words("message.no_risk")
    row = rows.loc[rows["period_start"].idxmax()]
    form = "message.at_most" if row["status"] == "no_deaths" else "message.between"
    estimate = words(form, risk=row["risk"], low=row["risk_low"], high=row["risk_high"])
    key = "message.fallback_risk" if row["status"] == "fallback" else "message.risk"
    return words(key, day=row["period_start"], estimate=estimate, naive=row["naive"])


def _source_line(manifest: Manifest, words: Wording) -> str:
    set_aside = sum(manifest.excluded.get(reason, 0) for reason in SET_ASIDE)
    faulty = manifest.rows_read - manifest.rows_used - set_aside
    line = words("message.rows", read=manifest.rows_read, used=manifest.rows_used, set_aside=set_aside, faulty=faulty)
    if manifest.settings.get("as_of") is None and manifest.last_report:
        age = max((date.today() - manifest.last_report).days, 0)
        line += f" {words('message.age', day=manifest.last_report, count=age)}"
    return line
