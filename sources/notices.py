"""Everything that reading may have to point out. Messages give counts, column names and region codes, never a row."""

from collections.abc import Collection

from ..schemas.errors import Notice

_LISTED_CODES = 10

_MESSAGES = {
    "no_region_column": "No region column was found, so the source is one region. If it has one, name it with "
    "--region.",
    "column_missing_in_file": "{file} has no column for the {role}, which other files have. It is unknown for its "
    "rows.",
    "empty_file": "{file} has a header and no rows. Check that its export finished.",
    "unclear_encoding": "Some text in {file} is neither UTF-8 nor in a Western European code page, so names may be "
    "garbled. Name its encoding with --encoding, or save it as UTF-8.",
    "overlapping_files": "{first} and {second} seem to hold the same cases, which are counted twice because no record "
    "id matches them. Keep only the newer file.",
    "same_content": "{file} holds the same rows as {first}, and is set aside so that they count once.",
    "rows_repeated": "{file} lists every row twice or more ({times} times). The copies are set aside.",
    "rows_seem_repeated": "{file} seems to list every row twice or more ({times} times), and all of them are counted. "
    "Export it again with each row once.",
    "likely_subtotal": "The rows whose {column} is '{label}' are very nearly the sum of the others, so cases may be "
    'counted twice. If they are a total, leave them out with --filter "{column}!={label}".',
    "placeholder_dates": "{column} has cells that cannot be the true date, such as dates in the future or long before "
    "onset, zeros, nines or words (rows: {rows:,}). They count as blank, and never as a sign that something happened.",
    "swapped_dates": "In {file}, day and month seem to be swapped in many dates of {column} (rows that show it: "
    "{rows:,}). Use the original export, before any spreadsheet or script converted its dates.",
    "some_swapped_dates": "In {file}, day and month seem to be swapped in a few dates of {column} (rows that show it: "
    "{rows:,}). They are taken as written.",
    "epidemiological_weeks": "Labels of weeks are read as epidemiological weeks, Sunday to Saturday.",
    "iso_weeks": "Labels of weeks are read as ISO weeks, Monday to Sunday. If they are epidemiological weeks, pass "
    "--week-start sunday.",
    "labels_end_weeks": "The dates in {column} are read as the last days of their weeks.",
    "labels_start_weeks": "The dates in {column} are read as the first days of their weeks, and each report is dated "
    "at its week's end.",
    "saturday_labels": "Every onset date is a Saturday, and is taken as the first day of its week. If they end "
    "epidemiological weeks, pass --week-start sunday.",
    "blank_cells": "Some blank cells of the triangle ({cells:,}) are no newer than cells that are filled in. They "
    "count as zero.",
    "absent_delays": "The columns of delays in {file} skip {delays}. No case is taken to have had such a delay.",
    "onsets_missing": "Cases with a report date and no onset date ({cases:,}) are kept, for the nowcast to place.",
    "onsets_missing_in_fatality": "Cases with no onset date ({cases:,}) are left out of the fatality risk.",
    "unclear_codes": "Some values of {column} are neither a code nor a known label, so no filter or mark matches them "
    "(rows: {rows:,}).",
    "nothing_discarded": "The filter not_discarded leaves nothing out, because no row is marked as discarded. That is "
    "usual in the public dengue files. In a Zika file, the filter needs the column ID_AGRAVO.",
    "discards_without_dates": "Discarded cases are left out from the start, because the source does not date their "
    "closing (DT_ENCERRA). A past as_of therefore benefits from hindsight.",
    "unmatched_outcome_codes": "The outcome codes name values that no row has in {column}: {absent}. Check their "
    "spelling.",
    "series_corrections": "The series has downward corrections ({rows:,}, such as on {day} in the region {region}). "
    "Each is taken off the latest dates before it, down to zero at most.",
    "ambiguous_regions": "Some names ({count:,}) match more than one region of {file}, and are kept apart under the "
    "name: {codes}. Give the source's regions as codes, or keep only the source's area in that table.",
    "merged_spellings": "Names that differ only in accents or punctuation are one region ({count:,}): {codes}.",
    "columns_not_levels": "These columns of {file} hold measurements or remarks, not places, and are left "
    "out: {columns}.",
    "history_left_out": "Some regions of the history ({count:,}, with {share:.0%} of its cases) are not in the source "
    "or its table of regions, and are left out: {codes}.",
    "history_without_week": "Cases in {file} that have no valid week or year ({cases:,}) are left out of the history.",
    "history_has_gaps": "The history has no table for {years}, so those years count as having no cases. Add them, or "
    "name them in --skip-years.",
    "history_by_notification": "{file} counts by week of notification, so its seasons lie a little later than the "
    "nowcast's, which go by onset.",
    "form_date_as_report": "The report date is DT_NOTIFIC. Forms are filled in before they are entered, so delays look "
    "too short and the nowcast is too low.",
    "deaths_without_entry_dates": "No column says when deaths reached the system, so their delays look too short and "
    "the nowcast is too low. If one does, name it with --outcome-report-date.",
    "icu_without_entry_dates": "No column says when an admission to intensive care was entered, so each is taken as "
    "known on its own day or with its case. Delays look too short, and recent weeks may run low.",
    "filter_on_late_field": "The filter uses {column}, which is filled in some time after a case is entered. Recent "
    "weeks lack the cases that await it, and a past as_of benefits from hindsight.",
    "late_filter": "The filter waits for fields that are filled in after a case is entered: {columns}. A case counts "
    "from the day on which it is known to pass, and is pending until the filter can be decided.",
    "no_split_under_filter": "The cases are not split by {cause}, because the filter itself waits for a late field. "
    "For that split, run without the filter.",
    "virus_fields_missing": "{file} lacks some of the laboratory fields ({columns}), so a virus that only they would "
    "show is not counted under its name.",
    "too_many_causes": "{column} has more than {most} distinct values, or hardly any that repeat. It may hold free "
    "text or identifiers, so the cases cannot be split by it.",
    "stray_causes": "Cases whose cause is rare and unlike a code ({cases:,}) count under 'other', because such text "
    "may identify a person.",
    "no_results_yet": "No case has a cause yet, so there is no split by cause.",
    "results_without_dates": "Results whose date is blank or impossible (rows: {rows:,}) count from the day on which "
    "their case was reported. A past as_of may see them too soon.",
    "results_dated_by_sample": "SINAN dates the sample ({columns}), and not its result. Results seem to come sooner "
    "than they do, so recent weeks may run low.",
    "unmatched_filter_values": "The filter names values that no row has in {column}: {absent}. Check their spelling.",
    "looks_like_counts": "No two rows share a region and both dates, as in a table of counts, yet each row is taken as "
    "one case. If a column holds counts, name it with --count.",
    "rows_summed": "Rows that repeat another's region and dates were added up ({rows:,}). If some are subtotals or "
    "copies, leave them out with --filter.",
    "unclear_outcomes": "Some values of {column} are not understood, and count as unknown outcomes (rows: {rows:,}). "
    "To give them a meaning, list them in --death-codes, --recovered-codes or --other-death-codes.",
    "outcomes_not_understood": "No value of {column} is known to mean death, so outcomes are not used. Say which do "
    "with --death-codes.",
    "outcomes_with_negative_counts": "Outcomes are not used, because some of their counts add up to less than zero.",
    "ages_without_units": "NU_IDADE_N has no TP_IDADE beside it, so every age is taken in years. Infants whose age is "
    "in days or months fall in older groups.",
    "unknown_ages": "Cases with no usable age ({cases:,}) form the group 'unknown', and count in the total.",
    "garbled_regions": "Rows with text in place of a municipality's code ({rows:,}) count in the region 'unknown'.",
    "names_for_codes": "The municipalities are given by name, but states, health regions, populations and the map need "
    "IBGE's codes, and namesakes count as one place. Name a column of codes with --region. For one state's file, you "
    "can instead run `nowflow regions --state UF` and pass --regions regions.csv.",
    "unmatched_regions": "Regions that are not in {file} ({count:,}) are kept under their codes: {codes}.",
    "regions_too_wide": "Nearly all cases are in {place}, but the total's incidence is over the whole population of "
    "{file}, which is much larger. If the source covers only {place}, keep only its rows in that table.",
    "onsets_end_early": "No onset is later than {day}, though reports go on, so later periods seem to have no cases. "
    "If the file holds one year, add the next year's, or pass an --as-of up to {day}.",
    "stray_reports": "Rows dated in the future or long after all the others ({rows:,}, up to {day}) do not set as_of. "
    "If their dates are right, pass --as-of {day}.",
    "downward_revisions": "Some totals were revised downward (totals: {cells:,}; cases: {cases:,}). The latest totals "
    "are kept.",
    "skipped_releases": "Releases seem to have been skipped ({count:,}, the last before {day}). Their changes are "
    "dated at the next release.",
    "before_first_release": "Onsets before {day} are left out: they were already older than max_delay in the first "
    "release, so their delays are unknown.",
    "shrunken_release": "The release of {day} has lost {share:.0%} of the cases in the one before it.",
    "series_never_falls": "The series' cases never fall from one date to the next. If they are totals so far, pass "
    "--cumulative.",
    "place_of_notification": "Cases are counted where they were notified. Incidence still divides by residents, so "
    "it runs high in places whose hospitals serve their neighbours.",
    "probable_cases": "Probable cases are counted, as in the ministry's bulletins: those notified, less those "
    "discarded.",
    "discards_counted": "Discarded cases are counted too. The ministry's bulletins count probable cases: for those,"
    " pass --filter not_discarded.",
    "discards_counted_before": "The release of {day} counted any discarded cases, and this one leaves them out. A "
    "fall between the two need not be a fall in the epidemic.",
    "sums_left_out": "Some rows of {file} sum its other rows, and are left out: {labels}.",
    "stray_regions": "Rows whose region is rare, not listed and unlike a code ({rows:,}) count in the region "
    "'unknown', because such text may identify a person. If it names places, list them in --regions.",
    "weeks_of_notification": "The report date is the week of notification. Forms are filled in before they are "
    "entered, so delays look too short and the nowcast is too low.",
    "earlier_years_missing": "The ministry's files of {years} could not be had, or had no usable cases of this area, "
    "so intensity is rated without those years.",
    "history_blanks": "Weeks that are blank in the history ({weeks:,}, in {years}) are taken as unknown.",
    "history_counts": "The weekly counts of {file} are taken from its column {column}.",
    "history_with_discards": "{file} is InfoDengue's, whose casos include discarded cases. Add its column casprov, "
    "for probable cases.",
    "history_ends_weeks": "The history's dates in {column} are read as the last days of their weeks. If they are "
    "the first, name that column period_start.",
    "history_other_weeks": "The history's weeks are taken to begin on {weekday}, unlike the source's, and each goes"
    " to the week that it overlaps most. If its dates end their weeks, name their column week_ending.",
    "history_selection": "{file} counts only some cases ({selection}). Check that the source has the same case "
    "definition.",
    "history_taken_as_whole": "The source does not say where its cases are from, so this history stands for the "
    "whole of it: {places}. Check that both cover the same area.",
    "blank_totals": "Some totals are blank or unreadable (rows: {rows:,}). Each keeps the value of the release "
    "before it.",
    "years_of_onset": "Where a week has no year of its own, {column} is taken as the year of onset, and a report "
    "may fall in the next.",
    # The ministry's files, and Brazil's places
    "no_kept_regions": "Brazil's municipalities have no table of names, populations and health regions here, and no "
    "map. Run `nowflow regions` once to add them to every later run.",
    "regions_not_fetched": "Names, populations, health regions and boundaries could not all be fetched, so run "
    "`nowflow regions` later. {cause}",
    "regions_incomplete": "The kept regions lack {missing}. Run `nowflow regions` again.",
    "residents_elsewhere": "Cases who live outside {area} (rows: {rows:,}; municipalities: {regions:,}) count in the "
    "total, but their places have no incidence. To leave them out, pass --state or --municipality.",
    "state_in_part": "The source seems to cover only part of {states}, so incidence there is over the municipalities "
    "that have cases. If it covers all of it, pass --state {states}.",
    "espirito_santo": "Espírito Santo has used another system since 2020, and SINAN holds only the part of its cases "
    "that reached it. Its counts, and any total that includes them, are too low.",
    "discarded_left_out": "The ministry's public files leave out discarded cases, so past counts fall from week to "
    "week as cases are closed, which should take up to 60 days.",
    "year_not_published": "The ministry has published no file for {year} yet, so the data end on {day}.",
    "years_not_published": "The ministry's newest file is that of {year}, so the data end on {day} and say nothing of "
    "the time since. If you use --portal, check that the mirror is up to date.",
    "year_not_named": "--years leaves out {year}, so the data end on {day}. Add that year, or leave out --years.",
    "year_missing": "No file of the ministry was found for {years}, so those weeks seem to have no cases.",
    "portal_unavailable": "The portal's list of files could not be used, so {files} came straight from the file "
    "store. A newer issue may exist.",
    "kept_copy_used": "{file} is no longer offered and no newer issue was found, so the copy downloaded on {day} was "
    "used.",
}


def notice(code: str, **values: str | int | float) -> Notice:
    return Notice(code=code, message=_MESSAGES[code].format(**values), values=values)


def listing(codes: Collection[str]) -> str:
    return ", ".join(sorted(codes)[:_LISTED_CODES]) + (" and others" if len(codes) > _LISTED_CODES else "")
