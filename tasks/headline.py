"""A release's main figures, for the terminal and the UI."""

from datetime import date

import pandas as pd

from ..schemas.extract import SET_ASIDE
from ..schemas.keys import ALL_AGES, REGION_LEVEL, TOTAL
from ..schemas.release import Manifest, Release

_LAST_PERIODS = 4
_PLACES_NAMED = 5


def total_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["level"] == TOTAL) & (table["age_group"] == ALL_AGES)]


def headline_table(release: Release) -> pd.DataFrame:
    """The total's last complete periods."""
    rows = total_rows(release.tables["nowcast"]).query("horizon <= 0").sort_values("horizon").tail(_LAST_PERIODS)
    return pd.DataFrame(
        {
            "week from" if release.manifest.timestep == "week" else "day": rows["period_start"].dt.strftime("%Y-%m-%d"),
            "reported": [f"{count:,}" for count in rows["reported"]],
            "estimate": [f"{count:,.0f}" for count in rows["median"]],
            "95% interval": [f"{low:,.0f} to {high:,.0f}" for low, high in rows[["q025", "q975"]].to_numpy()],
            "status": rows["status"],
        }
    )


def headline_text(release: Release) -> str:
    manifest, table = release.manifest, headline_table(release)
    title = f"{manifest.title or 'All cases'}{' (simulated data)' if manifest.simulated else ''}"
    lines = [
        f"{title}, as of {manifest.as_of}",
        *([] if table.empty else [table.to_string(index=False, col_space=10)]),
        *_trend_lines(release),
        _fatality_line(release),
        _source_line(manifest),
    ]
    return "\n".join(lines)


def caveats(manifest: Manifest) -> list[str]:
    checks = [
        f"{'The quality gate was overridden. ' if result.outcome == 'overridden' else ''}{result.message}"
        for result in manifest.quality
        if result.outcome in ("warned", "overridden")
    ]
    return checks + [notice.message for notice in manifest.notices]


def _trend_lines(release: Release) -> list[str]:
    trends = release.tables["trend"]
    trends = trends[(trends["weeks"] == trends["weeks"].min()) & (trends["age_group"] == ALL_AGES)]
    lines = [
        f"Trend over {row.weeks} weeks: {row.trend.replace('_', ' ')} (probability of growth {row.p_growth:.0%})."
        for row in total_rows(trends).itertuples()
    ]
    regions = trends[trends["level"] == REGION_LEVEL].merge(release.tables["places"], on=["level", "region"])
    if len(regions) > 1:
        rising = regions[regions["trend"] == "rising"].nlargest(len(regions), "growth_rate_low")["name"]
        names = ", ".join([*rising[:_PLACES_NAMED], *(["..."] if len(rising) > _PLACES_NAMED else [])])
        lines.append(f"Rising in {len(rising):,} of {len(regions):,} regions{f': {names}' if names else '.'}")
    return lines


def _fatality_line(release: Release) -> str:
    if "fatality" not in release.tables:
        return f"No fatality risk. {release.manifest.no_fatality_reason}"
    rows = total_rows(release.tables["fatality"]).dropna(subset=["risk", "naive"])
    rows = rows[rows["period_start"] + pd.Timedelta(days=6) <= rows["as_of"]]
    if rows.empty:
        return "No fatality risk: no complete week has a case."
    row = rows.loc[rows["period_start"].idxmax()]
    return (
        f"Fatality risk, week from {row['period_start']:%Y-%m-%d}: {row['risk']:.1%} "
        f"({row['risk_low']:.1%} to {row['risk_high']:.1%}); deaths over cases so far, {row['naive']:.1%}."
    )


def _source_line(manifest: Manifest) -> str:
    set_aside = sum(manifest.excluded.get(reason, 0) for reason in SET_ASIDE)
    faulty = manifest.rows_read - manifest.rows_used - set_aside
    line = (
        f"Rows: {manifest.rows_read:,} read, {manifest.rows_used:,} used, {set_aside:,} set aside, {faulty:,} faulty."
    )
    if manifest.settings["as_of"] is None and manifest.last_report:
        age = (date.today() - manifest.last_report).days
        line += f" The newest report is of {manifest.last_report}, {max(age, 0):,} days old."
    return line
