"""Everything that reading may have to point out. Messages give counts, column names and region codes, never a row."""

from ..schemas.errors import Notice

_MESSAGES = {
    "no_region_column": "No region column was found, so the source is one region. If it has one, name it with --region.",
    "column_missing_in_file": "{file} has no column for the {role}, which other files have. It is unknown for its rows.",
    "empty_file": "{file} has a header and no rows. Check that its export finished.",
    "overlapping_files": "{first} and {second} seem to hold the same cases, which are counted twice because no record "
    "id matches them. Pass only the newer file, or name the id with --record-id.",
    "form_date_as_report": "The report date is DT_NOTIFIC. Forms are filled in before they are entered, so delays look "
    "too short and the nowcast is too low.",
    "filter_on_late_field": "The filter uses {column}, which is filled in some time after a case is entered. Recent "
    "weeks lack the cases that await it, and a past as_of benefits from hindsight.",
    "looks_like_counts": "No two rows share a region and both dates, as in a table of counts, yet each row is taken as "
    "one case. If a column holds counts, name it with --count.",
    "unclear_outcomes": "{rows:,} rows have a value of {column} that is taken as an unknown outcome. If it means "
    "something else, list it in --death-codes, --recovered-codes or --other-death-codes.",
    "outcomes_not_understood": "No value of {column} is known to mean death, so outcomes are not used. Say which do "
    "with --death-codes.",
    "outcomes_with_negative_counts": "Outcomes are not used, because some of their counts add up to less than zero.",
    "unknown_ages": "{cases:,} cases have no usable age. They form the group 'unknown', and count in the total.",
    "unmatched_regions": "{count:,} regions are not in {file}, and are kept under their codes: {codes}.",
    "stray_reports": "{rows:,} rows are dated long after all the others, up to {day}, and do not set as_of. If their "
    "dates are right, pass --as-of {day}.",
    "downward_revisions": "{cells:,} totals were revised downward, by {cases:,} cases in all. The latest totals are kept.",
    "skipped_releases": "{count:,} releases seem to have been skipped, the last before {day}. Their changes are dated "
    "at the next release.",
    "before_first_release": "Onsets before {day} are left out: they were already counted in the first release, so "
    "their delays are unknown.",
    "shrunken_release": "The release of {day} has lost {share:.0%} of the cases in the one before it.",
    "series_rows_summed": "{rows:,} rows repeat a region and date of the series, and were added up.",
    "series_never_falls": "The series' cases never fall from one date to the next. If they are totals so far, pass "
    "--cumulative.",
}


def notice(code: str, **values: str | int | float) -> Notice:
    return Notice(code=code, message=_MESSAGES[code].format(**values), values=values)
