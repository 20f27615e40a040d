"""Shares by cause in simulated seasons, where one virus replaces another and negatives are settled first."""

import argparse
import warnings

import pandas as pd

from nowflow.models import nowcast, simulate_line_list
from nowflow.schemas.calendar import DEFAULT_MAX_DELAY

END = pd.Timestamp("2025-06-28")
SIZES = (3_000, 20_000, 100_000)


def scored(seed: int) -> pd.DataFrame:
    """The last four weeks, from a date before, during or after the takeover."""
    season = simulate_line_list(regions=12, cases=SIZES[seed % 3], end=END.date(), causes=True, seed=seed)
    as_of = END - pd.Timedelta(weeks=seed % 7)
    table = nowcast(season.counts(as_of), as_of, regions=season.regions).causes
    table = table[table.horizon.between(-3, 0) & table.level.isin(["region", "total"])]

    cases = pd.concat([season.cases, season.cases.assign(region="total")], ignore_index=True)
    onset, report, result = (
        (cases[name] - as_of).dt.days.add(6) // 7 for name in ("onset_date", "report_date", "cause_report_date")
    )
    cases, longest = cases.assign(horizon=onset), DEFAULT_MAX_DELAY["week"]
    whole = cases[report - onset <= longest].groupby(["region", "horizon"]).size().rename("whole")
    own = cases[result - onset <= longest].groupby(["region", "horizon", "cause"]).size().rename("truth")
    table = table.join(whole, on=whole.index.names, how="inner").join(own, on=own.index.names).fillna({"truth": 0})
    share, known = table.truth / table.whole, table.groupby(["region", "horizon"]).reported.transform("sum")
    return table.assign(
        share_coverage=share.between(table.share_low - 1e-6, table.share_high + 1e-6),
        count_coverage=table.truth.between(table.q025, table.q975),
        share_error=(table.share - share).abs(),
        known_share_error=(table.reported / known.clip(lower=1) - share).abs(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=21)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    table = pd.concat(scored(options.first_seed + number) for number in range(options.seasons))
    columns = ["share_coverage", "count_coverage", "share_error", "known_share_error"]
    for by in (["level"], ["level", "cause"], ["level", "horizon"]):
        print(table.groupby(by)[columns].mean().round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
