"""What a run learns from its source's past."""

from collections import OrderedDict
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.nowcasting.ensemble import cuts
from nowflow.models.nowcasting.ensemble.calibration import Trials, calibrate
from nowflow.models.nowcasting.ensemble.lessons import _Background
from nowflow.models.nowcasting.preparing import prepare_nowcast
from nowflow.models.nowcasting.triangles.grid import Grid
from nowflow.schemas.calendar import Calendar
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings

AS_OF = date(2025, 6, 28)
GRID = Grid(Calendar(AS_OF, 7, 6), max_delay=4, window=12, forecast=0, trim=0, first_horizon=-50)


def trials(dates, error_sd, ladder_knows):
    """The hazard model claims a log error of 0.2."""
    generator, shape = np.random.default_rng(0), (dates, GRID.open_rows)
    error, ones = generator.normal(0, error_sd, shape), np.ones(shape)
    shift = error if ladder_knows else generator.normal(0, 0.3, shape)
    came = 1000 * np.exp(error)
    return Trials(
        7 * np.arange(dates, 0, -1), ones > 0, 1000 * ones, came, 1000 * ones, 0.04 * ones, 1e6 * ones, shift, ones
    )


def today(past):
    return [by_date[-1, -2] for by_date in calibrate(GRID, past, 0.5)]


def test_widths_follow_past_errors_as_far_as_there_are_any():
    unknown = today(None)[1]
    assert today(trials(26, 0.08, False))[1] < 0.8 * unknown
    assert unknown < today(trials(2, 0.5, False))[1] < today(trials(26, 0.5, False))[1]
    assert today(trials(26, 0.5, False))[1] > 1.5 * unknown


def test_a_member_earns_its_weight():
    assert today(trials(26, 0.2, False))[0] < today(None)[0] < 0.3
    assert today(trials(26, 0.2, True))[0] > 0.45


def test_the_record_tells_a_good_run_of_weeks_from_a_bad_one(steady):
    good = nowcast(steady(), AS_OF)
    assert good.record.coverage > 0.85
    assert good.record.error < good.record.uncorrected_error / 3
    assert not good.record.poor
    assert good.diagnostics.weights.str.fullmatch(r"hazard [\d.]+, chain_ladder [\d.]+").all()

    counts = steady()
    surprise = counts[counts.onset_date.between("2025-03-01", "2025-06-07")].assign(report_date=pd.Timestamp(AS_OF))
    bad = nowcast(pd.concat([counts, surprise]), AS_OF)
    assert bad.record.poor
    assert "poor_record" in {notice.code for notice in bad.notices}


@pytest.mark.parametrize("options", [{"model": "hazard"}, {"model": "chain_ladder"}])
def test_single_models_have_no_record(steady, options):
    assert nowcast(steady(), AS_OF, **options).record is None


def test_fits_kept_from_other_dates_change_nothing(steady, monkeypatch):
    counts, options = steady(), {"max_delay": 5}
    monkeypatch.setattr(cuts, "_FITS", OrderedDict())
    fresh = nowcast(counts, AS_OF, **options)
    fits_for_one_date = len(cuts._FITS)
    cuts._FITS.clear()
    nowcast(counts, AS_OF - timedelta(7), **options)
    pd.testing.assert_frame_equal(nowcast(counts, AS_OF, **options).summary, fresh.summary)
    assert len(cuts._FITS) < 1.5 * fits_for_one_date


def test_a_replay_knows_only_what_was_known_on_its_own_date(steady):
    """Later reports, however strange, leave its cells, season, holidays and scales as they were."""
    counts = steady(daily=40 + 30 * np.sin(np.arange(7 * 150) / 58), weeks=150)
    strange = counts.assign(count=counts["count"] * np.where(counts.report_date > str(AS_OF - timedelta(70)), 9, 1))

    def known(counts, back):
        options = NowcastSettings(max_delay=4, window=12, holidays="BR")
        ready = prepare_nowcast(counts, AS_OF, options, SignalSettings())
        request = _Background(ready.problem.grid, ready.dated, ready.undated, ready.past).known(back).request
        return np.concatenate([part.ravel() for part in (request.cells, *request.expected, request.hypers)])

    np.testing.assert_array_equal(known(counts, 10), known(strange, 10))
    assert (known(counts, 0) != known(strange, 0))[-10:].any()
