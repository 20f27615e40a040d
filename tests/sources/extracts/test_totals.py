"""Sources of totals so far, and series of cases and deaths."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from nowflow.schemas.errors import InputError

SATURDAYS = pd.date_range("2020-11-21", periods=14, freq="7D")


def release(line_list, day):
    known = line_list[line_list["report_date"] <= day]
    return known.groupby(["region", "onset_date"]).size().reset_index(name="count")


def totals(line_list, days=SATURDAYS):
    return pd.concat([release(line_list, day).assign(report_date=day) for day in days])


def first_shown(line_list, days):
    known = line_list[line_list["report_date"] <= days[-1]]
    return known.assign(report_date=days[days.searchsorted(known["report_date"])])


def changes(extract):
    return extract.counts[extract.counts["count"] != 0]


def codes(extract):
    return [notice.code for notice in extract.notices]


def test_totals_passed_as_new_counts_are_refused_with_the_cause(line_list, write, read):
    file = write(totals(pd.concat([line_list.assign(region="a")] * 3)))
    with pytest.raises(InputError, match=r"cases\.csv look cumulative.*--cumulative"):
        read(file)


def test_new_counts_passed_as_totals_are_refused_with_the_cause(write, read):
    cells = [(day, day + pd.Timedelta(days=delay), 30 // (delay + 1)) for day in SATURDAYS for delay in range(5)]
    with pytest.raises(InputError, match="--no-cumulative"):
        read(write(pd.DataFrame(cells, columns=["onset_date", "report_date", "count"])), cumulative=True)


def test_delays_come_from_dates_when_a_release_is_skipped(line_list, write, read, triangle):
    days = SATURDAYS.delete(8)
    extract = read(write(totals(line_list, days).sample(frac=1, random_state=0)), cumulative=True)
    assert triangle(changes(extract)) == triangle(first_shown(line_list, days))
    assert extract.closed == ((date(2021, 1, 10), date(2021, 1, 16)),)
    assert codes(extract) == ["skipped_releases"]


@pytest.mark.parametrize("name", ["cases_%Y-%m-%d.csv", "%Y%m%d/cases.csv", "INFLUD21-%d-%m-%Y.csv"])
@pytest.mark.parametrize("as_line_lists", [False, True])
def test_a_folder_of_dated_files(line_list, write, read, triangle, tmp_path, name, as_line_lists):
    days = SATURDAYS[[0, 1, 4, 5]]
    for day in days:
        rows = line_list[line_list["report_date"] <= day].drop(columns="report_date")
        write(rows if as_line_lists else release(line_list, day), day.strftime(name))
    assert triangle(changes(read(tmp_path))) == triangle(first_shown(line_list, days))


def test_a_downward_revision_keeps_the_latest_total(write, read):
    rows = [f"2021-01-04,2021-01-0{day},{total}\n" for day, total in ((5, 10), (6, 14), (7, 12))]
    extract = read(write("onset_date,report_date,count\n" + "".join(rows)), cumulative=True)
    assert extract.counts["count"].tolist() == [10, 4, -2]
    assert codes(extract) == ["downward_revisions"]


def test_a_case_that_a_later_file_lacks_has_been_withdrawn(write, read, tmp_path):
    write("onset_date\n2021-01-04\n2021-01-05\n", "2021-01-06.csv")
    write("onset_date\n2021-01-04\n", "2021-01-07.csv")
    assert read(tmp_path).counts.groupby("onset_date")["count"].sum().tolist() == [1, 0]


def test_a_release_that_was_cut_short_is_refused(line_list, write, read, tmp_path):
    write(release(line_list, SATURDAYS[-2]), f"{SATURDAYS[-2].date()}.csv")
    write(release(line_list, SATURDAYS[-1])[:60], f"{SATURDAYS[-1].date()}.csv")
    with pytest.raises(InputError, match=r"release of 2021-02-20 has lost.*cut short"):
        read(tmp_path)
    assert read(tmp_path, as_of=SATURDAYS[-2].date()).last_report == SATURDAYS[-2].date()


def test_onsets_too_old_to_follow_in_the_first_release_are_set_aside(line_list, write, read):
    table = totals(line_list, SATURDAYS[8:])
    extract = read(write(table), cumulative=True, max_delay=4)
    assert extract.first_onset == date(2020, 12, 13)
    assert extract.excluded == {"before_first_release": (table["onset_date"] < "2020-12-13").sum()}


def test_later_releases_change_nothing(line_list, write, read):
    as_of = SATURDAYS[9].date()
    then = read(write(totals(line_list, SATURDAYS[:10])), cumulative=True, as_of=as_of)
    now = read(write(totals(line_list, SATURDAYS.delete(10))), cumulative=True, as_of=as_of)
    pd.testing.assert_frame_equal(then.counts, now.counts)
    assert (then.closed, then.notices) == (now.closed, now.notices)


def test_days_with_no_release_are_closed_up_to_as_of(line_list, write, read):
    file = write(totals(line_list, pd.bdate_range("2020-11-16", "2020-11-27")))
    closed = read(file, cumulative=True, timestep="day", as_of=date(2020, 11, 29)).closed
    assert closed == ((date(2020, 11, 21), date(2020, 11, 22)), (date(2020, 11, 28), date(2020, 11, 29)))


def test_a_first_lump_and_a_skipped_release_leave_the_truth_within_the_intervals(write, read, tmp_path):
    from nowflow.models import nowcast, simulate_line_list

    cases = simulate_line_list(regions=1, cases=20_000, end=SATURDAYS[-1].date(), report_delay=12).cases
    for day in SATURDAYS[4:].delete(-2):
        write(release(cases, day), f"{day.date()}.csv")
    extract = read(tmp_path)
    summary = nowcast(extract.counts, as_of=extract.as_of, closed=extract.closed, draws=200).summary
    recent = summary[(summary["level"] == "total") & summary["horizon"].between(-3, -1)]
    truth = [cases["onset_date"].between(day, day + pd.Timedelta(days=6)).sum() for day in recent["period_start"]]
    assert recent["reported"].iloc[-1] < recent["q025"].iloc[-1]
    assert ((recent["q025"] <= truth) & (recent["q975"] >= truth)).all()
    assert (recent["q975"] < 3 * recent["q025"]).all()


def test_a_column_of_releases_needs_its_meaning_declared(write, read):
    with pytest.raises(InputError, match=r"--cumulative.*--no-cumulative"):
        read(write("dt_start,dt_release,cases\n2021-01-04,2021-01-05,3\n"))


@pytest.fixture
def series():
    return pd.DataFrame(
        {"date": pd.date_range("2021-01-01", periods=30), "cases": [9, 4, 7] * 10, "deaths": [0, 1] * 15}
    )


def test_a_series_is_cut_at_as_of(series, write, read):
    extract = read(write(series[::-1]), as_of=date(2021, 1, 20))
    assert extract.counts is None
    assert extract.series[list(series)].to_numpy().tolist() == series[:20].to_numpy().tolist()
    assert extract.excluded == {"after_as_of": 10}


def test_a_series_of_totals_is_pointed_out_and_can_be_declared(series, write, read):
    file = write(series.assign(cases=series["cases"].cumsum(), deaths=series["deaths"].cumsum()))
    assert codes(read(file)) == ["series_never_falls"]
    assert read(file, cumulative=True).series[list(series)].to_numpy().tolist() == series.to_numpy().tolist()


def test_a_weekly_series_of_regions_under_other_names(write, read):
    table = pd.DataFrame({"week": SATURDAYS.repeat(2), "uf": ["RO", "AC"] * 14, "n": [5, 8] * 14, "obitos": 1})
    extract = read(write(table), onset="week", region="uf", count="n", deaths="obitos")
    assert extract.series.groupby("region")[["cases", "deaths"]].sum().to_numpy().tolist() == [[112, 14], [70, 14]]


def test_the_releases_of_a_series_are_read_from_dated_files_or_from_a_column(series, write, read):
    first = series[:20].assign(deaths=series["deaths"].mask(series.index == 19, 0))
    files = (
        write(first, "series-2021-01-22.csv"),
        write(series.assign(deaths=series["deaths"].mask(series.index == 19, 3)), "series-2021-02-01.csv"),
    )
    changes = read(*files, deaths="deaths").series
    assert changes.groupby("date")["cases"].sum().tolist() == series["cases"].tolist()
    assert changes.loc[changes["date"] == "2021-01-20", "deaths"].tolist() == [0, 3]
    assert len(read(*files, deaths="deaths", as_of=date(2021, 1, 31)).series) == 20
    pd.testing.assert_frame_equal(
        read(write(changes), deaths="deaths").series.sort_values(["report_date", "date"], ignore_index=True),
        changes,
        check_like=True,
    )


def test_a_gap_in_a_series_is_refused(series, write, read):
    with pytest.raises(InputError, match="gap after 2021-01-10"):
        read(write(series.drop(index=10)))


@pytest.mark.parametrize("cumulative", [False, True])
def test_a_correction_comes_off_earlier_dates_and_touches_no_other_region(series, write, read, cumulative):
    corrected = series.assign(region="b", cases=series["cases"].mask(series.index == 4, -12))
    table = pd.concat([series.assign(region="a"), corrected], ignore_index=True)
    if cumulative:
        table[["cases", "deaths"]] = table.groupby("region")[["cases", "deaths"]].cumsum()
    extract = read(write(table), cumulative=cumulative)
    cases = extract.series.groupby("region")["cases"].agg(list)
    assert cases["a"] == series["cases"].tolist()
    assert cases["b"] == [9, 4, 4, 0, 0, *series["cases"][5:]]
    assert [notice.values for notice in extract.notices] == [{"rows": 1, "day": "2021-01-05", "region": "b"}]


@pytest.mark.parametrize("by_age", [{}, {"age": "age_group"}, {"age": "age", "age_groups": "0,60"}])
def test_totals_that_list_only_changes_lose_nothing_when_added_up(write, read, by_age):
    rows = ["13,0-17,5,F,20,0.2", "13,0-17,5,M,9,0.1", "13,18+,30,F,50,0.5", "20,0-17,5,F,30,0.3", "27,18+,30,F,70,0.7"]
    header = "onset_date,report_date,age_group,age,sex,count,rate\n"
    counts = read(
        write(header + "".join(f"2021-01-03,2021-01-{row}\n" for row in rows)), cumulative=True, **by_age
    ).counts
    assert counts.groupby("report_date")["count"].sum().tolist() == [79, 10, 20]


def test_a_blank_total_in_a_dated_release_is_no_withdrawal(write, read, said):
    for day, totals in {"13": (20, 9), "20": (25, "NA"), "27": (26, "")}.items():
        rows = "".join(f"2021-01-03,{sex},{total}\n" for sex, total in zip("FM", totals, strict=True))
        file = write(f"onset_date,sex,count\n{rows}", f"releases/2021-01-{day}.csv")
    extract = read(file.parent)
    assert extract.counts["count"].tolist() == [29, 5, 1]
    assert (said(extract)["blank_totals"], extract.excluded) == ({"rows": 2}, {"unreadable_count": 2})


@pytest.mark.parametrize("in_one_file", [False, True])
def test_whole_extracts_with_a_date_stamp_are_not_added_up(write, read, line_list, in_one_file):
    days = ["2021-03-01", "2021-03-08", "2021-03-15"]
    extracts = [line_list[line_list["report_date"] <= day].assign(report_date=day) for day in days]
    files = [write(part, f"{at}.csv") for at, part in enumerate([pd.concat(extracts)] if in_one_file else extracts)]
    with pytest.raises(InputError, match="--cumulative"):
        read(*files)
    assert read(*files, cumulative=True, max_delay=20).counts["count"].sum() == len(line_list)


def test_stamped_extracts_with_their_own_report_dates_are_not_added_up(write, read, line_list):
    days = ["2021-03-01", "2021-03-08", "2021-03-15"]
    file = write(pd.concat(line_list[line_list["report_date"] <= day].assign(extracted_on=day) for day in days))
    with pytest.raises(InputError, match='--filter "extracted_on=VALUE"'):
        read(file)
    assert read(file, filter=f"extracted_on={days[-1]}").rows_used == len(line_list)
    only_new_cases = line_list.assign(extracted_on=line_list["report_date"].dt.to_period("M"))
    assert read(write(only_new_cases)).rows_used == len(line_list)


def test_the_changed_totals_of_groups_do_not_pass_for_new_counts(write, read):
    generator, weeks = np.random.default_rng(0), pd.date_range("2021-01-03", periods=16, freq="7D")
    new = pd.MultiIndex.from_product([list("abc"), weeks, range(12)], names=["lab", "onset_date", "delay"]).to_frame(
        False
    )
    new["report_date"] = new["onset_date"] + pd.to_timedelta(7 * new["delay"] + 6, "D")
    new["count"] = generator.poisson(60 * 0.55 ** new.pop("delay"))
    new = new[new["count"] > 0]
    totals = write(new.assign(count=new.groupby(["lab", "onset_date"])["count"].cumsum()), "totals.csv")
    with pytest.raises(InputError, match="look cumulative"):
        read(totals)
    assert read(totals, cumulative=True).counts["count"].sum() == read(write(new)).counts["count"].sum()
