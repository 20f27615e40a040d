"""Scores past releases against what a source has reported since."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import pandas as pd
import pandera.pandas as pa

from ...schemas.calendar import PERIOD_DAYS
from ...schemas.errors import InputError
from ...schemas.extract import Extract
from ...schemas.release import Release
from ...schemas.tables import evaluation as tables
from ...schemas.tables.columns import empty_table, validate
from ...schemas.tables.keys import ALL_AGES, TOTAL
from ..hierarchy import build_hierarchy
from .one_release import UNJUDGED, LaterOutcomes, alert_sums, cause_sums, fatality_sums, nowcast_sums
from .truth import LaterReports, later_causes, usable_reports

SCORED_TABLES = ("nowcast", "alerts", "fatality", "causes")
# Older horizons are nearly complete, and would hide how the recent ones do.
TELLING_HORIZONS = (-3, 0)
_RECENT_RELEASES = 8
_PERIODS_TO_JUDGE_COVERAGE = 12
_PLACES_IN_COMMON = 0.5
_RECENT_DAYS = 56
# A small source may lose a case or two.
_TELLING_CASES = 20
# Where discarded cases vanish, most of the recent ones may go.
_MOST_DISCARDED = 0.9


@dataclass(frozen=True)
class Evaluation:
    tables: dict[str, pd.DataFrame]  # keyed as EVALUATION_TABLES
    releases: int  # those with a nowcast that could be scored
    warnings: list[str]
    unjudged: list[str]  # the surges that no release could have flagged, in a sentence for each reason


def evaluate(releases: Iterable[Release], extract: Extract, max_shrinkage: float, min_coverage: float) -> Evaluation:
    """`releases` are taken one at a time, and need only their `SCORED_TABLES`."""
    if extract.counts is None:
        raise InputError("A series of cases and deaths has no nowcast to score. Evaluate a source with report dates.")
    known_until = min(extract.as_of, extract.last_report or extract.as_of)
    reports = usable_reports(extract.counts, known_until)
    places = build_hierarchy(reports.region.unique(), extract.regions).places
    later = LaterReports(reports, places, known_until)
    outcomes = None if extract.cases is None else LaterOutcomes(extract.cases, places)
    by_cause = later_causes(extract.causes, places, known_until) if extract.causes else {}

    sums: dict[str, list[pd.DataFrame]] = defaultdict(list)
    gaps = _Gaps([], [], set(), set(), set())
    for release in releases:
        manifest = release.manifest
        if "nowcast" not in release.tables:
            continue
        if manifest.as_of <= extract.as_of and _has_lost_cases(release, later, extract.drops_withdrawn, max_shrinkage):
            (gaps.with_discards if manifest.counted_discards(extract) else gaps.shrunken).append(manifest.as_of)
            continue
        found = _in_common(release.tables, places, later.series.ages, gaps)
        scored = {"nowcast": nowcast_sums(found["nowcast"], manifest, later)}
        if "alerts" in found:
            scored["alerts"] = alert_sums(found["alerts"], manifest, later)
        if "fatality" in found and outcomes:
            scored["fatality"] = fatality_sums(found["fatality"], manifest, later, outcomes)
        if "causes" in found:
            gaps.causes.update(set(found["causes"].cause.unique()) - set(by_cause))
            scored["causes"] = cause_sums(found["causes"], manifest, by_cause)
        for name, table in scored.items():
            if table is not None:
                sums[name].append(table.assign(as_of=pd.Timestamp(manifest.as_of), mode=manifest.mode))

    joined = {name: pd.concat(parts, ignore_index=True) for name, parts in sums.items() if parts}
    warnings = [*gaps.warnings(), *_coverage_warnings(joined.get("nowcast"), min_coverage)]
    return Evaluation(_published(joined), len(sums["nowcast"]), warnings, list(_unjudged(joined.get("alerts"))))


@dataclass(frozen=True)
class _Gaps:
    """What could not be scored."""

    shrunken: list[date]
    with_discards: list[date]
    levels: set[str]
    ages: set[str]
    causes: set[str]

    def warnings(self) -> Iterator[str]:
        if self.shrunken:
            yield (
                f"The source no longer has many of the cases behind {len(self.shrunken)} of the releases, the last as "
                f"of {self.shrunken[-1]}, so those are not scored. Check that no file is missing or cut short."
            )
        if self.with_discards:
            yield (
                f"{len(self.with_discards)} of the releases, the last as of {self.with_discards[-1]}, counted "
                "discarded cases, and the source now counts only probable ones, so those are not scored. To score "
                "those dates, backfill them into another folder."
            )
        if self.levels:
            yield (
                f"Some releases are not scored at the level {' or '.join(sorted(self.levels))}, because the source "
                "does not have their places. Give the --regions that they were made with."
            )
        if self.ages:
            yield (
                f"The age groups {', '.join(sorted(self.ages))} are not scored, because the source is not split into "
                "them. Give the age settings that the releases were made with."
            )
        if self.causes:
            yield (
                f"The causes {', '.join(sorted(self.causes))} are not scored, because the source is not split into "
                "them. Give the --cause that the releases were made with."
            )


def _has_lost_cases(release: Release, later: LaterReports, drops_withdrawn: bool, max_shrinkage: float) -> bool:
    """Cases that the source has lost would count against the nowcast. Those that it has discarded rightly do."""
    manifest, rows = release.manifest, release.tables["nowcast"]
    rows = rows[(rows.level == TOTAL) & (rows.age_group == ALL_AGES)]
    had, has = rows.reported + rows.late, later.reported_by(manifest.as_of, rows, PERIOD_DAYS[manifest.timestep])

    def share_lost(chosen: pd.Series) -> float:
        return float((had - has)[chosen].sum() / max(had[chosen].sum(), _TELLING_CASES))

    recent = share_lost(rows.period_start > pd.Timestamp(manifest.as_of) - pd.Timedelta(days=_RECENT_DAYS))
    if not drops_withdrawn:
        return recent > max_shrinkage
    settled = (rows.status == "complete") & (has > 0)
    return recent > max(_MOST_DISCARDED, max_shrinkage) or share_lost(settled) > max_shrinkage


def _in_common(
    found: dict[str, pd.DataFrame], places: pd.DataFrame, ages: pd.Index, gaps: _Gaps
) -> dict[str, pd.DataFrame]:
    """Under other regions or age bands the source names its series otherwise, and they would seem to have no case."""
    rows = found["nowcast"]
    with_cases = rows.loc[rows.reported > 0, ["level", "region", "age_group"]].drop_duplicates()
    matched = with_cases[["level", "region"]].drop_duplicates().merge(places, how="left", indicator=True)
    known = (matched["_merge"] == "both").groupby(matched.level).mean()
    levels = [level for level in places.level.unique() if known.get(level, 1) > _PLACES_IN_COMMON]
    gaps.levels.update(set(rows.level.unique()) - set(levels))
    gaps.ages.update(set(with_cases.age_group.unique()) - set(ages))
    return {name: table[table.level.isin(levels) & table.age_group.isin(ages)] for name, table in found.items()}


def _published(sums: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    made: dict[str, pd.DataFrame] = {}
    if (nowcasts := sums.get("nowcast")) is not None:
        all_ages = nowcasts.age_group == ALL_AGES
        parts = (tables.SCORES, all_ages), (tables.SCORES_BY_RELEASE, all_ages), (tables.SCORES_BY_AGE, ~all_ages)
        made |= {schema.name: _mean_scores(nowcasts[chosen], schema.unique) for schema, chosen in parts}
    if "causes" in sums:
        made[tables.SCORES_BY_CAUSE.name] = _mean_scores(sums["causes"], tables.SCORES_BY_CAUSE.unique)
    if "alerts" in sums:
        alerts = _added(sums["alerts"], tables.ALERT_SCORES.unique)
        made[tables.ALERT_SCORES.name] = alerts.assign(share_borne_out=_ratio(alerts.borne_out, alerts.alerts))
    if "fatality" in sums:
        risks = _added(sums["fatality"], tables.FATALITY_SCORES.unique)
        made[tables.FATALITY_SCORES.name] = risks.assign(
            error=_ratio(risks.error, risks.cases),
            naive_error=_ratio(risks.naive_error, risks.cases),
            relative_error=_ratio(risks.error, risks.naive_error),
            coverage_95=risks.coverage_95 / risks.periods,
        )
    return {name: _as_table(made.get(name), schema) for name, schema in tables.EVALUATION_TABLES.items()}


def _as_table(frame: pd.DataFrame | None, schema: pa.DataFrameSchema) -> pd.DataFrame:
    return empty_table(schema) if frame is None else validate(schema, frame[list(schema.columns)])


def _added(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    return sums.groupby(by).sum(numeric_only=True, min_count=1).drop(columns=by, errors="ignore").reset_index()


def _ratio(part: pd.Series, whole: pd.Series) -> pd.Series:
    return part / whole.where(whole > 0)


def _mean_scores(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    means, scores = _added(sums, by), list(tables.MEAN_SCORES)
    means[scores] = means[scores].div(means.periods, axis=0)
    return means.assign(relative_wis=_ratio(means.wis, means.uncorrected_wis))


def _unjudged(sums: pd.DataFrame | None) -> Iterator[str]:
    if sums is None:
        return
    levels = _added(sums, ["level"]).set_index("level")
    for code, reason in UNJUDGED.items():
        if shares := [f"{row[code]:,} of {row.surges:,} ({level})" for level, row in levels.iterrows() if row[code]]:
            yield f"Surges before which growth was not judged, because {reason}: {', '.join(shares)}."


def _coverage_warnings(sums: pd.DataFrame | None, min_coverage: float) -> list[str]:
    if sums is None:
        return []
    telling = sums[sums.horizon.between(*TELLING_HORIZONS) & (sums.age_group == ALL_AGES)]
    recent = telling[telling.groupby("mode").as_of.rank(method="dense", ascending=False) <= _RECENT_RELEASES]
    return [
        f"Coverage has drifted. At the level {row.level}, the 95% intervals of the latest scored {row.mode} releases "
        f"held {row.coverage_95:.0%} of {row.periods:,} final counts. Treat them as too narrow, and look for a change "
        "in reporting."
        for row in _mean_scores(recent, ["mode", "level"]).itertuples()
        if row.periods >= _PERIODS_TO_JUDGE_COVERAGE and row.coverage_95 < min_coverage
    ]
