"""What a source held on one date: the hand-over from reading to fitting."""

from dataclasses import dataclass, field
from datetime import date, datetime

import pandas as pd
import pandera.pandas as pa
from pydantic import BaseModel

from .errors import Notice
from .figures import Figures
from .tables.columns import text, whole

SET_ASIDE = ("after_as_of", "filtered", "duplicate", "before_first_release")

EXCLUDED = pa.DataFrameSchema(
    {
        "file": text("The source file's name."),
        "line": whole("The line in a text file, counting the header; the row elsewhere.", 1),
        "reason": text("Why the row could not be used."),
    },
    name="excluded",
    description="Where the faulty rows are. Rows set aside on purpose are only counted, in the manifest.",
    strict=True,
)


class InputFile(BaseModel):
    name: str
    sha256: str
    bytes: int
    url: str | None = None  # where it was downloaded from, without any password or query
    modified: datetime | None = None  # when its publisher last changed it


@dataclass(frozen=True)
class Causes:
    """Cases by a result that arrives after they are reported."""

    counts: pd.DataFrame  # COUNTS with `cause`, which is a label of `members` or blank
    # The causes that each label counts under: none for a negative result, and several for a co-detection.
    members: dict[str, tuple[str, ...]]
    names: tuple[str, ...]  # the causes to publish, in order
    is_dated: bool = True  # false where nothing says when results came, so that each is dated as its case is
    is_filter: bool = False  # the release is about the one cause in `names`, and not about all of these cases
    deaths: pd.DataFrame | None = None  # the deaths known among them, as COUNTS with each one's present label


@dataclass(frozen=True)
class Extract:
    """Aggregates only. `rows_read` is `rows_used` plus all of `excluded`, whose `SET_ASIDE` reasons are not faults."""

    as_of: date
    counts: pd.DataFrame | None  # COUNTS, with withdrawals and blank onsets; None for a source that is only a series
    cases: pd.DataFrame | None  # CASES, with outcomes recorded after as_of hidden; None without outcomes
    series: pd.DataFrame | None  # SERIES, or SERIES_RELEASES, for a source of cases and deaths by date
    regions: pd.DataFrame | None  # REGIONS, with the levels that a preset knows
    rows_read: int
    rows_used: int
    excluded: dict[str, int]
    faults: pd.DataFrame  # EXCLUDED, without the rows reported after as_of
    first_onset: date | None
    last_report: date | None  # the last day that the newest report covers
    inputs: tuple[InputFile, ...]
    definition: dict[str, str]  # preset, columns and filters: what makes this one source and case definition
    notices: tuple[Notice, ...]
    closed: tuple[tuple[date, date], ...] = ()  # spells with no release, which the nowcast takes as closed
    history: pd.DataFrame | None = None  # HISTORY: final weekly counts of earlier years
    thresholds: pd.DataFrame | None = None  # the user's own thresholds by place
    populations: pd.DataFrame | None = None  # region, age_group, population
    grades: dict[str, pd.DataFrame] = field(default_factory=dict)  # COUNTS, of dengue's warning_signs and severe
    drops_withdrawn: bool = False  # a withdrawn case's row vanishes, so only earlier releases show how many do
    defaults: dict[str, str] = field(default_factory=dict)  # by setting: the preset's value, where the user gives none
    figures: Figures | None = None  # for the gate's last checks
    covers_until: date | None = None  # the last onset that the files can hold, where a later year's file is lacking
    causes: Causes | None = None  # `counts` has no cause. Under a late filter it has the cases known to pass
    discards_left_out: int = 0  # rows of discarded cases, which an earlier release may have counted
