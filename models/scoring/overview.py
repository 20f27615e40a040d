"""The few rows of an evaluation that are shown at once, and how to read them."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ...schemas.tables.keys import ALL_AGES, TOTAL
from .evaluation import TELLING_HORIZONS, Evaluation


class View(NamedTuple):
    key: str
    title: str
    rows: pd.DataFrame
    reading: str


def overview(evaluation: Evaluation) -> list[View]:
    """Those that have any rows."""
    return [view for view in _views(evaluation.tables, evaluation.unjudged) if not view.rows.empty]


def _views(tables: dict[str, pd.DataFrame], unjudged: list[str]) -> Iterator[View]:
    scores, by_age, fatality = tables["scores"], tables["scores_by_age"], tables["fatality_scores"]
    errors = ["periods", "wis", "uncorrected_wis", "relative_wis", "coverage_95"]
    yield View(
        "scores",
        "Past nowcasts beside the uncorrected counts",
        scores.loc[scores.horizon.between(*TELLING_HORIZONS), ["mode", "level", "horizon", *errors]],
        "WIS is the error, as a count. Where relative_wis is under 1, the nowcast beat the uncorrected count.",
    )
    yield View(
        "forecast-scores",
        "Past forecasts, and estimates of an unfinished week",
        scores.loc[scores.horizon > 0, ["mode", "level", "horizon", "periods", "wis", "no_change_wis", "coverage_95"]],
        "Where wis is under no_change_wis, the forecast beat carrying the last complete period's estimate forward.",
    )
    yield View(
        "age-scores",
        "Past nowcasts of the total's last complete period, by age group",
        by_age.loc[(by_age.level == TOTAL) & (by_age.horizon == 0), ["mode", "age_group", *errors]],
        "The other levels and horizons are in scores_by_age.parquet.",
    )
    by_cause = tables["scores_by_cause"]
    yield View(
        "cause-scores",
        "Past nowcasts of the total's last complete period, by cause",
        by_cause.loc[(by_cause.level == TOTAL) & (by_cause.horizon == 0), ["mode", "cause", *errors]],
        "The other levels and horizons are in scores_by_cause.parquet.",
    )
    shown = (fatality.level == TOTAL) & (fatality.age_group == ALL_AGES) & fatality.horizon.between(*TELLING_HORIZONS)
    deaths = ["known_deaths", "expected_deaths", "deaths", "relative_error", "coverage_95"]
    yield View(
        "fatality-scores",
        "Past fatality estimates of the total beside the deaths that followed",
        fatality.loc[shown, ["mode", "horizon", "periods", *deaths]],
        "Where relative_error is under 1, the risk was closer to the share who died than the naive ratio was.",
    )
    yield View(
        "alert-scores",
        "Past alerts of growth",
        tables["alert_scores"],
        "An alert is borne out if the next three weeks had a higher count than the three before its last three. "
        "Those that are waiting have no final counts yet." + "".join(f"\n{line}" for line in unjudged),
    )
