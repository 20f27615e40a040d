"""What a run shows in Prefect's UI."""

import json
from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd
from prefect.artifacts import create_link_artifact, create_markdown_artifact, create_table_artifact

from ...reports.charts.sketch import sketch_of
from ...reports.presentation.attention import Finding
from ...reports.presentation.cause_findings import summary
from ...reports.presentation.causes import names_of
from ...reports.presentation.caveats import check_message
from ...reports.presentation.reasons import full_reason
from ...reports.presentation.standings import Place
from ...reports.presentation.wording import Wording
from ...schemas.release import QualityResult, Release
from .headline import acting_in, headline_table, total_rows

_PLACES_IN_A_TABLE = 50
_LOOKALIKES = str.maketrans(
    "<>", "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}"
)


def inert(text: str) -> str:
    """It makes no tag, link or image where it is read as Markdown, and stays legible where it is not."""
    return text.translate(_LOOKALIKES).replace("](", "] (").replace("://", ":\N{ZERO WIDTH SPACE}//")


def show_table(key: str, table: pd.DataFrame, description: str) -> None:
    # Through JSON, because Prefect rejects NumPy's numbers and dates.
    rows = json.loads(table.to_json(orient="records", double_precision=3))
    rows = [{name: inert(cell) if isinstance(cell, str) else cell for name, cell in row.items()} for row in rows]
    create_table_artifact(rows, key, inert(description))


def show_quality(results: Sequence[QualityResult], event: str) -> None:
    words = Wording("en", event=event)
    rows = [result.model_dump() | {"message": check_message(result, words)} for result in results]
    show_table("quality", pd.DataFrame(rows), "The quality gate's checks")


def show_weeks(outcomes: Mapping[date, str]) -> None:
    show_table("weeks", pd.DataFrame({"as_of": map(str, outcomes), "outcome": outcomes.values()}), "The past weeks")


def show_release(release: Release, finding: Finding, words: Wording, url: str | None) -> None:
    """The UI lists the newest artifact first, so the alerts come last."""
    show_table("diagnostics", _fit_counts(release.tables["diagnostics"]), "How the series were fitted")
    if url:
        create_link_artifact(url, words("site.newest"), "site")
    total = total_rows(release.tables["nowcast"])
    if not total.empty:
        create_markdown_artifact(
            f"![The nowcast of the total]({sketch_of(total, words)})",
            "chart",
            words.of_the_event("Reported cases, the nowcast and its 95% interval"),
        )
        heading = words.of_the_event(f"Cases in all regions as of {release.manifest.as_of}")
        show_table("headline", headline_table(release, words), heading)
        if finding.top.causes:
            show_table("causes", _causes(finding, words), summary(finding, words))
        if finding.to_call:
            show_table("calls", _places(finding.to_call, finding, words), "Places to call: reports are late or missing")
        show_table("alerts", _places(acting_in(finding), finding, words), "Places to act on, largest excess first")


def _places(places: Sequence[Place], finding: Finding, words: Wording) -> pd.DataFrame:
    rows = [
        (finding.label(place), place.level, place.new, place.excess, full_reason(place, words))
        for place in places[:_PLACES_IN_A_TABLE]
    ]
    return pd.DataFrame(rows, columns=["name", "level", "new", "excess", "reason"]).round({"excess": 0})


def _causes(finding: Finding, words: Wording) -> pd.DataFrame:
    columns = ["growth", "rt", "recent_cases", "share", "deaths", "death_share", "pending"]
    causes = finding.top.causes
    names = names_of([one.cause for one in causes], words)
    return pd.DataFrame([{"cause": names[one.cause]} | {key: getattr(one, key) for key in columns} for one in causes])


def _fit_counts(diagnostics: pd.DataFrame) -> pd.DataFrame:
    groups = diagnostics.groupby(["estimate", "level", "status"], sort=False)
    return groups.agg(series=("region", "size"), converged=("converged", "sum")).reset_index()
