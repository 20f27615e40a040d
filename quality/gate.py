"""The quality gate: Great Expectations validates the tables by place, and holds each measure to its limits."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from ..schemas.errors import InputError
from ..schemas.extract import Extract
from ..schemas.release import Outcome, QualityResult, Release
from ..schemas.settings.gate import GateSettings
from . import places
from .measures import Measure, entries_of, measure_faulty_rows, measure_freshness, measure_report_volume, reports_of
from .plausibility import measure_plausibility
from .shrinkage import measure_shrinkage

_LIMIT_FLAGS = {
    "freshness": "--max-report-age",
    "shrinkage": "--max-shrinkage",
    "faulty_rows": "--max-faulty",
    "vanished_regions": "--max-vanished",
    "report_volume": "--max-volume-ratio",
    "death_share": "--max-death-share",
    "reporting_delay": "--max-median-delay",
}


def judge_quality(extract: Extract, earlier: Release | None, settings: GateSettings) -> list[QualityResult]:
    reports, entries = reports_of(extract), entries_of(extract)
    if earlier and all(notice.code != "late_filter" for notice in earlier.manifest.notices):
        # An older version counted a case from its entry, whenever it passed. It cannot have had more than these.
        reports = entries
    validator = _Validator()
    by_place = places.cases_by_place(extract, reports, earlier)
    by_week = places.cases_by_place_and_week(extract, reports, earlier, settings)
    vanished, lost = validator.failing_rows(by_place), validator.failing_rows(by_week)
    measures = [
        measure_freshness(extract, entries, earlier, settings),
        measure_shrinkage(extract, reports, earlier, settings, places.cases_lost_by_a_few(by_week, lost)),
        measure_faulty_rows(extract, settings),
        places.measure_vanished_regions(by_place, vanished, settings),
        places.measure_lost_rows(by_week, lost),
        measure_report_volume(extract, entries, settings),
        *measure_plausibility(extract, settings),
    ]
    exceeded = validator.exceeded_limits([measure for measure in measures if measure.observed is not None])
    return [_result(measure, exceeded, settings) for measure in measures]


def stop_if_blocked(results: Sequence[QualityResult], as_of: date, sources: str) -> None:
    blocked = [result for result in results if result.outcome == "blocked"]
    if blocked:
        causes = " ".join(f"({result.check}) {result.message}" for result in blocked)
        remedies = (
            f"raise {_LIMIT_FLAGS[check]}" if check in _LIMIT_FLAGS else f"leave {check} out of --block-on"
            for check in (result.check for result in blocked)
        )
        raise InputError(
            f"{sources} did not pass the quality gate as of {as_of}, so nothing was published. {causes} "
            f"Correct the source or --as-of. If the data are right, add --override-gate, or {' and '.join(remedies)}."
        )


class _Validator:
    def __init__(self) -> None:
        import great_expectations as gx  # it takes seconds, which a run spends on reading meanwhile
        from great_expectations.data_context.types.base import (
            DataContextConfig,
            InMemoryStoreBackendDefaults,
            ProgressBarsConfig,
        )

        context = gx.get_context(
            mode="ephemeral",
            project_config=DataContextConfig(
                store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
                progress_bars=ProgressBarsConfig(globally=False),
                analytics_enabled=False,
            ),
        )
        asset = context.data_sources.add_pandas("extract").add_dataframe_asset("table")
        self._gx, self._whole = gx, asset.add_batch_definition_whole_dataframe("all")

    def failing_rows(self, table: places.PlaceTable | None) -> pd.DataFrame:
        if table is None or table.rows.empty:
            return pd.DataFrame({"region": []})
        expectation = self._gx.expectations.ExpectColumnValuesToBeBetween(column="gone", max_value=table.limit)
        [result] = self._validate(table.rows[["gone"]].reset_index(drop=True), [expectation], "COMPLETE")
        return table.rows.iloc[result.result["unexpected_index_list"]]

    def exceeded_limits(self, measures: Sequence[Measure]) -> set[tuple[str, str]]:
        """The check and severity of each expectation that fails."""
        from great_expectations.expectations.metadata_types import FailureSeverity

        expectations = [
            self._gx.expectations.ExpectColumnMaxToBeBetween(
                column=measure.check, max_value=limit, severity=FailureSeverity(severity)
            )
            for measure in measures
            for severity, limit in (("critical", measure.limit), ("warning", measure.warning_limit))
            if limit is not None
        ]
        observed = pd.DataFrame([{measure.check: measure.observed for measure in measures}], dtype=float)
        failed = [one.expectation_config for one in self._validate(observed, expectations, "BASIC") if not one.success]
        return {(expectation.kwargs["column"], expectation.severity.value) for expectation in failed}

    def _validate(self, table: pd.DataFrame, expectations: list[Any], detail: Any) -> list[Any]:
        suite = self._gx.ExpectationSuite("gate", expectations)
        return self._whole.get_batch({"dataframe": table}).validate(suite, result_format=detail).results


def _result(measure: Measure, exceeded: set[tuple[str, str]], settings: GateSettings) -> QualityResult:
    over_limit = (measure.check, "critical") in exceeded
    concerning = over_limit or (measure.check, "warning") in exceeded
    outcome: Outcome
    if over_limit and measure.check in settings.block_on:
        outcome = "overridden" if settings.override_gate else "blocked"
    elif concerning:
        outcome = "warned"
    else:
        outcome = "skipped" if measure.observed is None else "passed"
    return QualityResult(
        check=measure.check,
        outcome=outcome,
        observed=measure.observed,
        limit=measure.warning_limit if measure.limit is None or (concerning and not over_limit) else measure.limit,
        message=f"{measure.finding} {measure.concern}" if concerning else measure.finding,
        places=list(measure.places),
    )
